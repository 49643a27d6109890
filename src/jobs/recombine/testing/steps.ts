// The three testing steps, for all selected projects. Each may run on a machine of its own.
import { existsSync } from 'node:fs';
import type { Context } from '../../../context.js';
import { UsageError } from '../../../errors.js';
import { settleAll } from '../../../host/concurrency.js';
import { readTail } from '../../../host/fs/files.js';
import { type Problem, type Selection, problemOf } from '../../../work/job.js';
import { eachProject, replicatedProjects } from '../replication.js';
import { describeOutcome } from '../reporting/describe.js';
import { runTree } from './execute.js';
import { prepareTree, untested, writeProjectVars } from './prepare.js';
import { commandOf, suiteOf } from './suite.js';
import { TestTree } from './tree.js';
import { type VoteResult, readOutcomes, voteOnTree } from './vote.js';

export interface TestingOptions extends Selection {
  /** The tests' base directory. */
  dir: string;
  id?: string | undefined;
}

export interface Prepared {
  project: string;
  id: string;
  branch: string;
  revision: string;
  path: string;
  /** `outside` tests have no command. */
  tests: { project: string; name: string; outside: boolean }[];
}

export async function prepareTests(context: Context, options: TestingOptions) {
  const prepared: Prepared[] = [];
  const problems: Problem[] = [];
  await writeProjectVars(context.config, options.dir);
  const errors = await eachProject(context, options, async (replication) => {
    const { project } = replication;
    const tests = suiteOf(context.config, project).map((test) => ({
      project: test.project.name,
      name: test.name,
      outside: !commandOf(test),
    }));
    for (const record of await untested(replication, options)) {
      const { id, revision } = record.review;
      if (options.id !== undefined && id !== options.id) continue;
      await prepareTree(replication, options.dir, record).then(
        ({ path }) =>
          prepared.push({ project: project.name, id, branch: record.branch, revision, path, tests }),
        (error: unknown) => problems.push(problemOf(`${project.name} ${id}`, error)),
      );
    }
  });
  return { prepared, problems: [...errors, ...problems] };
}

async function selectedTrees(
  context: Context,
  options: TestingOptions,
  projects = replicatedProjects(context.config, options),
) {
  if (!existsSync(options.dir)) {
    throw new UsageError(`${options.dir} does not exist`, {
      next: 'Run `ligase prepare-tests` with the same --tests-basedir first.',
    });
  }
  const trees: TestTree[] = [];
  for (const tree of await TestTree.find(options.dir, projects, options.id)) {
    if (!options.branches || options.branches.includes((await tree.readStamp()).branch)) trees.push(tree);
  }
  return trees;
}

/** Reads neither the state nor a forge. */
export async function runTests(context: Context, options: TestingOptions & { test?: string | undefined }) {
  const problems: Problem[] = [];
  const results = await settleAll(
    (await selectedTrees(context, options)).map(async (tree) => {
      const subject = `${tree.project.name} ${tree.id}`;
      await runTree(context, tree, options.test).catch((error: unknown) =>
        problems.push(problemOf(subject, error)),
      );
      const { found } = await readOutcomes(context.config, tree);
      const own = found.filter(({ test }) => options.test === undefined || test.name === options.test);
      for (const { test, outcome } of own.filter((entry) => !entry.outcome.passed)) {
        problems.push({
          subject,
          message: describeOutcome(outcome, tree.project.name),
          detail: await readTail(tree.log(test)),
        });
      }
      return { project: tree.project.name, id: tree.id, outcomes: own.map(({ outcome }) => outcome) };
    }),
  );
  return { results, problems };
}

export async function voteRecombinations(context: Context, options: TestingOptions) {
  const ballots: VoteResult[] = [];
  const problems: Problem[] = [];
  const trees = await selectedTrees(context, options);
  const projects = [...new Set(trees.map((tree) => tree.project.name))];
  const errors = await eachProject(context, { projects }, async (replication) => {
    for (const tree of trees.filter(({ project }) => project.name === replication.project.name)) {
      const subject = `${tree.project.name} ${tree.id}`;
      try {
        const voteResult = await voteOnTree(replication, tree);
        ballots.push(voteResult);
        for (const outcome of voteResult.outcomes.filter(({ passed }) => !passed)) {
          problems.push({
            subject,
            message: describeOutcome(outcome, tree.project.name),
            detail: outcome.failures.join('\n'),
          });
        }
      } catch (error) {
        problems.push(problemOf(subject, error));
      }
    }
  });
  return { ballots, problems: [...errors, ...problems] };
}
