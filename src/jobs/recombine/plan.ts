// From what was observed of one branch to the steps that are due. Nothing here does I/O.
import { isDeepStrictEqual } from 'node:util';
import type { Branches } from '../../config/layout.js';
import type { Proposal, Review } from '../../forges/forge.js';
import type { Heads } from '../../git/remote/transport.js';
import { shortId } from '../../git/repository.js';
import { shellWord } from '../../host/text.js';
import type { Landing } from '../../state/landings.js';
import type { Kind } from './names.js';
import { type QueuePolicy, planQueue } from './planning/queue.js';
import { type Slot, mutationSlots, patchesSlots, queueEntries, queueSlots } from './planning/slots.js';
import { mayBeTested } from './planning/verdict.js';
import type {
  Advice,
  BranchStatus,
  Directives,
  Intent,
  Recombination,
  Reviewed,
  Verdict,
} from './state/records.js';
import { attemptsOf, briefSubject, isReviewed } from './state/records.js';

export type Stop = NonNullable<BranchStatus['stop']>;

/** Where a branch that can be followed stands in git. */
export interface Position {
  /** The newest commit of the original. */
  head: string;
  /** The upstream commit that the branch has reached. */
  base: string;
  patches: string;
  /** Which of B and B-patches have yet to be created there. */
  absent: { branch: string; commit: string }[];
  /** The first-parent commits from B to the original's head or the revision lock, oldest first. */
  interval: string[];
  /** With `watch-tags`, the interval has only the commits that carry one. This gives its name. */
  releases?: ReadonlyMap<string, string> | undefined;
  /** How many more lie beyond the lock. */
  beyondLock: number;
  /** B-patches is already rebased on a commit of the interval. */
  patchesAhead: boolean;
  /** Upstream's tags that have landed and that the replica lacks, with `push-tags`. */
  unpushedTags?: { name: string; id: string }[] | undefined;
  warnings?: Advice[] | undefined;
}

export interface BranchObservation {
  project: string;
  branch: string;
  branches: Branches;
  original: string;
  position: Position | { stop: Stop };
  heads: Heads;
  branchStatus: BranchStatus | undefined;
  lastLanding: Landing | undefined;
  intent: Intent | undefined;
  directives: Directives;
  records: ReadonlyMap<string, Recombination>;
  reviews: ReadonlyMap<string, Review>;
  proposals: readonly Proposal[];
}

export interface Policy extends QueuePolicy {
  onConflict: 'drop' | 'hold';
  /** A digest of the conflict rules, if there are any. */
  rules: string | undefined;
  untested: boolean;
  /** Upstream's commits are not opened while the tree that they are merged into waits for its tests. */
  baseFirst: boolean;
  /** Whether this pass may open it for the first time. An outdated one is replaced in any case. */
  opens(wanted: Wanted): boolean;
  lands(record: Recombination): boolean;
}

/** A recombination that should exist. */
export interface Wanted {
  name: string;
  kind: Kind;
  base: string;
  patches: string;
  proposal?: Proposal | undefined;
}

export type BranchStep =
  | { do: 'create'; branches: Position['absent'] }
  | { do: 'land'; chain: Reviewed[]; from: Position }
  | { do: 'finish'; chain: Reviewed[]; left: Intent['moves'] }
  | { do: 'retire'; records: Recombination[] }
  | { do: 'settle'; proposal: Proposal }
  | { do: 'open'; wanted: Wanted[]; from: Position }
  | { do: 'push tags'; tags: NonNullable<Position['unpushedTags']> }
  | { do: 'note'; branchStatus: BranchStatus; changed: Recombination[] };

/** What is left to do of a landing that reached the replica, in whole or in part, but was not recorded. */
export function interruptedLanding({
  intent,
  records,
  heads,
}: Pick<BranchObservation, 'intent' | 'records' | 'heads'>): (BranchStep & { do: 'finish' }) | undefined {
  const stands = (branch: string) => heads.get(branch) ?? null;
  const made = ({ moves }: Intent) =>
    moves.filter(({ branch, from, to }) => from !== to && stands(branch) === to).length;
  // Two attempts may share a move, so the one that arrived is the one with the most of them made.
  const [arrived] = attemptsOf(intent).toSorted((a, b) => made(b) - made(a));
  if (!arrived || made(arrived) === 0) return undefined;
  const chain = arrived.chain.flatMap(({ name, target, verdict }) => {
    const record = records.get(name);
    return isReviewed(record) && record.result.target === target ? { ...record, verdict } : [];
  });
  if (chain.length < arrived.chain.length) return undefined;
  // Gerrit moves the other refs of an atomic push when it refuses one for want of a right.
  const left = arrived.moves.filter(({ branch, from, to }) => from !== to && stands(branch) === from);
  return { do: 'finish', chain, left };
}

/** A landing, and the closing of what it lands, which needs no second look. */
const andRetire = (step: BranchStep & { do: 'land' | 'finish' }): BranchStep[] => [
  step,
  { do: 'retire', records: step.chain.map((record) => ({ ...record, landed: true })) },
];

function noteIfChanged(
  seen: BranchObservation,
  branchStatus: BranchStatus,
  slots: readonly Slot[],
): BranchStep[] {
  const verdictBefore = (name: string): Verdict | undefined => seen.records.get(name)?.verdict;
  const changed = slots.flatMap(({ record }) =>
    record && record.verdict !== verdictBefore(record.name) ? record : [],
  );
  const same = isDeepStrictEqual(JSON.parse(JSON.stringify(branchStatus)), seen.branchStatus);
  return same && changed.length === 0 ? [] : [{ do: 'note', branchStatus, changed }];
}

function stopped(seen: BranchObservation, stop: Stop): BranchStep[] {
  const blank = {
    branch: seen.branch,
    original: seen.original,
    lag: 0,
    locked: false,
    queue: [],
    unconsented: [],
  };
  return noteIfChanged(seen, { ...(seen.branchStatus ?? blank), stop }, []);
}

function brokenList(seen: BranchObservation, unmerged: Slot | undefined, merged: Slot | undefined): Stop {
  const [before, after] = [unmerged, merged].map((slot) => shortId(slot?.wanted.base ?? ''));
  return {
    message: `${seen.branches.shipped} was moved to the recombination of ${after ?? ''}, but ${before ?? ''}, which comes before it, is not approved`,
    next: `Run \`ligase resume ${seen.project} ${shellWord(seen.branch)}\` to put it back on the last tree that landed.`,
  };
}

function statusAt(seen: BranchObservation, position: Position, queued: readonly Slot[]): BranchStatus {
  const { interval, beyondLock, warnings = [] } = position;
  return {
    branch: seen.branch,
    original: seen.original,
    base: position.base,
    patches: position.patches,
    lag: interval.length + beyondLock,
    catchingUp:
      interval.length > 1 ? Math.max(interval.length, seen.branchStatus?.catchingUp ?? 0) : undefined,
    locked: beyondLock > 0,
    queue: queued.flatMap(({ record }) => record?.name ?? []),
    unconsented: seen.proposals
      .filter((proposal) => !mayBeTested(proposal, seen.directives))
      .map(({ id, revision, url, author, title }) => ({
        id,
        revision,
        url,
        author,
        title: briefSubject(title),
      })),
    warnings: warnings.length > 0 ? warnings : undefined,
  };
}

/** The steps that are due now. Once they are taken, the branch is observed and planned again. */
export function planBranch(seen: BranchObservation, policy: Policy): BranchStep[] {
  const interrupted = interruptedLanding(seen);
  if (interrupted) return andRetire(interrupted);
  const landed = [...seen.records.values()].filter((record) => record.landed);
  if (landed.length > 0) return [{ do: 'retire', records: landed }];
  const { position } = seen;
  if ('stop' in position) return stopped(seen, position.stop);

  const { slots: upstream, skipping } = queueSlots(seen, position, policy);
  const direct = patchesSlots(seen, position, policy);
  const mutations = mutationSlots(seen, position, policy);
  const window = Math.max(policy.window - direct.length, 1);
  const baseFails = direct.some(({ record }) => record?.verdict === 'failed');
  const queue = planQueue(queueEntries(upstream, seen), { ...policy, window, baseFails });
  if (queue.broken)
    return stopped(seen, brokenList(seen, upstream[queue.broken.unmerged], upstream[queue.broken.merged]));

  // People wait for patches, and a busy upstream would keep outdating them, so they go first.
  const ready = (record: Recombination | undefined) => record?.verdict === 'approved' && policy.lands(record);
  const single = [...direct, ...mutations].find(({ record }) => ready(record));
  const front = upstream.slice(0, queue.land);
  const landing = single ? [single] : front.slice(0, front.findLastIndex(({ record }) => ready(record)) + 1);
  if (landing.length > 0 && position.absent.length === 0) {
    return andRetire({
      do: 'land',
      chain: landing.map(({ record }) => record).filter(isReviewed),
      from: position,
    });
  }

  const queued = queue.wanted.flatMap((at) => upstream[at] ?? []);
  const slots = [...direct, ...queued, ...skipping, ...mutations];
  const names = new Set(slots.map(({ wanted }) => wanted.name));
  const unwanted = [...seen.records.values()].filter((record) => !names.has(record.name));
  const baseWaits =
    policy.baseFirst && direct.some(({ record }) => (record?.verdict ?? 'pending') === 'pending');
  const mayOpen = (wanted: Wanted) => policy.opens(wanted) && !(baseWaits && wanted.kind === 'original');
  const toOpen = slots
    .filter(({ wanted, record }) => !record && (seen.records.has(wanted.name) || mayOpen(wanted)))
    .map(({ wanted }) => wanted);
  const steps: BranchStep[] = [];
  if (position.absent.length > 0) steps.push({ do: 'create', branches: position.absent });
  if (unwanted.length > 0) steps.push({ do: 'retire', records: unwanted });
  for (const proposal of seen.proposals)
    if (proposal.revision === position.patches) steps.push({ do: 'settle', proposal });
  // Apart, so that a mutation which the host refuses does not keep upstream's commits from being opened.
  for (const wanted of [
    toOpen.filter(({ proposal }) => !proposal),
    toOpen.filter(({ proposal }) => proposal),
  ])
    if (wanted.length > 0) steps.push({ do: 'open', wanted, from: position });
  if (steps.some((step) => step.do !== 'settle')) return steps;

  const tags = position.unpushedTags ?? [];
  return [
    ...steps,
    ...noteIfChanged(seen, statusAt(seen, position, queued), slots),
    ...(tags.length > 0 ? [{ do: 'push tags' as const, tags }] : []),
  ];
}
