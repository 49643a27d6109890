// The recombinations that a branch should have, beside those that it has. Nothing here does I/O.
import { isSingle, originalName, patchesName, targetBranch } from '../names.js';
import type { BranchObservation, Policy, Position, Wanted } from '../plan.js';
import { isLoss } from '../reporting/describe.js';
import { type Recombination, isReviewed } from '../state/records.js';
import type { QueueEntry } from './queue.js';
import { isVetoed, mayBeTested, verdictOf } from './verdict.js';

/** `record`, with a fresh verdict, is there only if it is still true. */
export interface Slot {
  wanted: Wanted;
  record: Recombination | undefined;
}

/** The last commit that the branch can reach now. */
export const horizonOf = ({ interval, base }: Position): string => interval.at(-1) ?? base;

/** A later upstream commit may end a conflict, so what was made of one holds only until the next arrives. */
function outlasts({ obstacle, result, mutation, horizon }: Recombination, position: Position): boolean {
  if (obstacle?.goneAt !== undefined) return position.interval.includes(obstacle.goneAt);
  return (
    mutation !== undefined || (!obstacle && !result?.removed.some(isLoss)) || horizon === horizonOf(position)
  );
}

/** Whether a record describes what would ship now. */
function describes(
  record: Recombination | undefined,
  wanted: Wanted,
  seen: BranchObservation,
  policy: Policy,
): record is Recombination {
  if (record?.kind !== wanted.kind || record.base !== wanted.base || record.patches !== wanted.patches)
    return false;
  if (
    record.mutation?.id !== wanted.proposal?.id ||
    (record.singleBranch ?? false) !== isSingle(seen.branches)
  )
    return false;
  const { obstacle, result } = record;
  const conflicted = obstacle !== undefined || result?.removed.length !== 0 || result.settled !== undefined;
  if (conflicted && (record.onConflict !== policy.onConflict || record.rules !== policy.rules)) return false;
  return 'stop' in seen.position || outlasts(record, seen.position);
}

function slotFor(wanted: Wanted, seen: BranchObservation, policy: Policy): Slot {
  const record = seen.records.get(wanted.name);
  if (!describes(record, wanted, seen, policy)) return { wanted, record: undefined };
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

/** A person vetoed or holds that commit. */
function isBarred(seen: BranchObservation, commit: string): boolean {
  const review = seen.reviews.get(originalName(seen.original, commit));
  return isVetoed(review) || seen.directives.holds.some(({ on }) => on === commit);
}

/**
 * On a single branch, each merge before a failed one gives it another parent. As long as it only marks the end
 * of a bisection, or will be superseded, testing it again would tell nothing.
 */
function lastingFailure(wanted: Wanted, seen: BranchObservation, policy: Policy): Slot | undefined {
  const patches = seen.records.get(wanted.name)?.patches;
  if (
    patches === undefined ||
    !isSingle(seen.branches) ||
    (policy.batch === 1 && policy.onFailure === 'hold')
  )
    return undefined;
  const slot = slotFor({ ...wanted, patches }, seen, policy);
  return slot.record?.verdict === 'failed' ? slot : undefined;
}

/**
 * Each recombination starts from the patches that the one before it leaves. `skipping` are the conflicts that a
 * later commit ends: they have no place in the queue, nor have the commits between.
 */
export function queueSlots(seen: BranchObservation, position: Position, policy: Policy) {
  const { interval } = position;
  const [slots, skipping]: [Slot[], Slot[]] = [[], []];
  let { patches } = position;
  for (let at = 0; at < interval.length; at++) {
    const base = interval[at] ?? '';
    const wanted: Wanted = { name: originalName(seen.original, base), kind: 'original', base, patches };
    const slot =
      (slots.length > 0 ? lastingFailure(wanted, seen, policy) : undefined) ?? slotFor(wanted, seen, policy);
    const goneAt = slot.record?.obstacle?.goneAt;
    const end = goneAt === undefined ? -1 : interval.indexOf(goneAt);
    if (end > at && !interval.slice(at, end).some((commit) => isBarred(seen, commit))) {
      skipping.push(slot);
      at = end - 1;
      continue;
    }
    slots.push(slot);
    // A single branch must not gain a merge whose tree failed.
    const superseded =
      isSingle(seen.branches) && policy.onFailure === 'supersede' && slot.record?.verdict === 'failed';
    const record = seen.records.get(wanted.name);
    if (!superseded && describes(record, slot.wanted, seen, policy))
      patches = record.result?.patches ?? patches;
  }
  return { slots, skipping };
}

export function queueEntries(slots: readonly Slot[], seen: BranchObservation): QueueEntry[] {
  // MERGED: B-tag is at its tree, but B has not followed.
  const tag = isSingle(seen.branches) ? undefined : seen.heads.get(seen.branches.shipped);
  const moved = tag !== undefined && tag !== seen.lastLanding?.commit;
  const tagged = moved ? slots.findIndex(({ record }) => record?.result?.target === tag) : -1;
  const merged = slots[tagged]?.record?.verdict === 'approved' ? tagged : -1;
  return slots.map(({ wanted, record }, at): QueueEntry => {
    const barred = isBarred(seen, wanted.base);
    if (!record) return { status: 'MISSING', barred, outdated: seen.records.has(wanted.name) };
    if (record.verdict === 'approved') return { status: at <= merged ? 'MERGED' : 'APPROVED' };
    const trouble =
      record.verdict === 'failed' || record.verdict === 'obstructed' ? record.verdict : undefined;
    return { status: 'PRESENT', barred, trouble };
  });
}

/** What ships is out of date although no upstream commit made it so. */
export function patchesSlots(
  seen: BranchObservation,
  { base, patches, patchesAhead }: Position,
  policy: Policy,
): Slot[] {
  const { branches, lastLanding: last } = seen;
  const shipped = last !== undefined && last.commit === seen.heads.get(branches.shipped);
  const current = shipped && (isSingle(branches) || (last.base === base && last.patches === patches));
  if (current || patchesAhead) return [];
  return [slotFor({ name: patchesName(seen.branch, patches), kind: 'patches', base, patches }, seen, policy)];
}

export function mutationSlots(seen: BranchObservation, { base, patches }: Position, policy: Policy): Slot[] {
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
