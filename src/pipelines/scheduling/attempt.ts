// The part of an attempt that the scheduler's own machine does. It is all done under the run's lease.
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { ifExists } from '../../host/fs/files.js';
import { type Problem, inOneLine, problemOf } from '../../work/job.js';
import { leases, secureLease } from '../../work/lease.js';
import { type Pipeline, type PipelineStep, isConditional } from '../definition.js';
import { MAX_LOG_BYTES, RunLog, removeLogs } from '../log.js';
import { type Due, requestFor, scopesOf, shareWork } from '../plan.js';
import { STEPS_LOG, inboxOf, isDelivered, readReceipt, removeUnexpectedFiles } from '../remote/inbox.js';
import { openRunner } from '../runners/runner.js';
import { createRun, endRun, enqueue, prune, saveRun } from '../state/queue.js';
import {
  type PipelineTask,
  type Run,
  activeRuns,
  describeRun,
  logPath,
  runKey,
  runLeaseName,
  runLogOf,
  stalls,
  ticketOf,
} from '../state/runs.js';
import { type RunResult, runSteps } from '../steps.js';
import { taskKinds } from '../tasks/kinds.js';
import { findDue } from '../triggers/due.js';
import { type Attempt, finishRun, stillHeld, stopRunner } from './finish.js';

const endingOf = (problem: Problem): RunResult => ({
  result: problem.transient ? 'retry' : 'failed',
  summary: `${problem.subject && `${problem.subject}: `}${inOneLine(problem)}`,
});

/** A pipeline's steps, after the `ligase pipeline` command that sees to its tasks. */
const stepsOf = ({ tasks, steps }: Pipeline, command: string[]): PipelineStep[] =>
  tasks ? [{ ligase: ['pipeline', ...command] }, ...steps] : steps;

/** A run that a stop interrupts goes back to the queue, and that costs it no attempt. */
async function putBack(attempt: Attempt, run: Run): Promise<void> {
  const { config, store } = attempt.context;
  await store.defer(`Put ${describeRun(run)} back`, async (transaction) => {
    const held = await stillHeld(transaction, attempt, run);
    if (!held || isDelivered(config, ticketOf(held))) return;
    await saveRun(transaction, {
      ...held,
      status: 'pending',
      // A runner may hold this attempt's ticket by now.
      attempt: held.attempt + Number(held.runner !== 'embedded'),
      due: held.scopes && held.due,
      tasks: undefined,
      dispatching: undefined,
    });
  });
}

/** `work` gives no ending where the run goes on elsewhere. */
async function carryOut(attempt: Attempt, run: Run, work: (log: RunLog) => Promise<RunResult | undefined>) {
  const { context } = attempt;
  const log = new RunLog(logPath(context.config, run.id), context.log);
  try {
    const result = await work(log).catch((error: unknown) => {
      context.signal.throwIfAborted();
      return endingOf(problemOf('', error));
    });
    if (!result) return;
    if (result.result !== 'passed') log.note(result.summary);
    await finishRun(attempt, run, result);
  } catch (error) {
    if (context.signal.aborted) await putBack(attempt, run).catch(() => undefined);
    throw error;
  }
}

/**
 * The work that a run on another machine takes on now. The rest is left for the run after it.
 * `elsewhere` is what other runs are at, which some of this may have to wait for.
 */
async function pick(
  { context, pipeline }: Attempt,
  due: readonly Due[],
  elsewhere: readonly Due[],
): Promise<Due[]> {
  const tasksOf = (some: readonly Due[]) => some.flatMap(({ task }) => task ?? []);
  const [tasks, others] = [tasksOf(due), tasksOf(elsewhere)];
  if (!pipeline.tasks || pipeline.runner === 'embedded' || tasks.length === 0) return [...due];
  const picked = await (await taskKinds[pipeline.tasks]()).pick(context, [...tasks, ...others]);
  const choice = new Map(tasks.map((task, at) => [task, picked[at]]));
  // With nothing to hand out or wait for, all of it counts as tried, or it would start run after run.
  if (others.length === 0 && picked.every((task) => !task))
    return due.map((one) => ({ ...one, task: undefined }));
  return due.flatMap((one) =>
    !one.task ? one : choice.get(one.task) ? { ...one, task: choice.get(one.task) } : [],
  );
}

/** What a pending run is to do, and what it sets apart for a run of its own. */
async function assign(
  attempt: Attempt,
  run: Run,
): Promise<{ due: Due[]; apart: Due[]; failure?: RunResult }> {
  const { context, pipeline } = attempt;
  const found = await findDue(context, pipeline, run);
  const view = await context.store.view();
  const others = (await view.list(activeRuns)).filter(
    (one) => one.pipeline === run.pipeline && one.id !== run.id,
  );
  const { own, apart, elsewhere } = pipeline.concurrent
    ? shareWork(run, others, found, (await view.get(stalls, [run.pipeline]))?.work ?? [])
    : { own: found, apart: [], elsewhere: [] };
  return pick(attempt, own, elsewhere).then(
    (due) => ({ due, apart }),
    (error: unknown) => ({ due: own, apart, failure: endingOf(problemOf('', error)) }),
  );
}

async function skip({ context: { config, store } }: Attempt, seen: Run): Promise<void> {
  const pruned = await store.transact(`Skip ${describeRun(seen)}`, async (transaction) => {
    const run = await transaction.get(activeRuns, runKey(seen.id));
    // A trigger that came in meanwhile may tell of something that the search has missed.
    if (run?.status !== 'pending' || run.requests !== seen.requests) return [];
    await endRun(transaction, run, 'skipped', 'Nothing was due');
    return prune(transaction, config, run.pipeline);
  });
  await removeLogs(config, pruned);
}

async function dispatch(attempt: Attempt, run: Run): Promise<undefined> {
  const { context } = attempt;
  const remoteRef = await (await openRunner(context, run.runner))?.start(run);
  const held = await context.store.transact(`Dispatch ${describeRun(run)}`, async (transaction) => {
    const stored = await stillHeld(transaction, attempt, run);
    if (!stored) return false;
    await saveRun(transaction, { ...stored, ...remoteRef, dispatching: undefined });
    // The job that ends the run may start at once.
    await transaction.delete(leases, [runLeaseName(run)]);
    return true;
  });
  if (!held) await stopRunner(context, { ...run, ...remoteRef });
  return undefined;
}

const digestsOf = (due: readonly Due[]) => due.map(({ digest }) => digest);

/** Starts a pending run, here or on its runner, unless it turns out to have nothing to do. */
export async function begin(attempt: Attempt, seen: Run): Promise<void> {
  const { context, pipeline, lease } = attempt;
  const { config, store } = context;
  const { due, apart, failure } = await assign(attempt, seen);
  const idle = isConditional(pipeline) && due.length === 0;
  // An earlier attempt may have done the work and died before it could start what follows.
  if (idle && seen.attempt === 1) return skip(attempt, seen);
  const tasks: PipelineTask[] | undefined = pipeline.tasks && due.flatMap(({ task }) => task ?? []);
  const runner = idle || tasks?.length === 0 ? 'embedded' : pipeline.runner;
  const run = await store.transact(`Start ${describeRun(seen)}`, async (transaction) => {
    const stored = await transaction.get(activeRuns, runKey(seen.id));
    if (stored?.status !== 'pending' || stored.attempt !== seen.attempt) return undefined;
    await lease?.confirm(transaction);
    const started: Run = {
      ...stored,
      status: 'running',
      runner,
      dispatching: runner !== 'embedded' || undefined,
      tasks,
      scopes: pipeline.concurrent ? scopesOf(due) : undefined,
      due: digestsOf(due),
      startedAt: new Date().toISOString(),
      log: runLogOf(seen.id),
      notBefore: undefined,
      url: config.server.url && `${config.server.url}/${runLogOf(seen.id)}`,
    };
    await saveRun(transaction, started);
    if (apart.length > 0) {
      const own = { causes: stored.causes, requests: 1, scopes: scopesOf(apart), due: digestsOf(apart) };
      await saveRun(transaction, { ...(await createRun(transaction, stored)), ...own });
    }
    // This run keeps to its scopes, so a trigger that came in during the search needs another.
    if (started.scopes && stored.requests !== seen.requests)
      await enqueue(transaction, [requestFor(pipeline, stored, stored.causes.at(-1) ?? '')]);
    return started;
  });
  if (!run) return;
  context.log.info(`${describeRun(run)}: started${runner === 'embedded' ? '' : ` on ${runner}`}`);
  await carryOut(attempt, run, async (log) => {
    log.note(`Attempt ${run.attempt} on ${runner}: ${run.causes.join('; ')}`);
    if (idle) return { result: 'passed', summary: 'Nothing was left to do' };
    if (failure) return failure;
    const steps = (...command: string[]) => runSteps(context, pipeline, run, stepsOf(pipeline, command), log);
    if (pipeline.runner === 'embedded') return steps('work', pipeline.tasks ?? '');
    // No task meets these errors, so they are put on record here.
    const errors = due.flatMap(({ problem }) => (problem ? endingOf(problem) : []));
    for (const { summary } of errors) log.note(summary);
    if (runner !== 'embedded') return dispatch(attempt, run);
    // With nothing to hand out, there may still be something to finish, such as a mail.
    const result = await steps('accept', ticketOf(run));
    return errors[0] ?? result;
  });
}

/** Takes in what a run on another machine has handed over: votes, publishes, and ends the run. */
export async function conclude(attempt: Attempt, seen: Run): Promise<void> {
  const { context, pipeline, lease } = attempt;
  const { config, store } = context;
  if (lease) await secureLease(store, lease);
  const run = await stillHeld(await store.view(), attempt, seen);
  if (!run) return;
  await carryOut(attempt, run, async (log) => {
    const folder = inboxOf(config, ticketOf(run));
    await removeUnexpectedFiles(folder);
    if (pipeline.tasks)
      return runSteps(context, pipeline, run, stepsOf(pipeline, ['accept', ticketOf(run)]), log);
    const size = (await ifExists(stat(join(folder, STEPS_LOG))))?.size ?? Infinity;
    if (size <= 2 * MAX_LOG_BYTES) log.append(await readFile(join(folder, STEPS_LOG), 'utf8'));
    return readReceipt(folder);
  });
}
