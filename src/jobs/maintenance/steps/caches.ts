// Files and clones that can be made or fetched again.
import { randomBytes } from 'node:crypto';
import type { Stats } from 'node:fs';
import { lstat, readFile, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Context } from '../../../context.js';
import { clonePath } from '../../../git/repository.js';
import { ifExists, removeTree } from '../../../host/fs/files.js';
import { count } from '../../../host/text.js';
import { branchStatuses } from '../../recombine/state/records.js';
import { filesBelow, filterByStats, listClones, listNames } from '../disk.js';
import type { Task } from '../task.js';

/** Commits that a clone keeps because their repository may have lost them: of module builds, and of submodules. */
const KEPT_REFS = ['refs/pinned', 'refs/recorded'];

/** Listing a folder changes its access time, so only a file's tells of use. */
const usedAt = (stats: Stats) => (stats.isFile() ? Math.max(stats.mtimeMs, stats.atimeMs) : stats.mtimeMs);

async function holdsOnlyCopy(gitDir: string): Promise<boolean> {
  // Loose refs first, since packing moves them the same way.
  for (const prefix of KEPT_REFS) if ((await listNames(join(gitDir, prefix))).length > 0) return true;
  const packed = (await ifExists(readFile(join(gitDir, 'packed-refs'), 'latin1'))) ?? '';
  return KEPT_REFS.some((prefix) => packed.includes(` ${prefix}/`));
}

/** A project's clone may be the only holder of patches that were deleted from its replica before they landed. */
async function readKnownProjects({ config, store }: Context): Promise<string[]> {
  return [
    ...config.projects.map(({ name }) => name),
    ...(await (await store.view()).children(branchStatuses)),
  ];
}

async function withoutNeededClones(context: Context, clones: readonly string[]): Promise<string[]> {
  const needed = new Set(
    (await readKnownProjects(context)).map((name) => clonePath(context.config.baseDir, name)),
  );
  const unneeded: string[] = [];
  for (const path of clones) if (!needed.has(path) && !(await holdsOnlyCopy(path))) unneeded.push(path);
  return unneeded;
}

interface Cache {
  noun: string;
  list(context: Context): Promise<string[]>;
  /** Leaves out those of the unused entries that have to stay. */
  filter?(context: Context, unused: readonly string[]): Promise<string[]>;
}

/** `cache/signed` is left to `repo gc`: a copy that is signed again has another checksum. */
const CACHES: Record<string, Cache> = {
  metadata: {
    noun: 'unused RPM metadata file',
    list: async ({ config: { baseDir } }) => [
      ...(await filesBelow(join(baseDir, 'cache/rpms'))),
      ...(await filesBelow(join(baseDir, 'cache/chunks'))),
    ],
  },
  lookaside: {
    noun: 'unused lookaside file',
    // Without a place to download them from, these are the only copies.
    list: async ({ config }) =>
      config.modules.cachePrefix === undefined ? [] : filesBelow(join(config.baseDir, 'lookaside')),
  },
  clones: { noun: 'unused clone', list: ({ config }) => listClones(config), filter: withoutNeededClones },
};

/** Renamed first, so that nobody finds half of a clone. What a crash leaves then counts as an abandoned draft. */
async function discardFolder(path: string): Promise<void> {
  const discarded = join(dirname(path), `.tmp-${randomBytes(8).toString('hex')}`);
  await ifExists(rename(path, discarded));
  await removeTree(discarded);
}

/** Checks each again at the last moment. */
async function removeUnused({ signal }: Context, paths: readonly string[], before: number) {
  let removed = 0;
  for (const path of paths) {
    signal.throwIfAborted();
    const stats = await ifExists(lstat(path));
    if (!stats || usedAt(stats) >= before) continue;
    if (stats.isFile()) await rm(path, { force: true });
    else await discardFolder(path);
    removed++;
  }
  return removed;
}

export async function findCacheExpiry(context: Context): Promise<Task[]> {
  const before = Date.now() - context.config.maintenance.expireCachesAfter;
  if (before === -Infinity) return [];
  const tasks: Task[] = [];
  for (const [name, cache] of Object.entries(CACHES)) {
    let unused = await filterByStats(await cache.list(context), (stats) => usedAt(stats) < before);
    if (unused.length > 0 && cache.filter) unused = await cache.filter(context, unused);
    if (unused.length === 0) continue;
    const describe = (amount: number) => (amount > 0 ? [count(amount, cache.noun)] : []);
    tasks.push({
      key: `expire ${name}`,
      verb: 'delete',
      preview: () => describe(unused.length),
      run: async (own) => describe(await removeUnused(own, unused, before)),
    });
  }
  return tasks;
}
