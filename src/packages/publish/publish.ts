import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { shortId } from '../../git/repository.js';
import { linkAtomically } from '../../host/files.js';
import { withScratch } from '../../host/scratch.js';
import { emit } from '../../messages/emit.js';
import { Signer } from '../../rpm/signing.js';
import type { Lease } from '../../state/leases.js';
import type { View } from '../../state/transaction.js';
import type { PackageDefinition } from '../lists/definition.js';
import { queueNotices } from '../notices/outbox.js';
import { type DueBuild, isNext } from '../request.js';
import { type Build, inputsSchema, lastBuildId, nvrOfBuild, successesOf } from '../state/builds.js';
import { CONSISTENT, CURRENT, type Link, links } from '../state/links.js';
import { recordBuild, recordRebuildWanted, standingAfter } from '../state/record.js';
import { type Standing, lastBuildOf, readStandings, standings } from '../state/standings.js';
import { aggregateDirsOf, retarget, writeAggregates } from './aggregates.js';
import { listingOf } from './enrol.js';
import { entryAt } from './folders.js';
import { commitYaml } from './formats.js';
import { type Draft, withoutLost, writeHashedRepo } from './hashed-repo.js';
import { type Intake, takeIn } from './intake.js';
import { writeIntent } from './intent.js';
import { COMMIT_FILE, DRAFTS, failureDirOf, hashedDirOf, urlOf } from './layout.js';
import { whilePublishing } from './lock.js';

export interface PublishOptions {
  /** Records the build and keeps its RPMs for later repos, but makes no repo of it and moves no link. */
  noRepo?: boolean | undefined;
}

function verdictOf(config: Config, standing: Standing, request: DueBuild, { status }: Intake) {
  const { failure } = standing;
  const again =
    failure?.status === 'RETRY' &&
    failure.source.commit === request.source.commit &&
    failure.distgit.commit === request.distgit.commit;
  const retries = again ? failure.retries + 1 : 0;
  const mayRetry = status === 'retry' && retries < config.build.maxRetries;
  return { retries, status: status === 'succeeded' ? 'SUCCESS' : mayRetry ? 'RETRY' : 'FAILED' } as const;
}

/** A published repo never changes, so a second success of the same commits gets DLRN's extended hash. */
async function placeOf(config: Config, view: View, build: Omit<Build, 'dir'>) {
  const hashed = hashedDirOf(build);
  const passed = build.status === 'SUCCESS';
  const earlier = passed ? await successesOf(view, build.source.commit) : [];
  const isFree = (dir: string) =>
    !entryAt(config, dir)?.isDirectory() && !earlier.some((success) => success.dir === dir);
  const isFirst = !earlier.some(({ distgit }) => distgit.commit === build.distgit.commit);
  if (passed && isFirst && isFree(hashed)) return { dir: hashed };
  // A state that was restored from a backup gives out ids again, whose folders may still be there.
  for (let number = build.id; ; number++) {
    const extendedHash = passed ? String(number).padStart(8, '0') : undefined;
    const dir = extendedHash ? `${hashed}_${extendedHash}` : failureDirOf(build, number);
    if (isFree(dir)) return { dir, extendedHash };
  }
}

/** Completes the draft and renames it into place. Nothing points to it until the build is recorded. */
async function place(context: Context, prepared: Draft, build: Build, members: Standing[]): Promise<void> {
  const { config, signal } = context;
  const { draft } = prepared;
  const { id, dir } = build;
  const folder = join(config.reposDir, dir);
  if (build.status === 'SUCCESS') await writeHashedRepo(context, prepared, build, members);
  await writeFile(join(draft, COMMIT_FILE), commitYaml(build));
  signal.throwIfAborted();
  await writeIntent(config, { id, dir });
  await mkdir(dirname(folder), { recursive: true });
  if (entryAt(config, dir)?.isSymbolicLink()) await rm(folder);
  await rename(draft, folder);
  if (build.status !== 'SUCCESS' && !entryAt(config, hashedDirOf(build))?.isDirectory()) {
    await linkAtomically(join(config.reposDir, hashedDirOf(build)), folder);
  }
}

/** The links that move to a build which is in place, with their aggregates written. */
async function movedLinks(config: Config, view: View, build: Build, packages: Standing[]): Promise<Link[]> {
  const { id, component, dir, repo, consistent } = build;
  const live = new Set(packages.map((standing) => standing.component));
  const moved = await Promise.all(
    [...(repo ? [CURRENT] : []), ...(consistent ? [CONSISTENT] : [])].map(async (name) => {
      const link = (await view.get(links, [name])) ?? { name, targets: [] };
      return retarget(config, link, [{ component, build: id, dir }], live);
    }),
  );
  const aggregates = aggregateDirsOf(moved);
  if (aggregates.length > 0) await writeIntent(config, { id, dir, aggregates });
  await writeAggregates(config, moved);
  return moved;
}

function announcementOf(config: Config, build: Build) {
  const { id, package: name, project, component, status, notes, source, distgit, consistent } = build;
  const commits = { commit: source.commit, distgit_commit: distgit.commit };
  const result = { status, notes, nvr: nvrOfBuild(build), url: urlOf(config, build.dir), consistent };
  return { id, package: name, project, component, ...commits, ...result };
}

interface Delivery extends PublishOptions, Draft {
  definition: PackageDefinition;
  request: DueBuild;
  reading: Promise<Intake>;
}

async function record(context: Context, lease: Lease, delivery: Delivery): Promise<Build | undefined> {
  const { config, store } = context;
  const { definition, request, reading, noRepo } = delivery;
  const view = await store.view();
  const standing = (await view.get(standings, [request.package])) ?? {
    ...listingOf(config, definition),
    attempts: 0,
  };
  const { component } = standing;
  const all = await readStandings(store, view);
  const others = withoutLost(
    context,
    all.filter((other) => other.name !== standing.name && other.component === component),
  );
  const intake = await reading;
  const last = lastBuildOf(standing);
  if (last?.run === intake.run) return last;
  if (!isNext(standing, request)) return undefined;

  const verdict = verdictOf(config, standing, request, intake);
  const repo = verdict.status === 'SUCCESS' && !noRepo;
  const unplaced = {
    ...inputsSchema.parse(request),
    ...verdict,
    id: (await lastBuildId(view)) + 1,
    previous: last?.id,
    component,
    repo,
    purged: false,
    run: intake.run,
    time: intake.time,
    notes: intake.reason,
    rpms: intake.rpms,
    signedBy: intake.signedBy,
    consistent: repo && others.every((other) => other.success && !other.failure),
  };
  const build: Build = { ...unplaced, ...(await placeOf(config, view, unplaced)) };
  const members = [...others, standingAfter(standing, build)].sort((a, b) => (a.name < b.name ? -1 : 1));
  const current = (await view.get(links, [CURRENT]))?.targets.find(
    (target) => target.component === component,
  );
  await place(
    { ...context, signal: lease.signal },
    { ...delivery, predecessor: current?.dir },
    build,
    members,
  );

  const moved = await movedLinks(config, view, build, all);
  await store.transact(
    `Build ${build.package} ${shortId(build.source.commit)}: ${build.status}`,
    async (transaction) => {
      await lease.confirm(transaction);
      await recordBuild(transaction, build);
      await emit(context, transaction, 'package.build.change', announcementOf(config, build));
      if (request.bootstrap && build.status === 'SUCCESS')
        await recordRebuildWanted(transaction, build.package);
      for (const link of moved) await transaction.put(links, [link.name], link);
      await queueNotices(transaction, config, definition, standing, build);
    },
  );
  return build;
}

/**
 * The third step of a build: records a result folder and publishes its repo. The folder is only read, and
 * handing it in again changes nothing. Gives `undefined` if the build is no longer, or not yet, the next.
 */
export function publishResult(
  context: Context,
  definition: PackageDefinition,
  request: DueBuild,
  folder: string,
  options: PublishOptions = {},
): Promise<Build | undefined> {
  return withScratch(join(context.config.reposDir, DRAFTS), async (scratch) => {
    const draft = join(scratch, 'repo');
    const { signing } = context.config;
    const signer = signing && (await Signer.open(signing, context.signal));
    // Other programs read the RPMs while this one takes the lease and reads the state.
    const reading = takeIn(context, folder, draft, signer);
    const finished = reading.catch(() => undefined);
    return whilePublishing(context, (lease) =>
      record(context, lease, { ...options, definition, request, reading, draft, signer }),
    ).finally(() => finished);
  });
}
