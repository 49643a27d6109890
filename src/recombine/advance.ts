import { mapLimited } from '../host/concurrency.js';
import type { Selection } from '../job.js';
import { LeaseHeldError, withLease } from '../state/leases.js';
import type { View } from '../state/transaction.js';
import { type Reviewed, recombinations } from './records.js';
import type { Replication } from './replication.js';
import { syncIfDue, syncProject } from './sync.js';
import { runTree, testWorkers } from './testing/execute.js';
import { prepareTree, untested, writeProjectVars } from './testing/prepare.js';
import { commandOf, suiteOf } from './testing/suite.js';
import { TestTree, bearsStamp, defaultTestsDir, removeTestFolder, stampOf } from './testing/tree.js';
import { readOutcomes, voteOnTree } from './testing/vote.js';

/** Prepares, tests and votes here. Returns whether it voted. */
export async function testHere(replication: Replication, record: Reviewed): Promise<boolean> {
  const { context, project } = replication;
  const { config, store, signal } = context;
  const dir = defaultTestsDir(config);
  const tree = new TestTree(dir, project, record.review.id);
  const suite = suiteOf(config, project);
  if (suite.some((test) => !commandOf(test))) await writeProjectVars(config, dir);

  // Waiting for an outside suite is not work: it takes no lease, and so writes nothing to the state.
  const ran = (await tree.isFor(record)) && suite.every((test) => !commandOf(test) || tree.hasResults(test));
  if (ran && !(await readOutcomes(config, tree)).decided) {
    await prepareTree(replication, dir, record);
    return false;
  }
  try {
    return await withLease(store, `test ${project.name} ${record.review.id}`, { signal }, async (lease) => {
      // Another worker may have finished it since it was listed.
      const now = await (await store.view()).get(recombinations, [project.name, record.name]);
      if (!bearsStamp(now, stampOf(record)) || (now.outcomes && !record.outcomes)) return true;
      const own = { ...replication, context: { ...context, signal: lease.signal } };
      await prepareTree(own, dir, record);
      await runTree(own.context, tree);
      if ((await voteOnTree(own, tree)).vote === 'waiting') return false;
      await removeTestFolder(tree.path);
      return true;
    });
  } catch (error) {
    if (error instanceof LeaseHeldError) return false;
    throw error;
  }
}

/** If the tree that upstream's commits are merged into fails, testing all of them would tell nothing more. */
export function baseFirst(due: readonly Reviewed[]): Reviewed[] {
  const waiting = new Set(due.filter(({ kind }) => kind === 'patches').map(({ branch }) => branch));
  return due.filter(({ kind, branch }) => kind !== 'original' || !waiting.has(branch));
}

/**
 * Takes one project as far as it can go on this machine: opens, tests, votes and lands, over and over.
 * The fault of one branch or one recombination is thrown only when the others have had their turn.
 */
export async function advance(replication: Replication, view: View, selection: Selection): Promise<void> {
  const tried = new Set<string>();
  const attempt = ({ review, rechecks }: Reviewed) => `${review.id} ${review.revision} ${rechecks}`;
  const testErrors: unknown[] = [];
  const test = (record: Reviewed) =>
    testHere(replication, record).catch((error: unknown) => void testErrors.push(error));
  const options = { ...selection, baseFirst: true };
  let branchErrors = await syncIfDue(replication, view, options);
  for (;;) {
    const due = baseFirst(
      (await untested(replication, selection)).filter((record) => !tried.has(attempt(record))),
    );
    for (const record of due) tried.add(attempt(record));
    const voted = await mapLimited(due, testWorkers(replication.context.config), test);
    if (due.length === 0) break;
    if (voted.includes(true)) branchErrors = await syncProject(replication, options);
  }
  const errors = [...branchErrors, ...testErrors];
  if (errors.length > 0) throw errors[0];
}
