// How an attempt ends, and what that starts.
import type { Context } from '../context.js';
import { messageOf } from '../errors.js';
import type { Transaction } from '../state/transaction.js';
import { type Pipeline, isConditional } from './definition.js';
import { findDue, requestsForDue } from './due.js';
import { oneLine, removeLogs } from './log.js';
import { type Due, type Request, covers, requestFor, retryDelay } from './plan.js';
import { endRun, enqueue, prune, saveRun } from './queue.js';
import { openRunner } from './runners/runner.js';
import { type Run, activeRuns, describeRun, runKey, runOfTicket, stalls, ticketOf } from './runs.js';
import type { Ending } from './steps.js';

/** The stored run, if nobody has ended or taken this attempt since `run` was read. */
export async function stillHeld(transaction: Transaction, run: Run): Promise<Run | undefined> {
  const stored = await runOfTicket(transaction, ticketOf(run));
  return stored?.claim?.token === run.claim?.token ? stored : undefined;
}

async function retry(transaction: Transaction, run: Run, summary: string, delay: number): Promise<Run> {
  const successor = (await transaction.list(activeRuns)).find(
    (other) => other.status === 'pending' && other.pipeline === run.pipeline && covers(other, run),
  );
  if (successor)
    return endRun(transaction, run, 'cancelled', `Superseded by run ${successor.id}, after: ${summary}`);
  const next: Run = {
    ...{ ...run, status: 'pending', attempt: run.attempt + 1, summary: oneLine(summary) },
    ...{ claim: undefined, handle: undefined, due: undefined, tasks: undefined },
    notBefore: new Date(Date.now() + delay).toISOString(),
  };
  await saveRun(transaction, next);
  return next;
}

/** Notes the work that is still due although this run was at it, and forgets that which has gone. */
async function noteStalls(transaction: Transaction, run: Run, left: readonly Due[]): Promise<void> {
  const at = new Date().toISOString();
  const tried = new Set(run.due);
  const due = new Set(left.map(({ digest }) => digest));
  const fresh = left.flatMap(({ project, branch, digest }) =>
    tried.has(digest) ? { project, branch, digest, at } : [],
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
export async function finishRun(
  context: Context,
  pipelines: ReadonlyMap<string, Pipeline>,
  run: Run,
  { result, summary }: Ending,
): Promise<void> {
  const { config, store, log } = context;
  const own = pipelines.get(run.pipeline);
  const delay = result === 'retry' ? retryDelay(config.pipelines, run.attempt) : undefined;
  const next = [...pipelines.values()].filter((pipeline) =>
    pipeline === own ? delay === undefined : pipeline.after.includes(run.pipeline),
  );
  const due = new Map(
    await Promise.all(
      next.map(async (pipeline) => [pipeline, await findDue(context, pipeline, run)] as const),
    ),
  );
  const done = await store.transact(`End ${describeRun(run)}: ${result}`, async (transaction) => {
    const stored = await stillHeld(transaction, run);
    if (!stored) return undefined;
    const ended =
      delay === undefined
        ? await endRun(transaction, stored, result === 'passed' ? 'passed' : 'failed', summary)
        : await retry(transaction, stored, summary, delay);
    if (own && delay === undefined) await noteStalls(transaction, stored, due.get(own) ?? []);
    const cause = `after run ${run.id} of ${run.pipeline}`;
    const requests: Request[] = [];
    for (const [pipeline, work] of due) {
      if (isConditional(pipeline))
        requests.push(...(await requestsForDue(context, transaction, pipeline, work, cause)));
      else if (pipeline !== own && result === 'passed') requests.push(requestFor(pipeline, run, cause));
    }
    await enqueue(transaction, requests);
    return { ended, pruned: await prune(transaction, config, run.pipeline) };
  });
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
  const before = await context.store.transact(`Cancel run ${id}`, async (transaction) => {
    const run = await transaction.get(activeRuns, runKey(id));
    if (run) await endRun(transaction, run, 'cancelled', reason);
    return run;
  });
  if (before) context.log.info(`${describeRun(before)}: cancelled. ${reason}`);
  if (before?.status === 'running') await stopRunner(context, before);
  return before;
}
