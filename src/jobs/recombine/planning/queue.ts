// The ordering rules for the upstream commits that a branch lacks. Nothing here does I/O.

export type Status = 'MISSING' | 'PRESENT' | 'APPROVED' | 'MERGED';

export interface QueueEntry {
  status: Status;
  /** It failed its tests, or there is no tree to test. */
  trouble?: 'failed' | 'obstructed' | undefined;
  /** A person vetoed or holds it, so nothing may carry it through. */
  barred?: boolean | undefined;
  /** It is MISSING, but had a recombination, which has to be made again. */
  outdated?: boolean | undefined;
}

export interface QueuePolicy {
  window: number;
  batch: number;
  onFailure: 'hold' | 'supersede';
  /** The tree that these commits are merged into fails its tests, so most of them would too. */
  baseFails?: boolean | undefined;
}

interface QueuePlan {
  /** The positions of an unmerged entry and of a MERGED one after it. Nothing may happen then. */
  broken?: { unmerged: number; merged: number };
  /** How many entries, from the front, land now. */
  land: number;
  /** The positions that should have a recombination, in order. */
  wanted: number[];
}

/** Whether a later recombination may take this commit along, though its own tree never ships. */
function isCarried(entry: QueueEntry, policy: QueuePolicy): boolean {
  if (entry.barred) return false;
  if (entry.status === 'MISSING') return policy.batch > 1 && !entry.outdated;
  return entry.trouble === 'failed' && policy.onFailure === 'supersede';
}

function landable(entries: readonly QueueEntry[], policy: QueuePolicy): number {
  let count = 0;
  for (const [at, entry] of entries.entries()) {
    if (entry.status === 'APPROVED' || entry.status === 'MERGED') count = at + 1;
    else if (!isCarried(entry, policy)) break;
  }
  return count;
}

function sample(entries: readonly QueueEntry[], { batch }: QueuePolicy): number[] {
  const exists = (entry: QueueEntry) => entry.status !== 'MISSING' || entry.outdated === true;
  const first = entries.findIndex(exists);
  const positions: number[] = [];
  // The commits before a failure are halved until the first bad one is at the front.
  const bisecting = batch > 1 && first > 0 && entries[first]?.trouble !== undefined;
  for (const [at, entry] of entries.entries()) {
    const due =
      bisecting && at < first
        ? at === Math.floor((first - 1) / 2)
        : exists(entry) || at === entries.length - 1 || at - (positions.at(-1) ?? -1) >= batch;
    if (due) positions.push(at);
    if (entry.trouble === 'obstructed') break;
  }
  return positions;
}

/** One commit is enough to see whether upstream has fixed it: the next, or the newest if that may carry the others. */
function probe(entries: readonly QueueEntry[], policy: QueuePolicy): number[] {
  const chosen = policy.batch > 1 ? entries.length - 1 : 0;
  // A veto is known only as long as its review is open.
  return [...entries.keys()].filter(
    (at) => at === chosen || (entries[at]?.barred && entries[at].status !== 'MISSING'),
  );
}

/**
 * A MISSING entry before a PRESENT or APPROVED one makes an invalid list too, but one that corrects itself:
 * the missing recombination is wanted, and nothing lands past it.
 */
export function planQueue(entries: readonly QueueEntry[], policy: QueuePolicy): QueuePlan {
  const merged = entries.findLastIndex((entry) => entry.status === 'MERGED');
  const unmerged = entries.findIndex((entry) => entry.status !== 'MERGED' && !isCarried(entry, policy));
  if (unmerged >= 0 && unmerged < merged) return { broken: { unmerged, merged }, land: 0, wanted: [] };

  if (policy.baseFails) {
    const skipping = policy.onFailure === 'supersede' ? { ...policy, batch: Infinity } : policy;
    return { land: landable(entries, skipping), wanted: probe(entries, skipping) };
  }
  let room = policy.window;
  const wanted = sample(entries, policy).filter((at) => {
    // If failures filled the window, the commit that supersedes them would never be tried.
    const free = policy.onFailure === 'supersede' && entries[at]?.trouble === 'failed';
    return free ? room > 0 : room-- > 0;
  });
  return { land: landable(entries, policy), wanted };
}
