// Looks after running runs that this process is not working on.
import type { View } from '../../state/transaction.js';
import type { Pipeline } from '../definition.js';
import { covers, takesRequests } from '../plan.js';
import { openRunner } from '../runners/runner.js';
import { type Attempt, finishRun, stillHeld, stopRunner } from '../scheduling/finish.js';
import { saveRun } from '../state/queue.js';
import { type Run, describeRun, ticketOf } from '../state/runs.js';
import { taskKinds } from '../tasks/kinds.js';
import { isDelivered } from './inbox.js';

/** The pending run that makes a running one pointless: it has other work, and none of this one's is wanted. */
export async function findSuccessor(view: View, runs: readonly Run[], pipeline: Pipeline, run: Run) {
  const successor = runs.find(
    (other) =>
      takesRequests(other) && other.pipeline === run.pipeline && (covers(other, run) || covers(run, other)),
  );
  if (!successor || !pipeline.tasks || !run.tasks?.length) return undefined;
  const kind = await taskKinds[pipeline.tasks]();
  for (const task of run.tasks) if ((await kind.isWanted?.(view, task)) ?? true) return undefined;
  return successor;
}

/** Asks a run's runner about it, and tries it again if it has ended there without handing anything over. */
export async function pollRemoteRun(attempt: Attempt, run: Run): Promise<void> {
  const { context } = attempt;
  const { timeout } = attempt.pipeline;
  const again = (summary: string) => finishRun(attempt, run, { result: 'retry', summary });
  if (Date.now() > Date.parse(run.startedAt ?? '') + timeout) {
    await stopRunner(context, run);
    return again(`Its runner gave no result within ${timeout / 1000} s`);
  }
  const {
    ended,
    handle = run.handle,
    url = run.url,
  } = (await (await openRunner(context, run.runner))?.inspect(run)) ?? {};
  if (handle !== run.handle) {
    await context.store.transact(`Find ${describeRun(run)}`, async (transaction) => {
      const stored = await stillHeld(transaction, attempt, run);
      if (stored) await saveRun(transaction, { ...stored, handle, url });
    });
  }
  // The results may have come in since the last look.
  if (ended !== undefined && !isDelivered(context.config, ticketOf(run)))
    await again(`Its runner handed over no result (${ended})`);
}
