// A signature changes an RPM's checksum, so dist repos hold copies. Each is signed once for each key, and kept
// as `cache/signed/<fingerprint>/<checksum before>/<checksum after>`.
import { readdir, rmdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { mapLimited } from '../../../host/concurrency.js';
import { createAtomically, ifExists, removeTree } from '../../../host/fs/files.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { readRpms } from '../../../rpm/read.js';
import type { Signer } from '../../../rpm/signing.js';
import { copyWithTime, linkOrCopy } from '../pool/pool.js';

interface RpmFile {
  path: string;
  sha256: string;
}

const BATCH = 1000;
const FILES_AT_ONCE = 16;

const namesIn = async (folder: string) => (await ifExists(readdir(folder))) ?? [];

/** Signs what is not signed yet. Returns the way from each original to its copy. */
export async function signedCopies(
  { config, signal }: Context,
  signer: Signer,
  originals: readonly RpmFile[],
): Promise<(original: RpmFile) => RpmFile> {
  const folderOf = ({ sha256 }: RpmFile) => join(config.baseDir, 'cache/signed', signer.fingerprint, sha256);
  const copies = new Map<string, RpmFile>();
  const lookUp = (files: readonly RpmFile[]) =>
    mapLimited(files, FILES_AT_ONCE, async (original) => {
      const [sha256] = await namesIn(folderOf(original));
      if (sha256) copies.set(original.sha256, { sha256, path: join(folderOf(original), sha256) });
      // A cleaner of old files leaves the folder, which would pass for a copy that exists.
      else await rmdir(folderOf(original)).catch(() => undefined);
    });
  await lookUp(originals);
  const unsigned = originals.filter(({ sha256 }) => !copies.has(sha256));
  for (let start = 0; start < unsigned.length; start += BATCH) {
    const batch = unsigned.slice(start, start + BATCH);
    await withScratch(config.baseDir, async (scratch) => {
      const draftOf = ({ sha256 }: RpmFile) => join(scratch, `${sha256}.rpm`);
      await mapLimited(batch, FILES_AT_ONCE, (original) => copyWithTime(original.path, draftOf(original)));
      await signer.signRpms(batch.map(draftOf));
      const signed = await readRpms(config.baseDir, batch.map(draftOf), signal);
      await mapLimited(batch, FILES_AT_ONCE, (original, at) =>
        createAtomically(folderOf(original), (folder) =>
          linkOrCopy(draftOf(original), join(folder, signed[at]?.sha256 ?? '')),
        ),
      );
    });
  }
  await lookUp(unsigned);
  return (original) => {
    const copy = copies.get(original.sha256);
    if (copy) return copy;
    throw new LigaseError(`The signed copy of ${original.path} was removed before it could be used`);
  };
}

/** Removes the copies that no dist repo links to any more. */
export async function dropUnusedCopies(baseDir: string): Promise<void> {
  const top = join(baseDir, 'cache/signed');
  for (const key of await namesIn(top)) {
    await mapLimited(await namesIn(join(top, key)), FILES_AT_ONCE, async (original) => {
      const folder = join(top, key, original);
      const [copy = ''] = await namesIn(folder);
      if ((await ifExists(stat(join(folder, copy))))?.nlink === 1) await removeTree(folder);
    });
  }
}
