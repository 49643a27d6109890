// The symlinks that stand for links.
import { existsSync, statSync } from 'node:fs';
import { readlink, realpath } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import type { Config } from '../../../../config/config.js';
import { LigaseError } from '../../../../errors.js';
import { ifExists, linkAtomically } from '../../../../host/fs/files.js';
import type { RepoLink } from '../../state/links.js';
import { entryAt, namesIn } from '../folders.js';
import { BUILD_DIR, COMPONENTS, aggregateDirOf, aggregateFiles, inComponent } from '../layout.js';

export interface Symlink {
  path: string;
  target: string;
}

/** The symlinks that stand for a link, relative to the repos folder, in the order in which they move. */
export function symlinksOf(config: Config, { name, targets, aggregate }: RepoLink): Symlink[] {
  return [
    ...targets.map(({ component, dir }) => ({ path: inComponent(component, name), target: dir })),
    ...(aggregate === undefined
      ? []
      : aggregateFiles(config).map((file) => ({
          path: `${name}/${file}`,
          target: `${aggregateDirOf(name, aggregate)}/${file}`,
        }))),
  ];
}

/** The symlinks that lag behind the state. A machine that does not hold a repo gets no link to it. */
export async function staleSymlinks(config: Config, all: readonly RepoLink[]): Promise<Symlink[]> {
  const stale = [];
  for (const symlink of all.flatMap((link) => symlinksOf(config, link))) {
    const [path, target] = [join(config.reposDir, symlink.path), join(config.reposDir, symlink.target)];
    const actual = await readlink(path).catch(() => undefined);
    if (actual === relative(dirname(path), target) || !existsSync(target)) continue;
    // Once components are turned on, a link from before may have given way to aggregates that are not recorded yet.
    const gaveWay = config.publish.components && !symlink.path.includes('/');
    if (!(gaveWay && entryAt(config, symlink.path)?.isDirectory())) stale.push(symlink);
  }
  return stale;
}

/** Call it while publishing is locked. */
export async function moveSymlinks(config: Config, all: readonly RepoLink[]): Promise<void> {
  for (const symlink of await staleSymlinks(config, all)) {
    const path = join(config.reposDir, symlink.path);
    if (entryAt(config, symlink.path)?.isDirectory()) {
      throw new LigaseError(`${path} is a folder, so it cannot become a link to a repo`, {
        next: 'Move it away. If it holds aggregates, set publish.components.',
      });
    }
    await linkAtomically(path, join(config.reposDir, symlink.target));
  }
}

/** The folder of the build that a path leads into. */
export async function buildDirAt(path: string): Promise<string | undefined> {
  return BUILD_DIR.exec((await ifExists(realpath(path))) ?? '')?.[0];
}

export interface FoundLink {
  name: string;
  dir: string;
}

/** The links to hashed repos as they are on disk, with those that DLRN or an operator made. */
export async function linksOnDisk({ reposDir }: Config): Promise<FoundLink[]> {
  const found = [];
  for (const component of [undefined, ...(await namesIn(join(reposDir, COMPONENTS)))]) {
    for (const name of await namesIn(join(reposDir, inComponent(component, '')))) {
      const path = join(reposDir, inComponent(component, name));
      const dir = await buildDirAt(path);
      if (dir !== undefined && statSync(path).isDirectory()) found.push({ name, dir });
    }
  }
  return found;
}
