// What a landing does to the patches, found by comparing what ships before it and after it.
import { isDeepStrictEqual } from 'node:util';
import { diffTrees } from '../../../git/diff.js';
import { pathsOf } from '../../../git/merge.js';
import { readCommit } from '../../../git/objects/commits.js';
import type { Repository } from '../../../git/repository.js';
import { backupBranch, isSingle } from '../names.js';
import type { BranchObservation, Position } from '../plan.js';
import { forkPoint } from '../planning/position.js';
import type { Replication } from '../replication.js';
import { overwritesOurs } from '../rules/describe.js';
import { type DroppedPatch, type Intent, type Reviewed, droppedPatches } from '../state/records.js';
import type { Backup } from '../transfer/backups.js';
import { type Departure, type Snapshot, findDeparted, findTakenOnArrival } from './departed.js';
import { differenceOf, missingFrom } from './difference.js';
import { findDuplicates } from './duplicates.js';
import { type Following, followAbsorbed, followLost } from './follow.js';
import { identityOf } from './history.js';
import { upstreamNames } from './live.js';
import type { HistoryRange } from './undone.js';

export interface PlannedLanding {
  seen: BranchObservation;
  chain: readonly Reviewed[];
  from: Position;
  backups: readonly Backup[];
}

/** The patches that its recombinations name, each with the branch that keeps it. */
export function namedRemovals(
  { branches }: BranchObservation,
  chain: readonly Reviewed[],
  at: string,
): DroppedPatch[] {
  return chain.flatMap(({ patches, result }) => {
    const backup = isSingle(branches) ? branches.patches : backupBranch(branches.patches, patches);
    return result.removed.map((removal) => ({ ...removal, backup, at }));
  });
}

/** The patches may have been rebased on upstream commits that have not landed yet. Those are no patches. */
async function readSnapshot(
  { clone }: Replication,
  { head }: Position,
  commit: string,
  base: string,
): Promise<Snapshot> {
  const ahead = base === head ? undefined : await forkPoint(clone, head, commit);
  const later = ahead !== undefined && ahead !== base && (await clone.isAncestor(base, ahead));
  return { fork: await readCommit(clone, commit), upstream: await readCommit(clone, later ? ahead : base) };
}

/** The patches as they last shipped, and as a person has left them since. */
async function readEarlier(replication: Replication, { seen, chain, from }: PlannedLanding) {
  const { clone } = replication;
  const last = seen.lastLanding;
  const earlier: { before: Snapshot; shipped: string; pushed?: string | undefined }[] = [];
  const [fork, upstream] = last
    ? [await clone.resolve(last.patches), await clone.resolve(last.ahead ?? last.base)]
    : [];
  if (last && fork && upstream) {
    const pushed = chain.find(({ mutation }) => mutation)?.result.patches ?? from.patches;
    earlier.push({
      before: { fork: await readCommit(clone, fork), upstream: await readCommit(clone, upstream) },
      shipped: (await readCommit(clone, (await clone.resolve(last.commit)) ?? fork)).tree,
      pushed: pushed === fork ? undefined : pushed,
    });
  }
  if (fork !== from.patches && chain.some(({ kind }) => kind === 'original')) {
    const before = await readSnapshot(replication, from, from.patches, from.base);
    earlier.push({ before, shipped: before.fork.tree });
  }
  return earlier;
}

/** The first branch of the replica that holds a commit once the landing is done. */
async function findHolder({ clone }: Replication, { seen, chain, backups }: PlannedLanding, commit: string) {
  const { base, result } = chain.at(-1) as Reviewed;
  const holders = [
    { name: seen.branch, head: base },
    { name: seen.branches.patches, head: result.patches },
    ...backups.map((backup) => ({ name: backupBranch(backup.branch, backup.commit), head: backup.commit })),
  ];
  for (const { name, head } of holders) if (await clone.isAncestor(commit, head)) return name;
  return seen.branches.patches;
}

const isAbsorbed = ({ reason }: DroppedPatch) => reason === 'absorbed';

async function readHistoryRange(clone: Repository, before: string, after: string): Promise<HistoryRange> {
  const [files = []] = await diffTrees(clone, [[before, after]], { renames: true });
  return { before, after, files };
}

/** What is about to ship and what did before, each with its difference from upstream. */
async function compare(replication: Replication, landing: PlannedLanding) {
  const { result, base } = landing.chain.at(-1) as Reviewed;
  const after = await readSnapshot(replication, landing.from, result.target, result.base ?? base);
  const snapshots = await readEarlier(replication, landing);
  const pairs = snapshots.map(({ before, shipped }) => [before.upstream.tree, shipped] as const);
  const [carried = [], ...diffs] = await diffTrees(
    replication.clone,
    [[after.upstream.tree, after.fork.tree], ...pairs],
    { renames: true },
  );
  return {
    after,
    carried,
    earlier: snapshots.map((one, at) => ({ ...one, carried: diffs[at] ?? [] })),
    settled: landing.chain.flatMap((record) => record.result.settled ?? []),
    ahead: after.upstream.id === (result.base ?? base) ? undefined : after.upstream.id,
  };
}

type Compared = Awaited<ReturnType<typeof compare>>;

/** Those that its recombinations name, and those that only the comparison shows. */
async function findLeaving(
  replication: Replication,
  landing: PlannedLanding,
  { after, carried, earlier, settled }: Compared,
  at: string,
) {
  const { clone } = replication;
  const leaving = namedRemovals(landing.seen, landing.chain, at);
  const named = new Set<string>();
  for (const { commit } of leaving)
    if (await clone.resolve(commit)) named.add(identityOf(await readCommit(clone, commit)));
  const now = differenceOf(carried);
  const comparisons = earlier.map(({ before, pushed, carried: previous }) => ({
    before,
    after,
    now,
    settled,
    pushed,
    named,
    previous,
  }));
  const departed: Departure[] = [];
  for (const comparison of comparisons) {
    if (missingFrom(now, differenceOf(comparison.previous)).size > 0)
      departed.push(...(await findDeparted(clone, comparison)));
  }
  for (const comparison of comparisons) departed.push(...(await findTakenOnArrival(clone, comparison)));
  for (const departure of departed)
    leaving.push({ ...departure, backup: await findHolder(replication, landing, departure.commit), at });
  return leaving;
}

/** Upstream may have taken a patch and undone it again within this landing, which only what ships shows. */
async function followLeaving(
  following: Following,
  leaving: DroppedPatch[],
  { after, earlier, settled }: Compared,
  patches: string,
) {
  const { clone } = following.replication;
  if (!leaving.some(isAbsorbed)) return leaving;
  const before = earlier.at(-1)?.shipped ?? (await readCommit(clone, patches)).tree;
  const whole = await readHistoryRange(clone, before, after.fork.tree);
  // Where a rule took a side, the landing says so.
  const ruled = new Set(pathsOf(settled.filter(({ by }) => overwritesOurs(by))));
  const stretch = { ...whole, files: whole.files.filter(({ path }) => !ruled.has(path)) };
  const followed: DroppedPatch[] = [];
  for (const record of leaving)
    followed.push(isAbsorbed(record) ? await followAbsorbed(following, record, stretch) : record);
  return followed;
}

export async function inspectLanding(
  replication: Replication,
  landing: PlannedLanding,
): Promise<Pick<Intent, 'dropped' | 'duplicates' | 'ahead'>> {
  const { context, project, clone } = replication;
  const { seen, from } = landing;
  const at = new Date().toISOString();
  const compared = await compare(replication, landing);
  const { after, carried, earlier, ahead } = compared;
  const [last] = earlier;
  const following: Following = {
    replication,
    heads: seen.heads,
    now: after,
    pushedSince: last?.pushed && last.before.fork.id,
    upstreamNames: upstreamNames([...earlier.flatMap((one) => one.carried), ...carried]),
    at,
  };
  const known = await (await context.store.view()).list(droppedPatches, [project.name, seen.branch]);
  const leaving = (await findLeaving(replication, landing, compared, at)).filter(
    ({ partly, commit }) => !partly || !known.some((record) => record.commit === commit),
  );
  const dropped = await followLeaving(following, leaving, compared, from.patches);

  const open = known.filter(({ commit, closed }) => !closed && !leaving.some((one) => one.commit === commit));
  const since = carried.length > 0 || open.some(isAbsorbed) ? last?.before.upstream : undefined;
  const stretch = await readHistoryRange(clone, (since ?? after.upstream).tree, after.upstream.tree);
  for (const record of open) {
    const next = await (isAbsorbed(record)
      ? followAbsorbed(following, record, stretch)
      : followLost(following, record));
    if (!isDeepStrictEqual(next, record)) dropped.push(next);
  }
  const brought = stretch.files;
  const twice =
    since && carried.length > 0 && brought.length > 0
      ? await findDuplicates(clone, after, since.id, { carried, brought })
      : [];
  return {
    dropped: dropped.length > 0 ? dropped : undefined,
    duplicates: twice.length > 0 ? twice.map((one) => ({ ...one, at })) : undefined,
    ahead,
  };
}
