// The part of an attempt that the scheduler's own machine does. It is all done under the run's claim.
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../context.js';
import { ifExists } from '../host/files.js';
import { type Problem, inOneLine, problemOf } from '../job.js';
import { newClaim } from '../state/leases.js';
import { type Pipeline, type Step, isConditional } from './definition.js';
import { findDue } from './due.js';
import { finishRun, stillHeld, stopRunner } from './finish.js';
import { STEPS_LOG, inboxOf, readReceipt, screen } from './inbox.js';
import { MAX_LOG_BYTES, RunLog, removeLogs } from './log.js';
import type { Due } from './plan.js';
import { endRun, prune, saveRun } from './queue.js';
import { openRunner } from './runners/runner.js';
import { type Run, type Task, activeRuns, describeRun, logOf, logPath, runKey, ticketOf } from './runs.js';
import { type Ending, runSteps } from './steps.js';
import { taskKinds } from './tasks/kinds.js';

export interface Assignment {
  context: Context;
  pipelines: ReadonlyMap<string, Pipeline>;
  pipeline: Pipeline;
  /** Told of the run once its claim is in the state. */
  onClaim(run: Run): void;
}

const endingOf = (problem: Problem): Ending => ({
  result: problem.transient ? 'retry' : 'failed',
  summary: `${problem.subject && `${problem.subject}: `}${inOneLine(problem)}`,
});

/** A pipeline's steps, after the `ligase pipeline` command that sees to its tasks. */
const stepsOf = ({ tasks, steps }: Pipeline, command: string[]): Step[] =>
  tasks ? [{ ligase: ['pipeline', ...command] }, ...steps] : steps;

/** `work` gives no ending where the run goes on elsewhere. */
async function underClaim(
  assignment: Assignment,
  run: Run,
  work: (log: RunLog) => Promise<Ending | undefined>,
) {
  const { context, pipelines } = assignment;
  assignment.onClaim(run);
  const log = new RunLog(logPath(context.config, run.id), context.log);
  const ending = await work(log).catch((error: unknown) => {
    context.signal.throwIfAborted();
    return endingOf(problemOf('', error));
  });
  if (!ending) return;
  if (ending.result !== 'passed') log.note(ending.summary);
  await finishRun(context, pipelines, run, ending);
}

/** The work that a run on another machine takes on now. The rest is left for the run after it. */
async function split({ context, pipeline }: Assignment, due: readonly Due[]): Promise<Due[]> {
  const tasks = due.flatMap(({ task }) => task ?? []);
  if (!pipeline.tasks || pipeline.runner === 'embedded' || tasks.length === 0) return [...due];
  const picked = await (await taskKinds[pipeline.tasks]()).pick(context, tasks);
  const choice = new Map(tasks.map((task, at) => [task, picked[at]]));
  // With nothing to hand out, all of it counts as tried, or it would start run after run.
  if (picked.every((task) => !task)) return due.map((one) => ({ ...one, task: undefined }));
  return due.flatMap((one) =>
    !one.task ? one : choice.get(one.task) ? { ...one, task: choice.get(one.task) } : [],
  );
}

async function skip({ context: { config, store } }: Assignment, seen: Run): Promise<void> {
  const pruned = await store.transact(`Skip ${describeRun(seen)}`, async (transaction) => {
    const run = await transaction.get(activeRuns, runKey(seen.id));
    // A trigger that came in meanwhile may tell of something that the look has missed.
    if (run?.status !== 'pending' || run.requests !== seen.requests) return [];
    await endRun(transaction, run, 'skipped', 'Nothing was due');
    return prune(transaction, config, run.pipeline);
  });
  await removeLogs(config, pruned);
}

async function dispatch(context: Context, run: Run): Promise<undefined> {
  const remoteRef = await (await openRunner(context, run.runner))?.start(run);
  const held = await context.store.transact(`Dispatch ${describeRun(run)}`, async (transaction) => {
    const stored = await stillHeld(transaction, run);
    if (stored) await saveRun(transaction, { ...stored, ...remoteRef, claim: undefined });
    return stored;
  });
  if (!held) await stopRunner(context, { ...run, ...remoteRef });
  return undefined;
}

/** Starts a pending run, here or on its runner, unless it turns out to have nothing to do. */
export async function begin(assignment: Assignment, seen: Run): Promise<void> {
  const { context, pipeline } = assignment;
  const { config, store } = context;
  const found = await findDue(context, pipeline, seen);
  const idle = isConditional(pipeline) && found.length === 0;
  // An earlier attempt may have done the work and died before it could start what follows.
  if (idle && seen.attempt === 1) return skip(assignment, seen);
  const shared = await split(assignment, found).then(
    (due) => ({ due, fault: undefined }),
    (error: unknown) => ({ due: found, fault: endingOf(problemOf('', error)) }),
  );
  const tasks: Task[] | undefined = pipeline.tasks && shared.due.flatMap(({ task }) => task ?? []);
  const runner = idle || tasks?.length === 0 ? 'embedded' : pipeline.runner;
  const run = await store.transact(`Start ${describeRun(seen)}`, async (transaction) => {
    const stored = await transaction.get(activeRuns, runKey(seen.id));
    if (stored?.status !== 'pending' || stored.attempt !== seen.attempt) return undefined;
    const started: Run = {
      ...{ ...stored, status: 'running', runner, tasks, due: shared.due.map(({ digest }) => digest) },
      ...{ claim: newClaim(), startedAt: new Date().toISOString(), log: logOf(seen.id) },
      ...{ notBefore: undefined, url: config.server.url && `${config.server.url}/${logOf(seen.id)}` },
    };
    await saveRun(transaction, started);
    return started;
  });
  if (!run) return;
  context.log.info(`${describeRun(run)}: started${runner === 'embedded' ? '' : ` on ${runner}`}`);
  await underClaim(assignment, run, async (log) => {
    log.note(`Attempt ${run.attempt} on ${runner}: ${run.causes.join('; ')}`);
    if (idle) return { result: 'passed', summary: 'Nothing was left to do' };
    if (shared.fault) return shared.fault;
    const steps = (...command: string[]) => runSteps(context, pipeline, run, stepsOf(pipeline, command), log);
    if (pipeline.runner === 'embedded') return steps('work', pipeline.tasks ?? '');
    // No task meets these faults, so they are put on record here.
    const faults = found.flatMap(({ fault }) => (fault ? endingOf(fault) : []));
    for (const { summary } of faults) log.note(summary);
    if (runner !== 'embedded') return dispatch(context, run);
    // With nothing to hand out, there may still be something to finish, such as a mail.
    const ending = await steps('accept', ticketOf(run));
    return faults[0] ?? ending;
  });
}

/** Takes in what a run on another machine has handed over: votes, publishes, and ends the run. */
export async function conclude(assignment: Assignment, seen: Run): Promise<void> {
  const { context, pipeline } = assignment;
  const { config, store } = context;
  const run = await store.transact(`Take the results of ${describeRun(seen)}`, async (transaction) => {
    const stored = await stillHeld(transaction, seen);
    const claimed = stored && { ...stored, claim: newClaim() };
    if (claimed) await saveRun(transaction, claimed);
    return claimed;
  });
  if (!run) return;
  await underClaim(assignment, run, async (log) => {
    const folder = inboxOf(config, ticketOf(run));
    await screen(folder);
    if (pipeline.tasks)
      return runSteps(context, pipeline, run, stepsOf(pipeline, ['accept', ticketOf(run)]), log);
    const size = (await ifExists(stat(join(folder, STEPS_LOG))))?.size ?? Infinity;
    if (size <= 2 * MAX_LOG_BYTES) log.append(await readFile(join(folder, STEPS_LOG), 'utf8'));
    return readReceipt(folder);
  });
}
