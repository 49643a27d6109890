// One try at one repo request.
import type { Context } from '../../context.js';
import type { Transaction } from '../../state/transaction.js';
import type { Outcome } from '../../work/item.js';
import { type Problem, inOneLine, problemOf } from '../../work/job.js';
import type { Lease } from '../../work/lease.js';
import { failTask, finishTask, startTask } from './state/queue.js';
import type { Repo } from './state/repos.js';
import type { RepoRequest } from './state/requests.js';
import { writeRepo } from './steps/generate.js';
import { linkLatest } from './steps/latest-link.js';

const nameOf = ({ id, tag }: Repo): string => `repo ${id} of ${tag}`;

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
 * Makes a request's repo and records the outcome, which has a problem if the request has failed for good.
 * A temporary error, such as a full disk, is thrown on and leaves the request in the queue.
 */
export async function runRequest(context: Context, lease: Lease, id: number): Promise<Outcome | undefined> {
  const { store, config, log, signal } = context;
  const underLease =
    <T>(work: (transaction: Transaction) => Promise<T>) =>
    async (transaction: Transaction) => {
      await lease.confirm(transaction);
      return work(transaction);
    };
  const repo = await store.transact<Repo | undefined>(
    (started) => (started ? `Start ${nameOf(started)}` : ''),
    underLease((transaction) => startTask(transaction, config, id)),
  );
  if (!repo) return undefined;
  const name = nameOf(repo);
  try {
    await log.task(`Making ${name}`, () => writeRepo(context, repo));
    await store.transact(
      `Finish ${name}`,
      underLease((transaction) => finishTask(transaction, config, repo)),
    );
  } catch (error) {
    const { message, next, transient = false } = problemOf(name, error);
    const failure = { fault: inOneLine({ message, next }), interrupted: transient || signal.aborted };
    const request = await store.transact(
      `Fail ${name}`,
      underLease((transaction) => failTask(transaction, config, repo, failure)),
    );
    signal.throwIfAborted();
    if (transient) throw error;
    if (request && !request.active) return { problems: [problemOfRequest(request)] };
    log.warn(`Could not make ${name}, and will try again: ${message}`);
    return undefined;
  }
  await linkLatest(context, repo, await store.view());
  return undefined;
}
