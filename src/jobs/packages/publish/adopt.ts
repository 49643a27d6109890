// A new state may meet a repos folder that DLRN filled. Starting afresh would shrink `current` to one package.
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../../../context.js';
import { UsageError } from '../../../errors.js';
import { mapLimited } from '../../../host/concurrency.js';
import { count } from '../../../host/text.js';
import { inspectRpms } from '../../../rpm/read.js';
import type { PackageList } from '../lists/definition.js';
import { type PackageBuild, lastBuildId } from '../state/builds.js';
import { CONSISTENT, CURRENT, type RepoLink, links } from '../state/links.js';
import { recordBuild } from '../state/record.js';
import { readCommitFile, readInputs } from './formats/commit-file.js';
import { COMMIT_FILE } from './layout.js';
import { retarget, writeAggregates } from './links/aggregates.js';
import { type FoundLink, buildDirAt, linksOnDisk } from './links/symlinks.js';
import { whilePublishing } from './lock.js';

const componentOf = (dir: string) => /^component\/([^/]+)/.exec(dir)?.[1];

/** The folders that links name, and those of every RPM in `current`. */
async function foldersInUse({ config }: Context, found: readonly FoundLink[]): Promise<Set<string>> {
  const dirs = new Set(found.map(({ dir }) => dir));
  for (const { dir } of found.filter(({ name }) => name === CURRENT)) {
    for (const file of await readdir(join(config.reposDir, dir))) {
      dirs.add((await buildDirAt(join(config.reposDir, dir, file))) ?? dir);
    }
  }
  return dirs;
}

/** Throws `UsageError` where the build's own files are at fault. */
async function readBuild(
  context: Context,
  { packages }: PackageList,
  dir: string,
): Promise<Omit<PackageBuild, 'id'>> {
  const { config, signal } = context;
  const folder = join(config.reposDir, dir);
  const commit = await readCommitFile(join(folder, COMMIT_FILE));
  const definition = packages.find(({ name }) => name === commit.project_name);
  if (commit.status !== 'SUCCESS') throw new UsageError('its build did not succeed');
  const paths = commit.artifacts.map((file) => join(folder, file));
  const rpms = (await inspectRpms(config.baseDir, paths, signal)).map((one) => {
    if ('fault' in one) throw new UsageError(`Cannot use ${one.path}: ${one.fault}`);
    return one.rpm;
  });
  return {
    ...(await readInputs(context, definition, commit)),
    run: randomUUID(),
    status: 'SUCCESS',
    retries: 0,
    notes: 'OK',
    time: commit.dt_build,
    dir,
    component: componentOf(dir),
    extendedHash: commit.extended_hash,
    repo: existsSync(join(folder, 'repodata')),
    consistent: false,
    purged: false,
    adopted: true,
    rpms,
  };
}

async function adopt(context: Context, list: PackageList, found: readonly FoundLink[]) {
  const { config, log } = context;
  const read = await mapLimited([...(await foldersInUse(context, found))], 4, (dir) =>
    readBuild(context, list, dir).catch((error: unknown) => {
      // There is only one chance to take a build over, which a missing tool or a full disk must not spend.
      if (!(error instanceof UsageError)) throw error;
      log.warn(`The build in ${dir} is not taken over: ${error.message}`);
      return [];
    }),
  );
  const consistent = new Set(found.filter(({ name }) => name === CONSISTENT).map(({ dir }) => dir));
  const builds = read
    .flat()
    .sort((a, b) => a.time - b.time)
    .map((build, at): PackageBuild => ({ ...build, id: at + 1, consistent: consistent.has(build.dir) }));
  const adopted: RepoLink[] = [];
  for (const name of new Set(found.map((link) => link.name))) {
    const targets = builds
      .filter((build) => found.some((link) => link.name === name && link.dir === build.dir))
      .map(({ id, component, dir }) => ({ component, build: id, dir }))
      .filter(({ component }) => (component !== undefined) === config.publish.components);
    if (targets.length > 0) adopted.push(await retarget(config, { name, targets: [] }, targets, new Set()));
  }
  await writeAggregates(config, adopted);
  return { builds, adopted };
}

const isNew = async ({ store }: Context) => (await lastBuildId(await store.view())) === 0;

export async function findLinksToAdopt(context: Context, list: PackageList): Promise<FoundLink[]> {
  return list.packages.length > 0 && (await isNew(context)) ? linksOnDisk(context.config) : [];
}

/** Before the first build, records the builds that the links on disk stand on, and changes none of their files. */
export async function adoptRepos(context: Context, list: PackageList): Promise<void> {
  const { config, store, log } = context;
  const found = await findLinksToAdopt(context, list);
  if (found.length === 0) return;
  await whilePublishing(context, async (lease) => {
    if (!(await isNew(context))) return;
    const { builds, adopted } = await log.task(`Taking over ${config.reposDir}`, () =>
      adopt(context, list, found),
    );
    await store.transact(`Take over ${count(builds.length, 'build')}`, async (transaction) => {
      await lease.confirm(transaction);
      for (const build of builds) await recordBuild(transaction, build);
      for (const link of adopted) await transaction.put(links, [link.name], link);
    });
    log.info(`Took over ${count(builds.length, 'build')} and ${count(adopted.length, 'link')}`);
  });
}
