// From what was observed of one branch to the steps that are due. Nothing here does I/O.
import { isDeepStrictEqual } from 'node:util';
import type { Proposal, Review } from '../forges/forge.js';
import { shortId } from '../git/repository.js';
import type { Heads } from '../git/transport.js';
import { shellWord } from '../host/text.js';
import type { Landing } from '../state/landings.js';
import { type Kind, originalName, patchesName, tagBranch, targetBranch } from './names.js';
import { type Entry, type QueuePolicy, planQueue } from './queue.js';
import type { Directives, Intent, Recombination, Reviewed, Standing, Verdict } from './records.js';
import { attemptsOf, briefSubject, isReviewed } from './records.js';
import { isVetoed, mayBeTested, verdictOf } from './verdict.js';

export type Stop = NonNullable<Standing['stop']>;

/** Where a branch that can be followed stands in git. */
export interface Position {
  base: string;
  patches: string;
  /** Which of B and B-patches have yet to be created there. */
  absent: { branch: string; commit: string }[];
  /** The first-parent commits from B to the original's head or the revision lock, oldest first. */
  interval: string[];
  /** How many more lie beyond the lock. */
  beyondLock: number;
  /** B-patches is already rebased on a commit of the interval. */
  patchesAhead: boolean;
}

export interface Observation {
  project: string;
  branch: string;
  original: string;
  position: Position | { stop: Stop };
  heads: Heads;
  standing: Standing | undefined;
  lastLanding: Landing | undefined;
  intent: Intent | undefined;
  directives: Directives;
  records: ReadonlyMap<string, Recombination>;
  reviews: ReadonlyMap<string, Review>;
  proposals: readonly Proposal[];
}

export interface Policy extends QueuePolicy {
  onConflict: 'drop' | 'hold';
  untested: boolean;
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

export type Step =
  | { do: 'create'; branches: Position['absent'] }
  | { do: 'land'; chain: Reviewed[]; from: Position }
  | { do: 'finish'; chain: Reviewed[]; left: Intent['moves'] }
  | { do: 'retire'; records: Recombination[] }
  | { do: 'settle'; proposal: Proposal }
  | { do: 'open'; wanted: Wanted[] }
  | { do: 'note'; standing: Standing; changed: Recombination[] };

/** What should exist beside what does. `record`, with a fresh verdict, is there only if it is still true. */
interface Slot {
  wanted: Wanted;
  record: Recombination | undefined;
}

/** Whether a record describes what would ship now. */
function describes(
  record: Recombination | undefined,
  wanted: Wanted,
  policy: Policy,
): record is Recombination {
  if (record?.kind !== wanted.kind || record.base !== wanted.base || record.patches !== wanted.patches)
    return false;
  const conflicted = record.obstacle !== undefined || record.result?.removed.length !== 0;
  return (
    record.mutation?.id === wanted.proposal?.id && (record.onConflict === policy.onConflict || !conflicted)
  );
}

function slotFor(wanted: Wanted, seen: Observation, policy: Policy): Slot {
  const record = seen.records.get(wanted.name);
  if (!describes(record, wanted, policy)) return { wanted, record: undefined };
  const review = seen.reviews.get(record.name);
  if (isReviewed(record)) {
    const branchesIntact =
      seen.heads.has(record.name) && seen.heads.get(targetBranch(record.name)) === record.result.target;
    if (!branchesIntact || review?.revision !== record.review.revision) return { wanted, record: undefined };
  }
  const evidence = {
    review,
    proposal: wanted.proposal,
    directives: seen.directives,
    untested: policy.untested,
  };
  return { wanted, record: { ...record, verdict: verdictOf(record, evidence) } };
}

/** Each recombination starts from the patches that the one before it leaves. */
function queueSlots(seen: Observation, position: Position, policy: Policy): Slot[] {
  let { patches } = position;
  return position.interval.map((base) => {
    const wanted: Wanted = { name: originalName(seen.original, base), kind: 'original', base, patches };
    const record = seen.records.get(wanted.name);
    if (describes(record, wanted, policy)) patches = record.result?.patches ?? patches;
    return slotFor(wanted, seen, policy);
  });
}

function queueEntries(slots: readonly Slot[], seen: Observation): Entry[] {
  // MERGED: B-tag is at its tree, but B has not followed.
  const tag = seen.heads.get(tagBranch(seen.branch));
  const moved = tag !== undefined && tag !== seen.lastLanding?.commit;
  const tagged = moved ? slots.findIndex(({ record }) => record?.result?.target === tag) : -1;
  const merged = slots[tagged]?.record?.verdict === 'approved' ? tagged : -1;
  const held = new Set(seen.directives.holds.map((hold) => hold.on));
  return slots.map(({ wanted, record }, at): Entry => {
    const barred = held.has(wanted.base) || isVetoed(seen.reviews.get(wanted.name));
    if (!record) return { status: 'MISSING', barred, outdated: seen.records.has(wanted.name) };
    if (record.verdict === 'approved') return { status: at <= merged ? 'MERGED' : 'APPROVED' };
    const trouble =
      record.verdict === 'failed' || record.verdict === 'obstructed' ? record.verdict : undefined;
    return { status: 'PRESENT', barred, trouble };
  });
}

/** B-tag is out of date although no upstream commit made it so. */
function patchesSlots(seen: Observation, { base, patches, patchesAhead }: Position, policy: Policy): Slot[] {
  const last = seen.lastLanding;
  const current =
    last?.base === base && last.patches === patches && last.commit === seen.heads.get(tagBranch(seen.branch));
  if (current || patchesAhead) return [];
  return [slotFor({ name: patchesName(seen.branch, patches), kind: 'patches', base, patches }, seen, policy)];
}

function mutationSlots(seen: Observation, { base, patches }: Position, policy: Policy): Slot[] {
  const testable = seen.proposals.filter((proposal) => mayBeTested(proposal, seen.directives));
  const slots = testable
    .filter(
      ({ revision }, at) =>
        revision !== patches && testable.findIndex((other) => other.revision === revision) === at,
    )
    .map((proposal) => {
      const name = patchesName(seen.branch, proposal.revision);
      return slotFor({ name, kind: 'mutation', base, patches, proposal }, seen, policy);
    });
  // Mutations have a window of their own, for one of them may be what frees a held queue.
  let room = policy.window - slots.filter(({ record }) => record?.verdict === 'pending').length;
  return slots.filter(
    ({ wanted, record }) => record !== undefined || room-- > 0 || seen.records.has(wanted.name),
  );
}

/** What is left to do of a landing that reached the replica, in whole or in part, but was not recorded. */
export function interruptedLanding({
  intent,
  records,
  heads,
}: Pick<Observation, 'intent' | 'records' | 'heads'>): (Step & { do: 'finish' }) | undefined {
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
const andRetire = (step: Step & { do: 'land' | 'finish' }): Step[] => [
  step,
  { do: 'retire', records: step.chain.map((record) => ({ ...record, landed: true })) },
];

function noteIfChanged(seen: Observation, standing: Standing, slots: readonly Slot[]): Step[] {
  const verdictBefore = (name: string): Verdict | undefined => seen.records.get(name)?.verdict;
  const changed = slots.flatMap(({ record }) =>
    record && record.verdict !== verdictBefore(record.name) ? record : [],
  );
  const same = isDeepStrictEqual(JSON.parse(JSON.stringify(standing)), seen.standing);
  return same && changed.length === 0 ? [] : [{ do: 'note', standing, changed }];
}

function stopped(seen: Observation, stop: Stop): Step[] {
  const blank = {
    branch: seen.branch,
    original: seen.original,
    lag: 0,
    locked: false,
    queue: [],
    unconsented: [],
  };
  return noteIfChanged(seen, { ...(seen.standing ?? blank), stop }, []);
}

function brokenList(seen: Observation, unmerged: Slot | undefined, merged: Slot | undefined): Stop {
  const [before, after] = [unmerged, merged].map((slot) => shortId(slot?.wanted.base ?? ''));
  return {
    message: `${tagBranch(seen.branch)} was moved to the recombination of ${after ?? ''}, but ${before ?? ''}, which comes before it, is not approved`,
    next: `Run \`ligase resume ${seen.project} ${shellWord(seen.branch)}\` to put it back on the last tree that landed.`,
  };
}

/** The steps that are due now. Once they are taken, the branch is observed and planned again. */
export function planBranch(seen: Observation, policy: Policy): Step[] {
  const interrupted = interruptedLanding(seen);
  if (interrupted) return andRetire(interrupted);
  const landed = [...seen.records.values()].filter((record) => record.landed);
  if (landed.length > 0) return [{ do: 'retire', records: landed }];
  const { position } = seen;
  if ('stop' in position) return stopped(seen, position.stop);

  const upstream = queueSlots(seen, position, policy);
  const direct = patchesSlots(seen, position, policy);
  const mutations = mutationSlots(seen, position, policy);
  const window = Math.max(policy.window - direct.length, 1);
  const queue = planQueue(queueEntries(upstream, seen), { ...policy, window });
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
  const slots = [...direct, ...queued, ...mutations];
  const names = new Set(slots.map(({ wanted }) => wanted.name));
  const unwanted = [...seen.records.values()].filter((record) => !names.has(record.name));
  const toOpen = slots
    .filter(({ wanted, record }) => !record && (seen.records.has(wanted.name) || policy.opens(wanted)))
    .map(({ wanted }) => wanted);
  const steps: Step[] = [];
  if (position.absent.length > 0) steps.push({ do: 'create', branches: position.absent });
  if (unwanted.length > 0) steps.push({ do: 'retire', records: unwanted });
  for (const proposal of seen.proposals)
    if (proposal.revision === position.patches) steps.push({ do: 'settle', proposal });
  // Apart, so that a mutation which the host refuses does not keep upstream's commits from being opened.
  for (const wanted of [
    toOpen.filter(({ proposal }) => !proposal),
    toOpen.filter(({ proposal }) => proposal),
  ])
    if (wanted.length > 0) steps.push({ do: 'open', wanted });
  if (steps.some((step) => step.do !== 'settle')) return steps;

  const standing: Standing = {
    branch: seen.branch,
    original: seen.original,
    base: position.base,
    patches: position.patches,
    lag: position.interval.length + position.beyondLock,
    locked: position.beyondLock > 0,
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
  };
  return [...steps, ...noteIfChanged(seen, standing, slots)];
}
