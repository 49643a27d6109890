// How a request moves through the queue. Each step runs inside a transaction.
import { existsSync } from 'node:fs';
import type { Config } from '../config/config.js';
import type { ReposConfig } from '../config/sections/repos.js';
import { nextNumber } from '../state/counters.js';
import { isLive, newClaim } from '../state/leases.js';
import type { Transaction } from '../state/transaction.js';
import { lastEvent } from './events.js';
import { repoPath } from './layout.js';
import { resolveOptions, sameOptions } from './options.js';
import { type Repo, moveRepo, readRepo, sameKind, satisfies, suitsEvent } from './repo.js';
import { type RepoRequest, findRequest, readQueue, saveRequest } from './requests.js';
import { readTag } from './tags.js';

/** One try at one request, which this process has claimed. */
export interface Task {
  repo: Repo;
  token: string;
}

export const isRunning = (request: RepoRequest): boolean => isLive(request.task?.claim);

/** The earliest time of a request's next try. */
export function dueAt({ failures, changedAt }: RepoRequest, { retryDelay }: ReposConfig): number {
  return failures === 0 ? 0 : Date.parse(changedAt) + retryDelay * 2 ** (failures - 1);
}

/** The requests to start now: as many as there is room for, and none that another's repo will satisfy. */
function startable(
  queue: readonly RepoRequest[],
  settings: ReposConfig,
  now: { time: number; event: number; running: readonly RepoRequest[] },
): RepoRequest[] {
  const coming = now.running.map((request) => ({ request, event: request.task?.event ?? 0 }));
  for (const request of queue) {
    if (coming.length >= settings.capacity) break;
    const covered = coming.some(
      (other) =>
        sameKind(other.request, request) &&
        sameOptions(other.request.options, request.options) &&
        suitsEvent(request, other.event),
    );
    if (covered || dueAt(request, settings) > now.time) continue;
    coming.push({ request, event: request.atEvent ?? now.event });
  }
  return coming.slice(now.running.length).map(({ request }) => request);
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

/** Claims the request `preferred` if its turn has come, else the next one, and makes its repo INIT. */
export async function startTask(
  transaction: Transaction,
  config: Config,
  preferred?: number,
): Promise<Task | undefined> {
  const queue = await readQueue(transaction);
  const event = await lastEvent(transaction);
  const due = startable(queue, config.repos, { time: Date.now(), event, running: queue.filter(isRunning) });
  const request = due.find(({ id }) => id === preferred) ?? due[0];
  if (!request) return undefined;
  await abandonRepo(transaction, config, request, WORKER_LOST);
  const createEvent = request.atEvent ?? event;
  const tag = await readTag(transaction, request.tag, createEvent);
  const born = {
    id: await freeId(transaction, config, request),
    tag: tag.name,
    createEvent,
    arches: tag.arches,
    ...resolveOptions(tag.options, request.options),
    dist: request.dist,
    request: request.id,
    createdAt: new Date().toISOString(),
  };
  const task = { claim: newClaim(), repo: born.id, event: createEvent };
  await saveRequest(transaction, { ...request, tries: request.tries + 1, task });
  return { repo: await moveRepo(transaction, config, born, 'INIT'), token: task.claim.token };
}

/** Undefined once another worker has taken the request over. */
async function requestOf(transaction: Transaction, { repo, token }: Task): Promise<RepoRequest | undefined> {
  const request = await findRequest(transaction, repo.request);
  return request?.task?.claim.token === token ? request : undefined;
}

export async function renewTask(transaction: Transaction, task: Task): Promise<void> {
  const request = await requestOf(transaction, task);
  if (!request?.task) return;
  await saveRequest(transaction, {
    ...request,
    task: { ...request.task, claim: newClaim(undefined, task.token) },
  });
}

/** Makes the repo READY, and ends every request that it satisfies. */
export async function finishTask(
  transaction: Transaction,
  config: Config,
  task: Task,
): Promise<Repo | undefined> {
  if (!(await requestOf(transaction, task))) return undefined;
  const repo = await moveRepo(transaction, config, task.repo, 'READY');
  for (const request of await readQueue(transaction)) {
    if (request.id !== repo.request) {
      if (isRunning(request) || !satisfies(repo, request)) continue;
      await abandonRepo(transaction, config, request, WORKER_LOST);
    }
    await saveRequest(transaction, {
      ...request,
      active: false,
      task: undefined,
      fault: undefined,
      repo: repo.id,
    });
  }
  return repo;
}

/** Makes the repo a PROBLEM. The request ends when it is out of retries, and an interrupted try uses up none. */
export async function failTask(
  transaction: Transaction,
  config: Config,
  task: Task,
  { fault, interrupted }: { fault: string; interrupted: boolean },
): Promise<RepoRequest | undefined> {
  const request = await requestOf(transaction, task);
  if (!request) return undefined;
  await abandonRepo(transaction, config, request, fault);
  const failures = request.failures + (interrupted ? 0 : 1);
  const active = interrupted || failures <= config.repos.retries;
  return saveRequest(transaction, { ...request, failures, fault, active, task: undefined });
}
