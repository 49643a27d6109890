import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import type { Context } from '../context.js';
import { type Problem, inOneLine, problemOf } from '../job.js';
import { writeRepo } from './generate.js';
import { linkLatest } from './latest.js';
import { type Task, dueAt, failTask, finishTask, isRunning, renewTask, startTask } from './queue.js';
import { type RepoRequest, readQueue } from './requests.js';

const RENEWAL_MS = 3 * 60_000;

const taskName = ({ repo }: Task): string => `repo ${repo.id} of ${repo.tag}`;

export function claimTask({ store, config }: Context, preferred?: number): Promise<Task | undefined> {
  return store.transact(
    (task) => (task ? `Start ${taskName(task)}` : ''),
    (transaction) => startTask(transaction, config, preferred),
  );
}

export const requestAgain = (tag: string): string =>
  `Fix the cause, then run: ligase repo request ${tag} --current --wait`;

export function problemOfRequest({ id, tag, fault }: RepoRequest): Problem {
  return {
    subject: `tag ${tag}`,
    message: `Repo request ${id} failed: ${fault ?? 'no reason was recorded'}`,
    next: requestAgain(tag),
  };
}

/**
 * Makes a claimed repo and records the outcome. Returns a problem if the request has failed for good.
 * A temporary error, such as a full disk, is thrown on and leaves the request in the queue.
 */
export async function runTask(context: Context, task: Task): Promise<Problem | undefined> {
  const { store, config, log, signal } = context;
  const name = taskName(task);
  const renew = () => store.transact(`Renew ${name}`, (transaction) => renewTask(transaction, task));
  const renewal = setInterval(() => void renew().catch(() => undefined), RENEWAL_MS).unref();
  try {
    await log.task(`Making ${name}`, () => writeRepo(context, task.repo));
    await store.transact(`Finish ${name}`, (transaction) => finishTask(transaction, config, task));
  } catch (error) {
    const { message, next, transient = false } = problemOf(name, error);
    const failure = { fault: inOneLine({ message, next }), interrupted: transient || signal.aborted };
    const fail = () =>
      store.transact(`Fail ${name}`, (transaction) => failTask(transaction, config, task, failure));
    const request = await fail().catch((cause: unknown) => {
      // The claim of a living process blocks the request until it expires, so this is repeated meanwhile.
      pRetry(fail, { retries: 20, maxTimeout: 30_000, unref: true, signal }).catch(() => undefined);
      throw cause;
    });
    signal.throwIfAborted();
    if (transient) throw error;
    if (request && !request.active) return problemOfRequest(request);
    log.warn(`Could not make ${name}, and will try again: ${message}`);
    return undefined;
  } finally {
    clearInterval(renewal);
  }
  await linkLatest(context, task.repo);
  return undefined;
}

/** Serves the queue, retries included, until all that is left is in other workers' hands or a temporary error strikes. */
export async function workQueue(context: Context, claimed?: Task): Promise<Problem[]> {
  const { config, store, signal } = context;
  const problems: Problem[] = [];
  const running = new Set<Promise<void>>();
  function start(task: Task): void {
    const run = runTask(context, task)
      .catch((error: unknown) => problemOf(taskName(task), error))
      .then((problem) => {
        if (problem) problems.push(problem);
        running.delete(run);
      });
    running.add(run);
  }
  if (claimed) start(claimed);
  try {
    while (!problems.some(({ transient }) => transient)) {
      signal.throwIfAborted();
      const looked = Date.now();
      const busy = [...running];
      const task = await claimTask(context);
      if (task) start(task);
      else if (busy.length > 0) await Promise.race(busy);
      else {
        const waiting = (await readQueue(await store.view())).filter((request) => !isRunning(request));
        const due = waiting.map((request) => dueAt(request, config.repos)).filter((time) => time > looked);
        if (due.length === 0) break;
        await sleep(Math.max(Math.min(...due) - Date.now(), 1), undefined, { signal });
      }
    }
  } finally {
    await Promise.all(running);
  }
  return problems;
}
