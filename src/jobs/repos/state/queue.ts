// How a request moves through the queue. Each step runs inside a transaction, under the request's lease.
import { existsSync } from 'node:fs';
import type { Config } from '../../../config/config.js';
import { nextNumber } from '../../../state/counters.js';
import type { Transaction, View } from '../../../state/transaction.js';
import { type Claim, isLive, leases } from '../../../work/lease.js';
import { repoPath } from '../layout.js';
import { resolveOptions } from '../options.js';
import { type QueueState, mayStart } from '../plan.js';
import { lastEvent } from './events.js';
import { type Repo, moveRepo, readRepo, satisfies } from './repos.js';
import { type RepoRequest, findRequest, readQueue, saveRequest } from './requests.js';
import { readTag } from './tags.js';

export const requestLeaseName = (id: number): string => `repo-request-${id}`;

/** The claim of the living worker that is making a request's repo, if there is one. */
export async function findWorker(view: View, { id, task }: RepoRequest): Promise<Claim | undefined> {
  if (!task) return undefined;
  if (task.claim) return isLive(task.claim) ? task.claim : undefined;
  const lease = await view.get(leases, [requestLeaseName(id)]);
  return isLive(lease) && lease.token === task.token ? lease : undefined;
}

export async function readQueueState(view: View): Promise<QueueState> {
  const [running, waiting]: [RepoRequest[], RepoRequest[]] = [[], []];
  for (const request of await readQueue(view))
    (request.task && (await findWorker(view, request)) ? running : waiting).push(request);
  return { running, waiting, event: await lastEvent(view), time: Date.now() };
}

async function abandonRepo(
  transaction: Transaction,
  config: Config,
  { task }: RepoRequest,
  fault: string,
): Promise<void> {
  if (task)
    await moveRepo(transaction, config, { ...(await readRepo(transaction, task.repo)), fault }, 'PROBLEM');
}

/** A state that was restored from a backup counts from before repos that are published, and those never change. */
async function freeId(transaction: Transaction, config: Config, { tag, dist }: RepoRequest): Promise<number> {
  for (;;) {
    const id = await nextNumber(transaction, 'repos');
    if (!existsSync(repoPath(config, { tag, dist, id }))) return id;
  }
}

const WORKER_LOST = 'Its worker stopped before it was complete';

/** Makes a request's repo INIT, unless another worker has meanwhile taken the room or made it needless. */
export async function startTask(
  transaction: Transaction,
  config: Config,
  id: number,
): Promise<Repo | undefined> {
  const queue = await readQueueState(transaction);
  const request = queue.waiting.find((one) => one.id === id);
  if (!request || !mayStart(queue, config.repos, request)) return undefined;
  await abandonRepo(transaction, config, request, WORKER_LOST);
  const createEvent = request.atEvent ?? queue.event;
  const tag = await readTag(transaction, request.tag, createEvent);
  const born = {
    id: await freeId(transaction, config, request),
    tag: tag.name,
    createEvent,
    arches: tag.arches,
    ...resolveOptions(tag.options, request.options),
    dist: request.dist,
    request: id,
    createdAt: new Date().toISOString(),
  };
  const token = (await transaction.get(leases, [requestLeaseName(id)]))?.token;
  const task = { token, repo: born.id, event: createEvent };
  await saveRequest(transaction, { ...request, tries: request.tries + 1, task });
  return moveRepo(transaction, config, born, 'INIT');
}

/** Releases the lease in this commit, which saves one. Returns the request, unless another repo has ended it. */
async function endTask(transaction: Transaction, repo: Repo): Promise<RepoRequest | undefined> {
  await transaction.delete(leases, [requestLeaseName(repo.request)]);
  const request = await findRequest(transaction, repo.request);
  return request?.task?.repo === repo.id ? request : undefined;
}

/** Makes the repo READY, and ends every request that it satisfies. */
export async function finishTask(transaction: Transaction, config: Config, made: Repo): Promise<void> {
  if (!(await endTask(transaction, made))) return;
  const repo = await moveRepo(transaction, config, made, 'READY');
  for (const request of await readQueue(transaction)) {
    if (request.id !== repo.request) {
      if (!satisfies(repo, request) || (await findWorker(transaction, request))) continue;
      await abandonRepo(transaction, config, request, WORKER_LOST);
      // Nobody will take the lease again, so nobody else would remove one that a dead worker left.
      await transaction.update(leases, [requestLeaseName(request.id)], (held) =>
        isLive(held) ? held : undefined,
      );
    }
    await saveRequest(transaction, {
      ...request,
      active: false,
      task: undefined,
      fault: undefined,
      repo: repo.id,
    });
  }
}

/** Makes the repo a PROBLEM. The request ends when it is out of retries, and an interrupted try uses up none. */
export async function failTask(
  transaction: Transaction,
  config: Config,
  repo: Repo,
  { fault, interrupted }: { fault: string; interrupted: boolean },
): Promise<RepoRequest | undefined> {
  const request = await endTask(transaction, repo);
  if (!request) return undefined;
  await abandonRepo(transaction, config, request, fault);
  const failures = request.failures + (interrupted ? 0 : 1);
  const active = interrupted || failures <= config.repos.retries;
  return saveRequest(transaction, { ...request, failures, fault, active, task: undefined });
}
