// The tests that are due, as work items.
import type { Context } from '../../../context.js';
import { shortId } from '../../../git/repository.js';
import { mapLimited } from '../../../host/concurrency.js';
import { type WorkItem, versionOf } from '../../../work/item.js';
import { type Problem, type Selection, problemOf } from '../../../work/job.js';
import { type Replicated, type Replication, leaseNameOf, withReplication } from '../replication.js';
import { describeOutcome } from '../reporting/describe.js';
import { type Reviewed, type TestOutcome, recombinations } from '../state/records.js';
import { runTree, testWorkers } from './execute.js';
import { afterBase, baseFirst } from './order.js';
import { prepareTree, untested, writeProjectVars } from './prepare.js';
import { commandOf, suiteOf } from './suite.js';
import { TestTree, defaultTestsDir, matchesRevision, removeTestFolder, stampOf } from './tree.js';
import { readOutcomes, voteOnTree } from './vote.js';

const PROJECTS_AT_ONCE = { name: 'projects under test', size: 8 };

export const failuresOf = (project: string, subject: string, outcomes: readonly TestOutcome[]): Problem[] =>
  outcomes
    .filter(({ passed }) => !passed)
    .map((outcome) => ({
      subject,
      message: describeOutcome(outcome, project),
      detail: outcome.failures.join('\n'),
    }));

const treeOf = ({ context, project }: Replication, { review }: Reviewed) =>
  new TestTree(defaultTestsDir(context.config), project, review.id);

const attemptOf = ({ name, review, rechecks }: Reviewed) => `${name} ${review.revision} ${rechecks}`;

/** Whether all that can run here has run, and the vote waits for an outside suite. */
async function awaitsOutsideSuite(replication: Replication, record: Reviewed): Promise<boolean> {
  const { config } = replication.context;
  const tree = treeOf(replication, record);
  const suite = suiteOf(config, replication.project);
  const ran = (await tree.isFor(record)) && suite.every((test) => !commandOf(test) || tree.hasResults(test));
  return ran && !(await readOutcomes(config, tree)).decided;
}

async function prepare(replication: Replication, record: Reviewed): Promise<TestTree> {
  const { config } = replication.context;
  const dir = defaultTestsDir(config);
  if (suiteOf(config, replication.project).some((test) => !commandOf(test)))
    await writeProjectVars(config, dir);
  return prepareTree(replication, dir, record);
}

/** Prepares, tests and votes. Gives the outcomes, if they decided the vote. */
async function testHere(replication: Replication, record: Reviewed): Promise<TestOutcome[]> {
  const { context, project } = replication;
  // Another worker may have finished it since it was listed.
  const now = await (await context.store.view()).get(recombinations, [project.name, record.name]);
  if (!matchesRevision(now, stampOf(record)) || (now.outcomes && !record.outcomes)) return [];
  const tree = await prepare(replication, record);
  await runTree(context, tree);
  const { vote, outcomes } = await voteOnTree(replication, tree);
  if (vote === 'waiting') return [];
  await removeTestFolder(tree.path);
  return outcomes;
}

function tasksOf({ config }: Context, project: Replicated, records: readonly Reviewed[]) {
  const names = [...new Set(suiteOf(config, project).map(({ name }) => name))];
  return records.flatMap(({ name, branch, review, rechecks, result }) =>
    names.map((test) => ({
      label: `${test} on ${project.name} ${branch} ${shortId(result.target)}`,
      input: { project: project.name, recombination: name, revision: review.revision, rechecks, test },
    })),
  );
}

/** The tests of one pass. Each revision is tried once. */
export class TestWork {
  /** The tests that failed. */
  readonly failures: Problem[] = [];
  /** What kept tests from giving a result. */
  readonly errors: Problem[] = [];
  readonly #tried = new Set<string>();
  readonly #selection: Selection;
  /** Set in a pass that also lands. It is told when a project's tests have run, and plans what is tested next. */
  readonly #onTested: ((project: string) => void) | undefined;

  constructor(selection: Selection, onTested?: (project: string) => void) {
    this.#selection = selection;
    this.#onTested = onTested;
  }

  /** A branch's tests share one lease, so that a backlog does not cost a push for each. */
  async find(replication: Replication): Promise<WorkItem[]> {
    const { context, project } = replication;
    const all = (await untested(replication, this.#selection)).filter(
      (record) => !this.#tried.has(`${project.name} ${attemptOf(record)}`),
    );
    const items: WorkItem[] = [];
    for (const branch of new Set(all.map((record) => record.branch))) {
      const own = all.filter((record) => record.branch === branch);
      const waits = await Promise.all(own.map((record) => awaitsOutsideSuite(replication, record)));
      const waiting = own.filter((_record, at) => waits[at]);
      const ready = own.filter((_record, at) => !waits[at]);
      const due = this.#onTested ? baseFirst(ready) : ready;
      const describe = (verb: string, records: Reviewed[]) => ({
        key: `${verb} ${project.name} ${branch}`,
        version: versionOf(records.map(attemptOf)),
        subject: project.name,
        scope: project.name,
        project: project.name,
        branch,
        needs: [leaseNameOf(project)],
        pools: [PROJECTS_AT_ONCE],
        tasks: tasksOf(context, project, records),
      });
      const within = (work: (replication: Replication) => Promise<unknown>) => (own: Context) =>
        withReplication(own, project, work).then(() => undefined);
      if (due.length > 0)
        items.push({ ...describe('test', due), run: within((leased) => this.#testAll(leased, due)) });
      // Waiting takes no lease, and so writes nothing to the state.
      if (waiting.length > 0) {
        const run = within((own) => this.#each(own, waiting, (record) => prepare(own, record)));
        items.push({ ...describe('await tests of', waiting), lease: 'none', run });
      }
    }
    return items;
  }

  async #testAll(replication: Replication, due: readonly Reviewed[]): Promise<void> {
    const { context, project } = replication;
    const test = async (record: Reviewed) =>
      this.failures.push(
        ...failuresOf(
          project.name,
          `${project.name} ${record.review.id}`,
          await testHere(replication, record),
        ),
      );
    const first = baseFirst(due);
    await this.#each(replication, first, test);
    if (first.length < due.length) {
      const rest = due.filter((record) => !first.includes(record));
      const records = await (await context.store.view()).list(recombinations, [project.name]);
      await this.#each(replication, afterBase(rest, records), test);
      for (const record of rest) this.#tried.add(`${project.name} ${attemptOf(record)}`);
    }
    this.#onTested?.(project.name);
  }

  /** The error of one recombination stops no other. */
  async #each(
    { context, project }: Replication,
    records: readonly Reviewed[],
    work: (record: Reviewed) => Promise<unknown>,
  ): Promise<void> {
    await mapLimited(records, testWorkers(context.config), async (record) => {
      await work(record).catch((error: unknown) => {
        context.signal.throwIfAborted();
        this.errors.push(problemOf(project.name, error));
      });
      this.#tried.add(`${project.name} ${attemptOf(record)}`);
    });
  }
}
