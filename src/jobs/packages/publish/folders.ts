// The repos folder on this machine's disk.
import { existsSync, lstatSync } from 'node:fs';
import { mkdir, readdir, readlink, rename, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { Config } from '../../../config/config.js';
import { ifExists, removeTree } from '../../../host/fs/files.js';
import type { PackageBuild } from '../state/builds.js';
import { DRAFTS, hashedDirOfFailure } from './layout.js';

/** What is at a path in the repos folder. A symlink is not followed. */
export const entryAt = ({ reposDir }: Config, path: string) =>
  lstatSync(join(reposDir, path), { throwIfNoEntry: false });

/** The names in a folder, if it exists, without the drafts that a killed process left. */
export async function namesIn(folder: string): Promise<string[]> {
  return ((await ifExists(readdir(folder))) ?? []).filter((name) => !name.startsWith('.'));
}

/** Whether a new repo could not link to the build's RPMs. */
export function isLost({ reposDir }: Config, { purged, rpms, dir }: PackageBuild): boolean {
  return purged || rpms.some(({ file }) => !existsSync(`${reposDir}/${dir}/${file}`));
}

/** The symlink that leads from the hashed folder to a failed build's own, if it still does. */
export async function findFailureLink({ reposDir }: Config, dir: string): Promise<string | undefined> {
  const path = hashedDirOfFailure(dir);
  return (await readlink(join(reposDir, path)).catch(() => undefined)) === basename(dir) ? path : undefined;
}

/** Takes a folder away by one rename, so that no reader and no kill meets half of it. Lock publishing first. */
export async function removeFolder(config: Config, dir: string): Promise<void> {
  const failureLink = await findFailureLink(config, dir);
  if (failureLink !== undefined) await rm(join(config.reposDir, failureLink));
  const discarded = join(config.reposDir, DRAFTS, 'discarded');
  await removeTree(discarded);
  await mkdir(join(config.reposDir, DRAFTS), { recursive: true });
  await ifExists(rename(join(config.reposDir, dir), discarded));
  await removeTree(discarded);
}
