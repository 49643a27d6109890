// The changes that a run goes through, each inside a transaction.
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { count } from '../../host/text.js';
import { nextNumber } from '../../state/counters.js';
import type { Transaction } from '../../state/transaction.js';
import { leases } from '../../work/lease.js';
import { oneLine } from '../log.js';
import { type RunRequest, covers, takesRequests } from '../plan.js';
import { RUN_COUNTER, type Run, activeRuns, endedRuns, runKey, runLeaseName } from './runs.js';

const CAUSES_KEPT = 5;

export const saveRun = (transaction: Transaction, run: Run): Promise<void> =>
  transaction.put(activeRuns, runKey(run.id), run);

/** Moves a run to its pipeline's history. Whoever works on it loses the lease, and stops. */
export async function endRun(
  transaction: Transaction,
  run: Run,
  status: Exclude<Run['status'], 'pending' | 'running'>,
  summary: string,
): Promise<Run> {
  const ended: Run = {
    ...run,
    status,
    summary: oneLine(summary),
    endedAt: new Date().toISOString(),
    claim: undefined,
    dispatching: undefined,
    scopes: undefined,
    notBefore: undefined,
    due: undefined,
    tasks: run.tasks?.map(({ label }) => ({ label, input: null })),
  };
  await transaction.delete(activeRuns, runKey(run.id));
  await transaction.delete(leases, [runLeaseName(run)]);
  await transaction.put(endedRuns, [run.pipeline, ...runKey(run.id)], ended);
  return ended;
}

/** Forgets a pipeline's oldest runs, and gives their ids for `removeLogs`. */
export async function prune(transaction: Transaction, config: Config, pipeline: string): Promise<number[]> {
  const old = (await transaction.children(endedRuns, [pipeline])).slice(0, -config.pipelines.keep);
  for (const id of old) await transaction.delete(endedRuns, [pipeline, id]);
  return old.map(Number);
}

/** A pending run with the next id. It is not saved yet. */
export async function createRun(
  transaction: Transaction,
  { pipeline, project, branch }: Omit<RunRequest, 'cause'>,
): Promise<Run> {
  const id = await nextNumber(transaction, RUN_COUNTER);
  const queuedAt = new Date().toISOString();
  return { id, pipeline, project, branch, causes: [], requests: 0, status: 'pending', attempt: 1, queuedAt };
}

/** Gives each request a pending run: one that covers it already, or a new one, which replaces those it covers. */
export async function enqueue(transaction: Transaction, requests: readonly RunRequest[]): Promise<Run[]> {
  if (requests.length === 0) return [];
  const pending = new Set((await transaction.list(activeRuns)).filter(takesRequests));
  const touched = new Set<Run>();
  const width = ({ project, branch }: RunRequest) =>
    Number(project === undefined) + Number(branch === undefined);
  for (const request of requests.toSorted((a, b) => width(b) - width(a))) {
    const siblings = [...pending].filter((other) => other.pipeline === request.pipeline);
    let run = siblings.find((other) => covers(other, request));
    if (!run) {
      run = await createRun(transaction, request);
      pending.add(run);
      for (const narrow of siblings.filter((other) => covers(request, other))) {
        pending.delete(narrow);
        await endRun(transaction, narrow, 'cancelled', `Superseded by run ${run.id}`);
      }
    }
    if (!touched.has(run)) run.requests++;
    touched.add(run);
    if (run.causes.length < CAUSES_KEPT) run.causes = [...new Set([...run.causes, oneLine(request.cause)])];
  }
  for (const run of touched) await saveRun(transaction, run);
  return [...touched];
}

export async function queueRuns({ store }: Context, requests: readonly RunRequest[]): Promise<Run[]> {
  if (requests.length === 0) return [];
  return store.transact(
    (runs) => `Queue ${count(runs.length, 'run')}`,
    (transaction) => enqueue(transaction, requests),
  );
}
