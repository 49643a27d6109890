import { existsSync } from 'node:fs';
import { copyFile, lstat, mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Config } from '../../../config/config.js';
import { ifExists } from '../../../host/fs/files.js';
import type { Transaction } from '../../../state/transaction.js';
import type { Replication } from '../replication.js';
import { STATUS_NAME, describeRecombination, testReport } from '../reporting/describe.js';
import { type Reviewed, type TestOutcome, recombinations } from '../state/records.js';
import { saveRecombination } from '../state/save.js';
import { readResults, summarizeCases } from './results.js';
import { type Test, suiteOf } from './suite.js';
import { type TestTree, matchesRevision } from './tree.js';

export interface VoteResult {
  project: string;
  id: string;
  /** `waiting` lacks results; `outdated` has results for a revision that is no longer under review. */
  vote: 'passed' | 'failed' | 'waiting' | 'outdated';
  outcomes: TestOutcome[];
}

/** The outcomes so far, and whether they decide the vote: one has failed, or all have passed. */
export async function readOutcomes(config: Config, tree: TestTree) {
  const found: { test: Test; outcome: TestOutcome }[] = [];
  const suite = suiteOf(config, tree.project);
  for (const test of suite) {
    const files = tree.results(test).filter((path) => existsSync(path));
    if (files.length === 0) continue;
    found.push({
      test,
      outcome: { test: test.name, project: test.project.name, ...summarizeCases(await readResults(files)) },
    });
  }
  const passed = found.every(({ outcome }) => outcome.passed);
  return { found, passed, decided: !passed || (suite.length > 0 && found.length === suite.length) };
}

/** The tree is the suite's to delete, so logs are kept under the base directory. */
async function keepLog({ context, project }: Replication, tree: TestTree, record: Reviewed, test: Test) {
  if (!(await ifExists(lstat(tree.log(test))))?.isFile()) return undefined;
  const run = `${record.review.revision.slice(0, 12)}-${record.rechecks + 1}`;
  const log = join('logs', 'tests', project.name, run, test.name, `${test.project.name}.log`);
  await mkdir(dirname(join(context.config.baseDir, log)), { recursive: true });
  await copyFile(tree.log(test), join(context.config.baseDir, log));
  return log;
}

/** Votes on the revision that a tree was prepared for, once one test has failed or all have passed. */
export async function voteOnTree(replication: Replication, tree: TestTree): Promise<VoteResult> {
  const { context, project, forge } = replication;
  const { config, store } = context;
  const voteResult = (vote: VoteResult['vote'], outcomes: TestOutcome[] = []) => ({
    project: project.name,
    id: tree.id,
    vote,
    outcomes,
  });
  const stamp = await tree.readStamp();
  const key = [project.name, stamp.recombination_name];
  const record = await (await store.view()).get(recombinations, key);
  if (!matchesRevision(record, stamp)) return voteResult('outdated');

  const { found, passed, decided } = await readOutcomes(config, tree);
  if (!decided)
    return voteResult(
      'waiting',
      found.map(({ outcome }) => outcome),
    );
  const outcomes: TestOutcome[] = [];
  for (const { test, outcome } of found)
    outcomes.push({ ...outcome, log: await keepLog(replication, tree, record, test) });

  const report = testReport(outcomes, config.server.url);
  const review = { ...record.review, branch: record.name };
  const message = `Record the tests of ${project.name} ${tree.id}: ${passed ? 'passed' : 'failed'}`;
  async function save(transaction: Transaction): Promise<boolean> {
    const stored = await transaction.get(recombinations, key);
    if (!matchesRevision(stored, stamp)) return false;
    const undecided = ['pending', 'approved', 'failed'].includes(stored.verdict) && !stored.override;
    const verdict = undecided ? (passed ? 'approved' : 'failed') : stored.verdict;
    await saveRecombination(context, transaction, project.name, { ...stored, outcomes, verdict });
    await forge.voteIn?.(transaction, review, report);
    return true;
  }
  // A vote outside the state waits for the record, so that it never lacks its evidence.
  if (!(await (forge.voteIn ? store.defer(message, save) : store.transact(message, save))))
    return voteResult('outdated');

  // The vote comes last: until it is cast the recombination counts as untested, and this is done again.
  if (record.mutation) await forge.report(record.mutation, STATUS_NAME, report);
  if (!forge.voteIn) await forge.vote(review, report);
  context.log.info(`${project.name} ${record.branch}: ${describeRecombination(record)} ${report.outcome}`);
  return voteResult(passed ? 'passed' : 'failed', outcomes);
}
