import { existsSync } from 'node:fs';
import { readFile, readdir, rm, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { glob } from 'tinyglobby';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { UsageError } from '../../../errors.js';
import { isInside, removeTree } from '../../../host/fs/files.js';
import { count } from '../../../host/text.js';
import type { View } from '../../../state/transaction.js';
import { namesIn, removeFolder } from '../publish/folders.js';
import { BUILD_DIR, COMMIT_FILE, COMPONENTS, aggregateDirOf, inComponent } from '../publish/layout.js';
import { buildDirAt, linksOnDisk } from '../publish/links/symlinks.js';
import { whilePublishing } from '../publish/lock.js';
import { everyBuild } from '../state/builds.js';
import { type RepoLink, links } from '../state/links.js';
import { packageStatuses } from '../state/package-status.js';
import { recordPurge } from '../state/record.js';
import { type PurgeCandidate, planPurge } from './plan.js';

interface PurgeOptions {
  olderThanDays: number;
  /** Absolute paths. A repo among them stays, as does every build that has an RPM in one of them. */
  excludeDirs?: readonly string[] | undefined;
  dryRun?: boolean | undefined;
}

/** Folders, relative to the repos folder. */
interface PurgeResult {
  removed: string[];
  /** No longer repos. They keep their own RPMs and logs. */
  stripped: string[];
  aggregates: string[];
}

const BATCH = 1000;

/** An excluded folder stands for the one of the same name in each component too. */
async function readExclusions(config: Config, folders: readonly string[], components: string[]) {
  const repos = [];
  const files = new Set<string>();
  for (const folder of folders) {
    const twins = components.map((one) => join(config.reposDir, inComponent(one, basename(folder))));
    const present = [folder, ...(isInside(config.reposDir, folder) ? twins : [])].filter(existsSync);
    if (present.length === 0) throw new UsageError(`The excluded folder ${folder} does not exist`);
    for (const path of present) {
      repos.push(await buildDirAt(path));
      for (const name of await namesIn(path)) files.add(name);
    }
  }
  return { repos, files };
}

/** Sorts the aggregates into those that go, and the repos that the others name. */
async function surveyAggregates(config: Config, all: readonly RepoLink[], before: number) {
  const expired: string[] = [];
  const repos: string[] = [];
  for (const { name, aggregate } of all) {
    if (aggregate === undefined) continue;
    for (const file of await glob('??/??/*/*.repo', { cwd: join(config.reposDir, name) })) {
      const path = join(config.reposDir, name, file);
      const dir = aggregateDirOf(name, file.split('/')[2] ?? '');
      if (!dir.endsWith(aggregate) && (await stat(path)).mtimeMs < before * 1000) expired.push(dir);
      else repos.push(...((await readFile(path, 'utf8')).match(new RegExp(BUILD_DIR, 'g')) ?? []));
    }
  }
  return { expired, repos };
}

async function survey(config: Config, view: View, { olderThanDays, excludeDirs = [] }: PurgeOptions) {
  const before = Date.now() / 1000 - olderThanDays * 86_400;
  const components = await namesIn(join(config.reposDir, COMPONENTS));
  const allLinks = await view.list(links);
  const excluded = await readExclusions(config, excludeDirs, components);
  const aggregates = await surveyAggregates(config, allLinks, before);
  const keptRepos = new Set([
    ...allLinks.flatMap(({ targets }) => targets.map(({ dir }) => dir)),
    ...(await linksOnDisk(config)).map(({ dir }) => dir),
    ...excluded.repos.filter((dir) => dir !== undefined),
    ...aggregates.repos,
  ]);
  const keptRpms = new Set<string>();
  const history: PurgeCandidate[] = [];
  for await (const build of everyBuild(view)) {
    const { id, component, status, time, dir, repo, purged } = build;
    history.push({ id, package: build.package, component, status, time, dir, repo, purged });
    if (build.rpms.some(({ file }) => excluded.files.has(file))) keptRpms.add(dir);
    if (build.adopted) keptRepos.add(dir);
  }
  const plan = planPurge(history, await view.list(packageStatuses), { before, keptRepos, keptRpms });
  const dirs = (some: PurgeCandidate[]) => some.map(({ dir }) => dir);
  const result = {
    removed: dirs(plan.removed),
    stripped: dirs(plan.stripped),
    aggregates: aggregates.expired,
  };
  return { history, plan, result };
}

/** Leaves a build's own files. repomd.xml goes first, and its folder last, as the sign that this is unfinished. */
async function strip(folder: string): Promise<void> {
  await rm(join(folder, 'repodata/repomd.xml'), { force: true });
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const own = entry.isFile() && (/\.(rpm|log)$/.test(entry.name) || entry.name === COMMIT_FILE);
    if (!own && entry.name !== 'repodata') await rm(join(folder, entry.name), { force: true });
  }
  await removeTree(join(folder, 'repodata'));
}

/** Makes the disk follow the state, and so also finishes a purge that was cut short. Repos go before RPMs. */
async function sweep({ config, signal }: Context, history: readonly PurgeCandidate[]): Promise<void> {
  for (const { dir } of history.filter(({ repo }) => !repo)) {
    signal.throwIfAborted();
    if (existsSync(join(config.reposDir, dir, 'repodata'))) await strip(join(config.reposDir, dir));
  }
  for (const { dir } of history.filter(({ purged }) => purged)) {
    signal.throwIfAborted();
    if (existsSync(join(config.reposDir, dir))) await removeFolder(config, dir);
  }
}

/** Removes old builds, and never one that a surviving repo links to. */
export async function purge(context: Context, options: PurgeOptions): Promise<PurgeResult> {
  const { config, store } = context;
  if (options.dryRun) return (await survey(config, await store.view(), options)).result;
  return whilePublishing(context, async (lease) => {
    const { history, plan, result } = await survey(config, await store.view(), options);
    for (const dir of result.aggregates) await removeFolder(config, dir);
    for (const build of plan.removed) build.purged = true;
    // Newest first, so that a build is never marked as gone while a repo that links to it still counts as whole.
    const changed = [...plan.removed, ...plan.stripped].sort((a, b) => b.id - a.id);
    for (let at = 0; at < changed.length; at += BATCH) {
      const batch = changed.slice(at, at + BATCH);
      await store.transact(`Purge ${count(batch.length, 'build')}`, async (transaction) => {
        await lease.confirm(transaction);
        for (const { id, purged } of batch) await recordPurge(transaction, id, purged);
      });
    }
    for (const build of changed) build.repo = false;
    await sweep({ ...context, signal: lease.signal }, history);
    return result;
  });
}
