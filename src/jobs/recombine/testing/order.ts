// Which of one branch's recombinations are worth testing. Nothing here does I/O.
import type { Recombination, Reviewed } from '../state/records.js';

/** If the tree that upstream's commits are merged into fails, testing all of them would tell nothing more. */
export function baseFirst(due: readonly Reviewed[]): Reviewed[] {
  const waits = due.some(({ kind }) => kind === 'patches');
  return due.filter(({ kind }) => kind !== 'original' || !waits);
}

/** Behind a tree that failed, the next pass closes all but one of the rest. */
export function afterBase(rest: readonly Reviewed[], records: readonly Recombination[]): Reviewed[] {
  const failed = records.some(
    ({ kind, verdict, branch }) => kind === 'patches' && verdict === 'failed' && branch === rest[0]?.branch,
  );
  return rest.slice(0, failed ? 1 : undefined);
}
