// The pool keeps every registered build's files, so that repos outlive the folders that the files came from.
import { constants, existsSync } from 'node:fs';
import { chmod, copyFile, link, realpath, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../../config/config.js';
import { LigaseError } from '../../../errors.js';
import { mapLimited } from '../../../host/concurrency.js';
import { hashFile, placeAtomically } from '../../../host/fs/files.js';
import { type Rpm, nvrOf } from '../../../rpm/rpm.js';
import { poolLocation } from '../layout.js';
import { type BuildDraft, packageNameOf } from '../state/builds.js';

export interface PoolFile {
  /** Of its build. */
  nvr: string;
  file: string;
  sha256: string;
  /** Where it is now. */
  path: string;
}

export const poolPath = (config: Config, nvr: string, file: { file: string; sha256: string }): string =>
  join(config.reposDir, poolLocation(packageNameOf(nvr), file));

/**
 * The copy is one that a web server can read, and keeps the time that metadata records. `to` must not exist:
 * it could be a hard link into the pool.
 */
export async function copyWithTime(from: string, to: string): Promise<void> {
  await copyFile(from, to, constants.COPYFILE_FICLONE | constants.COPYFILE_EXCL);
  await chmod(to, 0o644);
  const { atime, mtime } = await stat(from);
  await utimes(to, atime, mtime);
}

/** For files that nobody changes. */
export async function linkOrCopy(from: string, to: string): Promise<void> {
  await link(await realpath(from), to).catch(() => copyWithTime(from, to));
}

/** Under the name that rpmbuild would give it, whatever its file was called. */
export const withUsualName = (rpm: Rpm): Rpm => ({ ...rpm, file: `${nvrOf(rpm)}.${rpm.arch}.rpm` });

/** Groups RPMs into builds by their source RPM. */
function draftsOf(rpms: readonly Rpm[]): BuildDraft[] {
  const drafts = new Map<string, BuildDraft>();
  for (const rpm of rpms) {
    const draft = drafts.get(rpm.source) ?? { nvr: rpm.source, rpms: [] };
    draft.rpms.push(rpm);
    drafts.set(rpm.source, draft);
  }
  return [...drafts.values()];
}

/** `link` is for Ligase's own files. Other people's are copied and checked, since they may change. */
export async function addToPool(
  config: Config,
  files: readonly PoolFile[],
  how: 'link' | 'copy',
  signal?: AbortSignal,
): Promise<void> {
  await mapLimited(files, 16, async (file) => {
    signal?.throwIfAborted();
    const target = poolPath(config, file.nvr, file);
    if (existsSync(target)) return;
    await placeAtomically(target, async (draft) => {
      await (how === 'link' ? linkOrCopy : copyWithTime)(file.path, draft);
      if (how === 'copy' && (await hashFile(draft, 'sha256'))[0] !== file.sha256) {
        throw new LigaseError(`${file.path} changed while it was being imported`);
      }
    });
  });
}

/**
 * Puts the RPMs of finished builds, as `readRpms` described them, into the pool. It changes no state:
 * pass the result to `registerBuilds`.
 */
export async function poolRpms(
  config: Config,
  built: readonly { rpm: Rpm; path: string }[],
): Promise<BuildDraft[]> {
  const named = built.map(({ rpm, path }) => ({ rpm: withUsualName(rpm), path }));
  await addToPool(
    config,
    named.map(({ rpm, path }) => ({ ...rpm, nvr: rpm.source, path })),
    'link',
  );
  return draftsOf(named.map(({ rpm }) => rpm));
}
