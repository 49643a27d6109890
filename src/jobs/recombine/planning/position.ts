// Where a followed branch stands against its original.
import type { WatchedBranch } from '../../../config/sections/project.js';
import { mergeTrees } from '../../../git/merge.js';
import { readCommit } from '../../../git/objects/commits.js';
import { type Heads, headRef } from '../../../git/remote/transport.js';
import type { Repository } from '../../../git/repository.js';
import type { Landing } from '../../../state/landings.js';
import { isTemporary, patchesBranch, tagBranch } from '../names.js';
import type { BothRefs } from '../observe.js';
import type { Position, Stop } from '../plan.js';
import type { Replication } from '../replication.js';
import {
  goneBranch,
  ownCommits,
  patchesLeftBehind,
  rewritten,
  unrelated,
} from '../reporting/stop-reasons.js';
import type { Advice, BranchStatus } from '../state/records.js';
import { fetchBranch, fetchCommits, fetchTags } from '../transfer/refs.js';
import { lockWarning, strayTags, tagsToPush, watchedTags } from './releases.js';

/** What the state remembers of a branch. */
interface Known {
  branchStatus: BranchStatus | undefined;
  lastLanding: Landing | undefined;
}

interface Search extends Known {
  replication: Replication;
  watched: WatchedBranch;
  refs: BothRefs;
  /** The original's. */
  head: string;
}

type Place = Pick<Position, 'base' | 'patches'> | { stop: Stop };

const firstParents = (clone: Repository, head: string, stop: string) =>
  clone.listCommits([head, `^${stop}`], ['--first-parent']);

/** The newest commit on the first-parent line of `head` that `commit` has too. */
export async function forkPoint(
  clone: Repository,
  head: string,
  commit: string,
): Promise<string | undefined> {
  const [next] = await firstParents(clone, head, commit);
  return next === undefined ? head : (await readCommit(clone, next)).parents[0];
}

/** Whether B itself is what the fork's users have had so far. */
export const shipsItself = (
  { lastLanding }: Pick<Known, 'lastLanding'>,
  heads: Heads,
  branch: string,
): boolean => lastLanding === undefined || lastLanding.singleBranch === true || !heads.has(tagBranch(branch));

/** The trailer of a commit that takes out what upstream withdrew, which stays in its history. */
export const WITHDRAWS = 'Withdrawn-upstream: ';

/** The upstream commit that the branch had reached, if upstream has withdrawn it and `patches` has not moved on. */
export async function withdrawnBase(
  clone: Repository,
  { branchStatus }: Pick<Known, 'branchStatus'>,
  head: string,
  patches: string,
) {
  const known = branchStatus?.base && (await clone.resolve(branchStatus.base));
  if (!known || (await clone.isAncestor(known, head))) return undefined;
  const [home, reached] = [
    await clone.query(['merge-base', known, patches]),
    await forkPoint(clone, head, patches),
  ];
  const movedOn = reached !== undefined && !(await clone.isAncestor(reached, known));
  if (home === undefined || movedOn || (await clone.isAncestor(home, head))) return undefined;
  const takenOut = await clone.listCommits([patches, `^${home}`], [`--grep=^${WITHDRAWS}${home}`]);
  return takenOut.length > 0 ? undefined : home;
}

/** A head of the patches that has not landed is kept only by the clone, and by the recombinations made with it. */
async function recover(
  { replication, refs }: Search,
  branch: string,
  patches: string,
): Promise<string | { stop: Stop }> {
  const { clone } = replication;
  const targets = [...refs.replica].filter(([name]) => isTemporary(name) && name.startsWith('target-'));
  if (!(await clone.resolve(patches)))
    await fetchCommits(
      replication,
      targets.map(([name, commit]) => ({ ref: headRef(name), commit })),
    );
  const stop = {
    message: `${branch} is gone from the replica`,
    next: `Push it again; it was at ${patches}.`,
  };
  return (await clone.resolve(patches)) ?? { stop };
}

/** A branch that was deleted comes back where it was, so that no patch and no test is skipped. */
async function findPlaceOfThree(search: Search, start: () => Promise<string>): Promise<Place> {
  const { replication, watched, refs, head, branchStatus, lastLanding } = search;
  const { clone } = replication;
  const branch = watched.replica;
  const pushed = refs.replica.get(patchesBranch(branch));
  const base =
    refs.replica.get(branch) ??
    (branchStatus?.base && (await clone.resolve(branchStatus.base))) ??
    (pushed && (await forkPoint(clone, await start(), pushed))) ??
    (await start());
  const patches =
    pushed ??
    (branchStatus?.patches && (await recover(search, patchesBranch(branch), branchStatus.patches))) ??
    base;
  if (typeof patches !== 'string') return patches;

  const fork = await forkPoint(clone, head, base);
  if (fork === base) return { base, patches };
  if (base === lastLanding?.base || base === branchStatus?.base)
    return { stop: rewritten(replication, watched, base, fork) };
  if (fork === undefined && branchStatus?.base === undefined)
    return { stop: unrelated(replication, watched) };
  return { stop: ownCommits(replication, watched, fork, shipsItself(search, refs.replica, branch)) };
}

/** After a change of layout, B-patches may still hold what shipped. */
async function hasPatchesLeftBehind(
  { replication: { clone }, watched, refs, branchStatus }: Search,
  own: string,
) {
  const left = refs.replica.get(patchesBranch(watched.replica));
  if (left === undefined || (!refs.replica.has(tagBranch(watched.replica)) && branchStatus?.patches !== left))
    return false;
  const shared = await clone.query(['merge-base', left, own]);
  if (shared === undefined || shared === left) return false;
  return (await mergeTrees(clone, [[own, left]]))[0]?.tree !== (await readCommit(clone, own)).tree;
}

async function findPlaceOfSingle(search: Search, start: () => Promise<string>): Promise<Place> {
  const { replication, watched, refs, head, branchStatus } = search;
  const { clone } = replication;
  const patches =
    refs.replica.get(watched.replica) ??
    (branchStatus?.patches && (await recover(search, watched.replica, branchStatus.patches))) ??
    (await start());
  if (typeof patches !== 'string') return patches;
  if (await hasPatchesLeftBehind(search, patches)) return { stop: patchesLeftBehind(watched) };
  const base = await forkPoint(clone, head, patches);
  const withdrawn =
    base === branchStatus?.base ? undefined : await withdrawnBase(clone, search, head, patches);
  if (withdrawn !== undefined) return { stop: rewritten(replication, watched, withdrawn, base) };
  return base === undefined ? { stop: unrelated(replication, watched) } : { base, patches };
}

/** The last commit that the branch may reach. */
async function findLimit(search: Search): Promise<{ limit: string; warnings: Advice[] } | { stop: Stop }> {
  const { replication, watched, refs, head } = search;
  const { project, clone } = replication;
  const locks = project.replica.revisionLock;
  const name = locks[watched.replica] ?? locks[watched.original] ?? undefined;
  if (name === undefined) return { limit: head, warnings: [] };
  if (!(await clone.resolve(name))) await fetchTags(replication);
  const commit = await clone.resolve(name);
  const limit = commit === undefined || commit === head ? commit : await forkPoint(clone, head, commit);
  if (commit === undefined || limit === undefined) {
    const message = `the revision lock "${name}" is not in the history of the original`;
    return { stop: { message, next: 'Correct `replica.revision-lock`.' } };
  }
  return {
    limit,
    warnings: limit === commit ? [] : [await lockWarning(replication, watched, refs, { name, commit })],
  };
}

async function findPosition(given: Search): Promise<Position | { stop: Stop }> {
  const { replication, watched, refs, head, lastLanding } = given;
  const { project, clone } = replication;
  await fetchBranch(replication, watched, refs);
  const bound = await findLimit(given);
  if ('stop' in bound) return bound;
  const { limit, warnings } = bound;
  const tags = project.original.watchTags.length > 0 ? watchedTags(replication, refs) : undefined;
  const releases = tags && new Map([...tags].map(([name, { commit }]) => [commit, name]));
  const start = async () =>
    (releases && (await clone.listCommits([limit], ['--first-parent'])).findLast((id) => releases.has(id))) ??
    limit;
  const single = project.replica.layout === 'single-branch';
  const place = await (single ? findPlaceOfSingle : findPlaceOfThree)(given, start);
  if ('stop' in place) return place;

  const { base, patches } = place;
  const behind = await firstParents(clone, head, base);
  const wanted = (commits: string[]) => commits.filter((id) => releases?.has(id) ?? true);
  const interval = wanted(behind.slice(0, behind.indexOf(limit) + 1));
  if (releases) warnings.push(...(await strayTags(replication, watched, refs, base, behind)));
  const landed = project.replica.pushTags && lastLanding && (await clone.resolve(lastLanding.base));
  const pushing = landed ? await tagsToPush(replication, refs, landed) : {};
  const branches = single
    ? [{ branch: watched.replica, commit: patches }]
    : [
        { branch: watched.replica, commit: base },
        { branch: patchesBranch(watched.replica), commit: patches },
      ];
  const patchesMoved = !single && patches !== base && lastLanding?.patches !== patches;
  return {
    head,
    base,
    patches,
    absent: branches.filter(({ branch }) => !refs.replica.has(branch)),
    interval,
    releases,
    beyondLock: wanted(behind).length - interval.length,
    patchesAhead: patchesMoved && interval[0] !== undefined && (await clone.isAncestor(interval[0], patches)),
    unpushedTags: pushing.unpushedTags,
    warnings: [...warnings, ...(pushing.warnings ?? [])],
  };
}

/** A branch that is up to date costs no git command, unless the project watches or pushes tags. */
export async function locateBranch(
  replication: Replication,
  watched: WatchedBranch,
  refs: BothRefs,
  known: Known,
): Promise<Position | { stop: Stop }> {
  const { original, replica } = replication.project;
  const head = refs.original.get(watched.original);
  if (head === undefined) return { stop: await goneBranch(replication, watched) };
  const [own, { branchStatus }] = [refs.replica.get(watched.replica), known];
  const single = replica.layout === 'single-branch';
  const patches = single ? own : refs.replica.get(patchesBranch(watched.replica));
  const reached = single
    ? branchStatus?.base === head && branchStatus.patches === own && !branchStatus.stop
    : own === head;
  if (reached && patches !== undefined && original.watchTags.length === 0 && !replica.pushTags)
    return { head, base: head, patches, absent: [], interval: [], beyondLock: 0, patchesAhead: false };
  return findPosition({ ...known, replication, watched, refs, head });
}
