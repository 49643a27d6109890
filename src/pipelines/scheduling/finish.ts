// How an attempt ends, and what that starts.
import type { Context } from '../../context.js';
import { messageOf } from '../../errors.js';
import type { Transaction, View } from '../../state/transaction.js';
import { type Lease, findHolder } from '../../work/lease.js';
import { type Pipeline, isConditional } from '../definition.js';
import { oneLine, removeLogs } from '../log.js';
import {
  type Due,
  type RunRequest,
  covers,
  requestFor,
  retryDelay,
  scopesOf,
  shareWork,
  takesRequests,
} from '../plan.js';
import { openRunner } from '../runners/runner.js';
import { endRun, enqueue, prune, saveRun } from '../state/queue.js';
import {
  type Run,
  activeRuns,
  describeRun,
  runKey,
  runLeaseName,
  runOfTicket,
  stalls,
  ticketOf,
} from '../state/runs.js';
import type { RunResult } from '../steps.js';
import { findDue, requestsForDue } from '../triggers/due.js';

/** What one scheduler does about one run. */
export interface Attempt {
  context: Context;
  pipelines: ReadonlyMap<string, Pipeline>;
  pipeline: Pipeline;
  /** The run's. Polling its runner needs none. */
  lease?: Lease | undefined;
}

/** The stored run, if nobody has ended or taken this attempt since `run` was read. */
export async function stillHeld(view: View, { lease }: Attempt, run: Run): Promise<Run | undefined> {
  const stored = await runOfTicket(view, ticketOf(run));
  if (!stored) return undefined;
  await lease?.confirm(view);
  return lease || !(await findHolder(view, runLeaseName(run))) ? stored : undefined;
}

/** A run that has scopes keeps those whose work is `left`, and lets go of the others. */
async function retry(
  transaction: Transaction,
  run: Run,
  summary: string,
  delay: number,
  left: readonly Due[],
): Promise<Run> {
  const successor = (await transaction.list(activeRuns)).find(
    (other) => !run.scopes && takesRequests(other) && other.pipeline === run.pipeline && covers(other, run),
  );
  if (successor)
    return endRun(transaction, run, 'cancelled', `Superseded by run ${successor.id}, after: ${summary}`);
  const own = run.scopes && shareWork(run, [], left, []).own;
  const next: Run = {
    ...run,
    status: 'pending',
    attempt: run.attempt + 1,
    summary: oneLine(summary),
    claim: undefined,
    dispatching: undefined,
    handle: undefined,
    tasks: undefined,
    scopes: own && scopesOf(own),
    due: own?.map(({ digest }) => digest),
    notBefore: new Date(Date.now() + delay).toISOString(),
  };
  await saveRun(transaction, next);
  return next;
}

/** Notes the work that this run left as it found it, unless another process has it, and forgets that which has gone. */
async function noteStalls(transaction: Transaction, run: Run, left: readonly Due[]): Promise<void> {
  const at = new Date().toISOString();
  const tried = new Set(run.due);
  const due = new Set(left.map(({ digest }) => digest));
  const fresh = left.flatMap(({ project, branch, digest, isHeld }) =>
    tried.has(digest) && !isHeld ? { project, branch, digest, at } : [],
  );
  await transaction.update(stalls, [run.pipeline], (known) => {
    const kept = known?.work.filter(
      (one) => !tried.has(one.digest) && (due.has(one.digest) || !covers(run, one)),
    );
    const work = [...(kept ?? []), ...fresh];
    return work.length > 0 ? { work } : undefined;
  });
}

/** Records how an attempt ended. The runs that follow from it are queued in the same transaction. */
export async function finishRun(attempt: Attempt, run: Run, { result, summary }: RunResult): Promise<void> {
  const { context, pipelines, pipeline: own } = attempt;
  const { config, store, log } = context;
  const delay = result === 'retry' ? retryDelay(config.pipelines, run.attempt) : undefined;
  const next = [...pipelines.values()].filter((pipeline) =>
    pipeline === own ? delay === undefined || run.scopes : pipeline.after.includes(run.pipeline),
  );
  // The steps were other processes.
  await store.reload();
  const due = new Map(
    await Promise.all(
      next.map(async (pipeline) => [pipeline, await findDue(context, pipeline, run)] as const),
    ),
  );
  const left = due.get(own) ?? [];
  // Deferred, so that it shares a commit with the start of what follows.
  const done = await store.defer(`End ${describeRun(run)}: ${result}`, async (transaction) => {
    const stored = await stillHeld(transaction, attempt, run);
    if (!stored) return undefined;
    const ended =
      delay === undefined
        ? await endRun(transaction, stored, result === 'passed' ? 'passed' : 'failed', summary)
        : await retry(transaction, stored, summary, delay, left);
    if (delay === undefined) await noteStalls(transaction, stored, left);
    const cause = `after run ${run.id} of ${run.pipeline}`;
    const requests: RunRequest[] = [];
    for (const [pipeline, found] of due) {
      // Another run of the same pipeline would only find the lease held again.
      const work = found.filter(({ isHeld }) => pipeline !== own || !isHeld);
      if (isConditional(pipeline))
        requests.push(...(await requestsForDue(context, transaction, pipeline, work, cause)));
      else if (pipeline !== own && result === 'passed') requests.push(requestFor(pipeline, run, cause));
    }
    const queued = await enqueue(transaction, requests);
    return { ended, queued, pruned: await prune(transaction, config, run.pipeline) };
  });
  if (done?.queued.length === 0) await store.flush();
  if (!done) return;
  const { status, summary: why } = done.ended;
  log.info(
    `${describeRun(run)}: ${status === 'pending' ? 'will be tried again' : status}${why ? `. ${why}` : ''}`,
  );
  await removeLogs(config, done.pruned);
}

/** Its ticket has expired either way, so a runner that cannot be reached only wastes its own time. */
export async function stopRunner(context: Context, run: Run): Promise<void> {
  try {
    await (await openRunner(context, run.runner))?.cancel(run);
  } catch (error) {
    context.log.warn(`Cannot stop ${describeRun(run)} on its runner: ${messageOf(error)}`);
  }
}

/** Gives `undefined` if the run is over already. Whoever works on it stops at the next look at the state. */
export async function cancelRun(context: Context, id: number, reason: string): Promise<Run | undefined> {
  const before = await context.store.transactFresh(`Cancel run ${id}`, async (transaction) => {
    const run = await transaction.get(activeRuns, runKey(id));
    if (run) await endRun(transaction, run, 'cancelled', reason);
    return run;
  });
  if (before) context.log.info(`${describeRun(before)}: cancelled. ${reason}`);
  if (before?.status === 'running') await stopRunner(context, before);
  return before;
}
