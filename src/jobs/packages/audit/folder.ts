// What is wrong with one build's folder. Each check gives the first problem, as words that follow the folder's name.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../../../context.js';
import { messageOf } from '../../../errors.js';
import { hashFile } from '../../../host/fs/files.js';
import { checkMetadata, checkPresent, readLocations } from '../../../rpm/verify.js';
import { namesIn } from '../publish/folders.js';
import { COMMIT_FILE, VERSIONS_FILE } from '../publish/layout.js';
import type { PackageBuild } from '../state/builds.js';

type Check = (context: Context, build: PackageBuild, thorough: boolean) => Promise<string | undefined>;

/** A thorough check reads each RPM. */
export const findRpmProblem: Check = async ({ config, signal }, { dir, rpms }, thorough) => {
  const folder = join(config.reposDir, dir);
  if (!existsSync(folder)) return 'is missing';
  for (const { file, size, sha256 } of rpms) {
    signal.throwIfAborted();
    const stats = statSync(join(folder, file), { throwIfNoEntry: false });
    if (!stats) return `lacks ${file}`;
    if (stats.size !== size || (thorough && (await hashFile(join(folder, file), 'sha256'))[0] !== sha256))
      return `has a ${file} that is not the one that was built`;
  }
  return undefined;
};

/** A thorough check reads the metadata, and follows it to each RPM that it lists. */
export const findRepoProblem: Check = async ({ config }, { dir, repo, adopted }, thorough) => {
  const folder = join(config.reposDir, dir);
  const absent = [COMMIT_FILE, ...(repo ? [VERSIONS_FILE] : [])].find(
    (file) => !existsSync(join(folder, file)),
  );
  if (absent !== undefined) return `lacks ${absent}`;
  if (!repo) return undefined;
  try {
    // DLRN's createrepo may have used another compression or checksum.
    if (thorough && !adopted) checkPresent(folder, await readLocations(folder));
    else await checkMetadata(folder);
  } catch (error) {
    return `is no whole repo: ${messageOf(error).replaceAll(`${folder}/`, '')}`;
  }
  const isAnnounced = !thorough || (await namesIn(folder)).some((name) => name.endsWith('.repo'));
  return isAnnounced ? undefined : 'lacks its .repo file';
};
