// `ligase run`: each job's work in turn, here and in this process.
import type { Context } from '../context.js';
import { Executor } from '../work/executor.js';
import type { WorkItem, WorkSource } from '../work/item.js';
import { type Problem, type Selection, problemOf } from '../work/job.js';
import { finishPass, withPass } from '../work/pass.js';
import { type JobName, jobs } from './jobs.js';
import { runOwnPipelines } from './scheduling/own-pipelines.js';

/** The jobs that take turns until neither has work: a command may wait for the revision that it is about. */
const STAGES: JobName[][] = [
  ['comments', 'recombine'],
  ['packages'],
  ['modules'],
  ['repos'],
  ['maintenance'],
];

export interface JobResult {
  finished: readonly WorkItem[];
  problems: Problem[];
}

async function runStage(context: Context, selection: Selection, names: readonly JobName[]) {
  const results = new Map<JobName, JobResult>();
  const passes: { name: JobName; source: WorkSource; executor: Executor }[] = [];
  const fail = (name: JobName, error: unknown) => {
    context.signal.throwIfAborted();
    return [problemOf(name, error)];
  };
  for (const name of names) {
    try {
      const source = await (await jobs[name]()).open?.(context.config, selection);
      if (source) passes.push({ name, source, executor: new Executor(context, source) });
    } catch (error) {
      results.set(name, { finished: [], problems: fail(name, error) });
    }
  }
  const turns = new Set(passes);
  for (const pass of turns) {
    turns.delete(pass);
    const { executor } = pass;
    const before = executor.finished.length;
    executor.wake();
    await executor.idle();
    if (executor.finished.length > before) for (const other of passes) if (other !== pass) turns.add(other);
  }
  await Promise.all(passes.map(({ executor }) => executor.stop()));
  for (const { name, source, executor } of passes) {
    const problems = await finishPass(context, source, executor).catch((error: unknown) => fail(name, error));
    results.set(name, { finished: executor.finished, problems });
  }
  return results;
}

/** Does everything that is due on this machine. One job's error does not stop the next. */
export function runJobs(outer: Context, selection: Selection = {}): Promise<Problem[]> {
  return withPass(outer, async (context) => {
    const results = new Map<JobName, JobResult>();
    for (const names of STAGES)
      for (const [name, result] of await runStage(context, selection, names)) results.set(name, result);
    const own = await runOwnPipelines(context, selection, results).catch((error: unknown) => {
      context.signal.throwIfAborted();
      return [problemOf('pipelines', error)];
    });
    // Last, so that the messages of all the work go out.
    const sent = await runStage(context, selection, ['messages']);
    return [...results.values(), { problems: own }, ...sent.values()].flatMap(({ problems }) => problems);
  });
}
