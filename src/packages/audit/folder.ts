// What is wrong with one build's folder. Each check gives the first fault, as words that follow the folder's name.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { NotFoundError, readUrl } from '../../builders/download.js';
import { readRepo, readRepomd, urlOf } from '../../builders/repodata.js';
import type { Context } from '../../context.js';
import { messageOf } from '../../errors.js';
import { digestsOf } from '../../repos/pool.js';
import { namesIn } from '../publish/folders.js';
import { COMMIT_FILE, VERSIONS_FILE } from '../publish/layout.js';
import type { Build } from '../state/builds.js';

type Check = (context: Context, build: Build, thorough: boolean) => Promise<string | undefined>;

/** A thorough check reads each RPM. */
export const faultOfRpms: Check = async ({ config, signal }, { dir, rpms }, thorough) => {
  const folder = join(config.reposDir, dir);
  if (!existsSync(folder)) return 'is missing';
  for (const { file, size, sha256 } of rpms) {
    signal.throwIfAborted();
    const stats = statSync(join(folder, file), { throwIfNoEntry: false });
    if (!stats) return `lacks ${file}`;
    if (stats.size !== size || (thorough && (await digestsOf(join(folder, file), 'sha256'))[0] !== sha256))
      return `has a ${file} that is not the one that was built`;
  }
  return undefined;
};

async function faultOfMetadata(folder: string, thorough: boolean, signal: AbortSignal) {
  const url = pathToFileURL(`${folder}/`);
  for (const file of (await readRepomd(url, signal)).values()) {
    if (!existsSync(urlOf(url, file))) return `lacks ${file.href}`;
    if (!thorough) continue;
    // Reading to the end checks the checksum.
    for await (const chunk of readUrl(urlOf(url, file), signal, { checksum: file.checksum })) void chunk;
  }
  if (!thorough) return undefined;
  const listed = await readRepo({ name: 'in it', url: folder }, signal);
  const dead = listed.find((rpm) => !existsSync(urlOf(url, rpm)));
  if (dead) return `lists ${dead.href}, which is missing or a dead link`;
  return (await namesIn(folder)).some((name) => name.endsWith('.repo')) ? undefined : 'lacks its .repo file';
}

/** A thorough check reads the metadata, and follows it to each RPM that it lists. */
export const faultOfRepo: Check = async ({ config, signal }, { dir, repo }, thorough) => {
  const folder = join(config.reposDir, dir);
  const absent = [COMMIT_FILE, ...(repo ? [VERSIONS_FILE] : [])].find(
    (file) => !existsSync(join(folder, file)),
  );
  if (absent !== undefined) return `lacks ${absent}`;
  if (!repo) return undefined;
  return faultOfMetadata(folder, thorough, signal).catch((error: unknown) => {
    signal.throwIfAborted();
    return error instanceof NotFoundError
      ? 'lacks repodata/repomd.xml'
      : `has damaged metadata: ${messageOf(error)}`;
  });
};
