// What goes between a project's clone, its original and its replica.
import { branchesOf } from '../../../config/layout.js';
import type { WatchedBranch } from '../../../config/sections/project.js';
import { openRemote } from '../../../forges/open.js';
import { copyLfsObjectsToReplica } from '../../../git/lfs/copy.js';
import type { Remote } from '../../../git/remote/remote.js';
import { type Heads, fetchRefs, headRef, pushAtomically, trackHeads } from '../../../git/remote/transport.js';
import { isShallow } from '../../../git/shallow.js';
import { targetBranch } from '../names.js';
import type { Replication } from '../replication.js';
import type { Reviewed } from '../state/records.js';
import { lfsPolicyOf } from './lfs.js';
import { findHistoryGap } from './shallow.js';

export interface BothHeads {
  original: Heads;
  replica: Heads;
}

const only = (heads: Heads, names: readonly string[]): Heads =>
  new Map(names.flatMap((name) => (heads.has(name) ? [[name, heads.get(name) ?? ''] as const] : [])));

/** Where a project's commits come from: its original, and then its replica. */
export async function projectRemotes({ context, project, forge }: Replication): Promise<[Remote, Remote]> {
  return [await openRemote(context, project.original), await forge.remote()];
}

/** Brings a followed branch's history, from both sides, into the clone. */
export async function fetchBranch(
  replication: Replication,
  watched: WatchedBranch,
  heads: BothHeads,
): Promise<void> {
  const { context, project, forge, clone } = replication;
  const { signal } = context;
  const original = only(heads.original, [watched.original]);
  await trackHeads(clone, await openRemote(context, project.original), 'original', original, {
    tags: true,
    signal,
  });
  // All three in either layout, since a change of layout must not lose what the others hold.
  const replica = only(heads.replica, Object.values(branchesOf('three-branch', watched.replica)));
  await trackHeads(clone, await forge.remote(), 'replica', replica, { signal });
  if (!isShallow(clone) || !(await findHistoryGap(clone, watched))) return;
  // Either may have been deepened since, which moves no branch.
  const again = { tags: true, force: true, signal };
  await trackHeads(clone, await openRemote(context, project.original), 'original', original, again);
  await trackHeads(clone, await forge.remote(), 'replica', replica, { force: true, signal });
  const gap = await findHistoryGap(clone, watched);
  if (gap) throw gap;
}

/** Fetches refs of the replica, unless the clone already holds these commits whole. */
export async function fetchCommits(
  { context, forge, clone }: Replication,
  wanted: readonly { ref: string; commit: string }[],
): Promise<void> {
  if (wanted.length === 0 || (await clone.holds(wanted.map(({ commit }) => commit)))) return;
  await fetchRefs(
    clone,
    await forge.remote(),
    wanted.map(({ ref }) => ref),
    context.signal,
  );
}

export async function fetchTags({ context, project, clone }: Replication): Promise<void> {
  const original = await openRemote(context, project.original);
  await fetchRefs(clone, original, ['+refs/tags/*:refs/tags/*'], context.signal);
}

/** Gives the replica the LFS objects that these commits need. Call it before they are pushed. */
export function copyLfsObjects(replication: Replication, commits: readonly string[]): Promise<void> {
  const { context, project, clone } = replication;
  const policy = lfsPolicyOf(context, project.name);
  return copyLfsObjectsToReplica(clone, commits, () => projectRemotes(replication), policy);
}

/** Moves branches of the replica together, and only from where they were seen. `null` stands for none. */
export async function moveBranches(
  replication: Replication,
  moves: readonly { branch: string; from: string | null; to: string | null }[],
): Promise<void> {
  if (moves.length === 0) return;
  const { context, forge, clone } = replication;
  await copyLfsObjects(
    replication,
    moves.flatMap(({ to }) => to ?? []),
  );
  const updates = moves.map(({ branch, from, to }) => ({ ref: headRef(branch), from, to }));
  await pushAtomically(clone, await forge.remote(), updates, { signal: context.signal });
  for (const { branch, to } of moves) {
    // This only spares the next pass a fetch, so it may fail.
    const ref = `refs/remotes/replica/${branch}`;
    const tracked = await clone.resolve(ref);
    if (to !== null && to !== tracked) await clone.moveRef(ref, tracked, to).catch(() => undefined);
  }
}

/** Another machine may have made them. */
export function fetchTargets(replication: Replication, records: readonly Reviewed[]): Promise<void> {
  return fetchCommits(
    replication,
    records.map(({ name, result }) => ({ ref: headRef(targetBranch(name)), commit: result.target })),
  );
}
