import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import pLimit from 'p-limit';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { shortId } from '../../../git/repository.js';
import { linkAtomically } from '../../../host/fs/files.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { emit } from '../../../messages/emit.js';
import { Signer } from '../../../rpm/signing.js';
import type { View } from '../../../state/transaction.js';
import type { Lease } from '../../../work/lease.js';
import type { PackageDefinition } from '../lists/definition.js';
import { queueNotices } from '../notices/outbox.js';
import { type DueBuild, isNext } from '../request.js';
import {
  type PackageBuild,
  findSuccessfulBuilds,
  inputsSchema,
  lastBuildId,
  nvrOfBuild,
} from '../state/builds.js';
import { CONSISTENT, CURRENT, type RepoLink, links } from '../state/links.js';
import {
  type PackageStatus,
  lastBuildOf,
  packageStatuses,
  readPackageStatuses,
} from '../state/package-status.js';
import { recordBuild, recordRebuildWanted, statusAfter } from '../state/record.js';
import { entryAt } from './folders.js';
import { commitYaml } from './formats/dlrn-files.js';
import { type Draft, withoutLost, writeHashedRepo } from './hashed-repo.js';
import { type ImportedArtifacts, importArtifacts } from './import-artifacts.js';
import { type Placement, writeIntent } from './intent.js';
import { COMMIT_FILE, DRAFTS, failureDirOf, hashedDirOf, publishedUrl } from './layout.js';
import { aggregateDirsOf, retarget, writeAggregates } from './links/aggregates.js';
import { whilePublishing } from './lock.js';
import { listingOf } from './sync-package-list.js';

export interface PublishOptions {
  /** Records the build and keeps its RPMs for later repos, but makes no repo of it and moves no link. */
  noRepo?: boolean | undefined;
}

/** A result folder, and the build that it is the result of. */
export interface BuildOutput {
  request: DueBuild;
  folder: string;
}

interface Delivery extends Draft {
  request: DueBuild;
  reading: Promise<ImportedArtifacts>;
}

/** The builds of one package that are recorded together. Each is placed as if those before it were recorded. */
interface Batch {
  view: View;
  /** Every listed package. */
  all: PackageStatus[];
  /** The other packages of its component. */
  others: PackageStatus[];
  packageStatus: PackageStatus;
  lastId: number;
  movedLinks: Map<string, RepoLink>;
  placements: Map<number, Placement>;
  placed: { build: PackageBuild; before: PackageStatus; bootstrap: boolean | undefined }[];
}

const readLink = async ({ view, movedLinks }: Batch, name: string): Promise<RepoLink> =>
  movedLinks.get(name) ?? (await view.get(links, [name])) ?? { name, targets: [] };

function verdictOf(
  config: Config,
  packageStatus: PackageStatus,
  request: DueBuild,
  { status }: ImportedArtifacts,
) {
  const { failure } = packageStatus;
  const again =
    failure?.status === 'RETRY' &&
    failure.source.commit === request.source.commit &&
    failure.distgit.commit === request.distgit.commit;
  const retries = again ? failure.retries + 1 : 0;
  const mayRetry = status === 'retry' && retries < config.build.maxRetries;
  return { retries, status: status === 'succeeded' ? 'SUCCESS' : mayRetry ? 'RETRY' : 'FAILED' } as const;
}

/** A published repo never changes, so a second success of the same commits gets DLRN's extended hash. */
async function chooseFolder(config: Config, view: View, build: Omit<PackageBuild, 'dir'>) {
  const hashed = hashedDirOf(build);
  const passed = build.status === 'SUCCESS';
  const earlier = passed ? await findSuccessfulBuilds(view, build.source.commit) : [];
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
async function place(
  context: Context,
  batch: Batch,
  prepared: Draft,
  build: PackageBuild,
  members: PackageStatus[],
) {
  const { config, signal } = context;
  const { draft } = prepared;
  const { id, dir } = build;
  const folder = join(config.reposDir, dir);
  if (build.status === 'SUCCESS') await writeHashedRepo(context, prepared, build, members);
  await writeFile(join(draft, COMMIT_FILE), commitYaml(build));
  signal.throwIfAborted();
  batch.placements.set(id, { id, dir });
  await writeIntent(config, [...batch.placements.values()]);
  await mkdir(dirname(folder), { recursive: true });
  if (entryAt(config, dir)?.isSymbolicLink()) await rm(folder);
  await rename(draft, folder);
  if (build.status !== 'SUCCESS' && !entryAt(config, hashedDirOf(build))?.isDirectory()) {
    await linkAtomically(join(config.reposDir, hashedDirOf(build)), folder);
  }
}

/** Notes the links that move to a build which is in place, and writes their aggregates. */
async function advanceLinks(config: Config, batch: Batch, build: PackageBuild): Promise<void> {
  const { id, component, dir, repo, consistent } = build;
  const live = new Set(batch.all.map((packageStatus) => packageStatus.component));
  const moved = await Promise.all(
    [...(repo ? [CURRENT] : []), ...(consistent ? [CONSISTENT] : [])].map(async (name) =>
      retarget(config, await readLink(batch, name), [{ component, build: id, dir }], live),
    ),
  );
  const aggregates = aggregateDirsOf(moved);
  batch.placements.set(id, { id, dir, aggregates });
  if (aggregates.length > 0) await writeIntent(config, [...batch.placements.values()]);
  await writeAggregates(config, moved);
  for (const link of moved) batch.movedLinks.set(link.name, link);
}

function announcementOf(config: Config, build: PackageBuild) {
  const { id, package: name, project, component, status, notes, source, distgit, consistent } = build;
  const commits = { commit: source.commit, distgit_commit: distgit.commit };
  const result = { status, notes, nvr: nvrOfBuild(build), url: publishedUrl(config, build.dir), consistent };
  return { id, package: name, project, component, ...commits, ...result };
}

async function openBatch(context: Context, definition: PackageDefinition): Promise<Batch> {
  const { config, store } = context;
  const view = await store.view();
  const packageStatus = (await view.get(packageStatuses, [definition.name])) ?? {
    ...listingOf(config, definition),
    attempts: 0,
  };
  const all = await readPackageStatuses(store, view);
  const others = withoutLost(
    context,
    all.filter(({ name, component }) => name !== packageStatus.name && component === packageStatus.component),
  );
  const lastId = await lastBuildId(view);
  return {
    view,
    all,
    others,
    packageStatus,
    lastId,
    movedLinks: new Map(),
    placements: new Map(),
    placed: [],
  };
}

/** Puts a build's folders in place. Undefined if it is not the package's next. */
async function addToBatch(
  context: Context,
  batch: Batch,
  delivery: Delivery,
  { noRepo }: PublishOptions,
): Promise<PackageBuild | undefined> {
  const { config } = context;
  const { view, packageStatus, others } = batch;
  const { component } = packageStatus;
  const { request } = delivery;
  const artifacts = await delivery.reading;
  const last = lastBuildOf(packageStatus);
  if (last?.run === artifacts.run) return last;
  if (!isNext(packageStatus, request)) return undefined;

  const verdict = verdictOf(config, packageStatus, request, artifacts);
  const repo = verdict.status === 'SUCCESS' && !noRepo;
  const unplaced = {
    ...inputsSchema.parse(request),
    ...verdict,
    id: ++batch.lastId,
    previous: last?.id,
    component,
    repo,
    purged: false,
    run: artifacts.run,
    time: artifacts.time,
    notes: artifacts.reason,
    rpms: artifacts.rpms,
    signedBy: artifacts.signedBy,
    consistent: repo && others.every((other) => other.success && !other.failure),
  };
  const build: PackageBuild = { ...unplaced, ...(await chooseFolder(config, view, unplaced)) };
  batch.packageStatus = statusAfter(packageStatus, build);
  const members = [...others, batch.packageStatus].sort((a, b) => (a.name < b.name ? -1 : 1));
  const current = (await readLink(batch, CURRENT)).targets.find((target) => target.component === component);
  await place(context, batch, { ...delivery, predecessor: current?.dir }, build, members);
  await advanceLinks(config, batch, build);
  batch.placed.push({ build, before: packageStatus, bootstrap: request.bootstrap });
  return build;
}

async function recordBatch(context: Context, lease: Lease, definition: PackageDefinition, batch: Batch) {
  const { config, store } = context;
  if (batch.placed.length === 0) return;
  const results = batch.placed.map(({ build }) => `${shortId(build.source.commit)}: ${build.status}`);
  await store.transact(`Build ${definition.name} ${results.join(', ')}`, async (transaction) => {
    await lease.confirm(transaction);
    for (const { build, before, bootstrap } of batch.placed) {
      await recordBuild(transaction, build);
      await emit(context, transaction, 'package.build.change', announcementOf(config, build));
      if (bootstrap && build.status === 'SUCCESS') await recordRebuildWanted(transaction, build.package);
      await queueNotices(transaction, config, definition, before, build);
    }
    for (const link of batch.movedLinks.values()) await transaction.put(links, [link.name], link);
  });
}

/**
 * The third step of a build: publishes a repo of each of one package's results, and records them in one
 * transaction. It stops after a build that did not succeed, and before one that is no longer, or not yet, the next.
 * The folders are only read.
 */
export function publishResults(
  context: Context,
  definition: PackageDefinition,
  outputs: readonly BuildOutput[],
  options: PublishOptions = {},
): Promise<PackageBuild[]> {
  return withScratch(join(context.config.reposDir, DRAFTS), async (scratch) => {
    const { signing } = context.config;
    const signer = signing && (await Signer.open(signing, context.signal));
    // Other programs read the RPMs while this one takes the lease and reads the state.
    const inTurn = pLimit(1);
    const deliveries = outputs.map(({ request, folder }, at): Delivery => {
      const draft = join(scratch, `repo-${at}`);
      return {
        request,
        draft,
        signer,
        reading: inTurn(() => importArtifacts(context, folder, draft, signer)),
      };
    });
    const finished = Promise.allSettled(deliveries.map(({ reading }) => reading));
    return whilePublishing(context, async (lease) => {
      const leased = { ...context, signal: lease.signal };
      const batch = await openBatch(leased, definition);
      const published: PackageBuild[] = [];
      for (const delivery of deliveries) {
        const build = await addToBatch(leased, batch, delivery, options);
        if (build) published.push(build);
        if (build?.status !== 'SUCCESS') break;
      }
      await recordBatch(leased, lease, definition, batch);
      return published;
    }).finally(() => finished);
  });
}

/** Publishes one result. Handing it in again changes nothing. Gives `undefined` if the build is not the next. */
export async function publishResult(
  context: Context,
  definition: PackageDefinition,
  request: DueBuild,
  folder: string,
  options: PublishOptions = {},
): Promise<PackageBuild | undefined> {
  return (await publishResults(context, definition, [{ request, folder }], options))[0];
}
