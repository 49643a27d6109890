import { copyFile, lstat, mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { projectNamed } from '../../config/config.js';
import type { Context } from '../../context.js';
import { ifExists } from '../../host/fs/files.js';
import { withScratch } from '../../host/fs/scratch.js';
import { replicatedProject, withReplication } from '../../jobs/recombine/replication.js';
import { type Reviewed, isReviewed, recombinations } from '../../jobs/recombine/state/records.js';
import { runTree } from '../../jobs/recombine/testing/execute.js';
import { prepareTree } from '../../jobs/recombine/testing/prepare.js';
import { commandOf, suiteOf } from '../../jobs/recombine/testing/suite.js';
import { TestTree, stampOf } from '../../jobs/recombine/testing/tree.js';
import { readOutcomes, voteOnTree } from '../../jobs/recombine/testing/vote.js';
import { failuresOf } from '../../jobs/recombine/testing/work.js';
import { RecombinationWork } from '../../jobs/recombine/work.js';
import type { View } from '../../state/transaction.js';
import { type Problem, problemOf } from '../../work/job.js';
import { runUntilIdle } from '../../work/pass.js';
import type { PipelineTask } from '../state/runs.js';
import { type TaskKind, noResult } from './kinds.js';

/** One test, by its name, of one revision of a recombination. It covers the dependents' tests of that name. */
const inputSchema = z.object({
  project: z.string(),
  recombination: z.string(),
  revision: z.string(),
  rechecks: z.int(),
  test: z.string(),
});

async function findRecord(view: View, task: PipelineTask): Promise<Reviewed | undefined> {
  const { project, recombination, revision, rechecks } = inputSchema.parse(task.input);
  const record = await view.get(recombinations, [project, recombination]);
  const same = isReviewed(record) && record.review.revision === revision && record.rechecks === rechecks;
  return same && !record.landed ? record : undefined;
}

/** Each file of a task, by its place in a tests tree and its place in the task's folder. */
function filesOf({ config }: Context, tree: TestTree, task: PipelineTask, folder: string) {
  const { test: name } = inputSchema.parse(task.input);
  return suiteOf(config, tree.project)
    .filter((test) => test.name === name && commandOf(test))
    .flatMap((test) => [
      { inTree: tree.results(test)[0], inFolder: join(folder, `${test.project.name}.xml`), needed: true },
      { inTree: tree.log(test), inFolder: join(folder, `${test.project.name}.log`), needed: false },
    ]);
}

/** False unless `from` is a plain file: a link could lead to a secret. */
async function copyPlainFile(from: string, to: string): Promise<boolean> {
  if (!(await ifExists(lstat(from)))?.isFile()) return false;
  await mkdir(dirname(to), { recursive: true });
  await copyFile(from, to);
  return true;
}

/** Builds the tree to vote on from the state, and takes from each task only the files that it was to make. */
function vote(
  context: Context,
  name: string,
  record: Reviewed,
  results: { task: PipelineTask; folder: string }[],
) {
  const { config } = context;
  return withScratch(config.baseDir, async (scratch) => {
    const project = replicatedProject(config, name);
    const tree = new TestTree(scratch, project, record.review.id);
    await tree.writeVars(stampOf(record), suiteOf(config, project));
    const lost = new Set<PipelineTask>();
    for (const { task, folder } of results) {
      for (const { inTree, inFolder, needed } of filesOf(context, tree, task, folder))
        if (!(await copyPlainFile(inFolder, inTree)) && needed) lost.add(task);
    }
    const voteResult = await withReplication(context, project, (replication) =>
      voteOnTree(replication, tree),
    );
    if (voteResult.vote === 'waiting') return [...lost].map(noResult);
    return failuresOf(name, `${name} ${tree.id}`, voteResult.outcomes);
  });
}

const MAX_TASKS = 200;

export const testTasks: TaskKind = {
  workHere: (context, selection) =>
    runUntilIdle(context, new RecombinationWork(context.config, selection, { tests: true })),

  isWanted: async (view, task) => (await findRecord(view, task)) !== undefined,

  // A vote needs all the tests of its recombination, so they stay together. An outside suite's are no task.
  pick({ config }, tasks) {
    const inputs = tasks.map((task) => inputSchema.parse(task.input));
    const firsts = inputs.map(({ revision }) => inputs.findIndex((other) => other.revision === revision));
    const picked = inputs.map(({ project, test: name }, at) => {
      const suite = suiteOf(config, projectNamed(config, project));
      const runs = suite.some((test) => test.name === name && commandOf(test));
      return runs && (firsts[at] ?? 0) < MAX_TASKS ? tasks[at] : undefined;
    });
    return Promise.resolve(picked);
  },

  async perform(context, task, folder) {
    const { config, store, log } = context;
    const { project, test } = inputSchema.parse(task.input);
    const record = await findRecord(await store.view(), task);
    if (!record) {
      log.info(`${task.label} is no longer wanted`);
      return [];
    }
    return withScratch(config.baseDir, async (scratch) => {
      const tree = await withReplication(context, replicatedProject(config, project), (replication) =>
        prepareTree(replication, scratch, record),
      );
      await runTree(context, tree, test);
      for (const { inTree, inFolder } of filesOf(context, tree, task, folder))
        await copyPlainFile(inTree, inFolder);
      const { found } = await readOutcomes(config, tree);
      return failuresOf(
        project,
        task.label,
        found.map(({ outcome }) => outcome),
      );
    });
  },

  async accept(context, results) {
    const view = await context.store.view();
    const groups = new Map<string, { project: string; record: Reviewed; own: (typeof results)[number][] }>();
    for (const result of results) {
      const record = await findRecord(view, result.task);
      if (!record) continue;
      const { project } = inputSchema.parse(result.task.input);
      const key = `${project} ${record.name}`;
      groups.set(key, { project, record, own: [...(groups.get(key)?.own ?? []), result] });
    }
    const problems: Problem[] = [];
    for (const [key, { project, record, own }] of groups)
      problems.push(
        ...(await vote(context, project, record, own).catch((error: unknown) => [problemOf(key, error)])),
      );
    return problems;
  },
};
