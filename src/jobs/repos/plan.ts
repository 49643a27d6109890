// Decides which repos to make, expire and delete. Nothing here does I/O.
import type { ReposConfig } from '../../config/sections/repos.js';
import { sameOptions } from './options.js';
import { type Repo, sameKind, suitsEvent } from './state/repos.js';
import type { RepoRequest } from './state/requests.js';

/** The queue at one moment. */
export interface QueueState {
  /** The requests that a living worker is at. */
  running: readonly RepoRequest[];
  /** The others, in the order in which they are served. */
  waiting: readonly RepoRequest[];
  /** The last event. */
  event: number;
  time: number;
}

type QueueSettings = Pick<ReposConfig, 'capacity' | 'retryDelay'>;

/** The earliest time of a request's next try. */
export function dueAt({ failures, changedAt }: RepoRequest, { retryDelay }: QueueSettings): number {
  return failures === 0 ? 0 : Date.parse(changedAt) + retryDelay * 2 ** (failures - 1);
}

/** Whether the repo that is made for `other`, now or next, will satisfy `request`. */
function covers(queue: QueueState, other: RepoRequest, request: RepoRequest): boolean {
  const event = queue.running.includes(other) ? other.task?.event : other.atEvent;
  return (
    sameKind(other, request) &&
    sameOptions(other.options, request.options) &&
    suitsEvent(request, event ?? queue.event)
  );
}

/** The first `limit` requests that are due and need a repo of their own, whatever the capacity. */
export function nextRequests(queue: QueueState, settings: QueueSettings, limit: number): RepoRequest[] {
  const next: RepoRequest[] = [];
  for (const request of queue.waiting) {
    if (next.length >= limit) break;
    if (dueAt(request, settings) > queue.time) continue;
    if (![...queue.running, ...next].some((other) => covers(queue, other, request))) next.push(request);
  }
  return next;
}

/** Whether there is room for a request, and still a need. Its place in the queue does not count. */
export function mayStart(queue: QueueState, settings: QueueSettings, request: RepoRequest): boolean {
  return nextRequests({ ...queue, waiting: [request] }, settings, roomIn(queue, settings)).length > 0;
}

export const roomIn = ({ running }: QueueState, { capacity }: QueueSettings): number =>
  capacity - running.length;

/** The waiting request that can be tried again first. */
export function nextRetry(queue: QueueState, settings: QueueSettings): RepoRequest | undefined {
  const paused = queue.waiting.filter((request) => dueAt(request, settings) > queue.time);
  return paused.sort((a, b) => dueAt(a, settings) - dueAt(b, settings))[0];
}

/**
 * What a caller who waits for one request should run: that request if its turn has come or it has to pause, else
 * the first in line, since nobody else may be serving the queue. Nothing if a repo for it is being made.
 */
export function requestToRunFor(
  queue: QueueState,
  settings: QueueSettings,
  id: number,
): RepoRequest | undefined {
  const own = queue.waiting.find((request) => request.id === id);
  if (!own || queue.running.some((other) => covers(queue, other, own))) return undefined;
  const next = nextRequests(queue, settings, roomIn(queue, settings));
  return next.includes(own) || dueAt(own, settings) > queue.time ? own : next[0];
}

/** A burst of changes to an auto tag is left to end, unless it has kept the repo stale for too long. */
export function hasSettled(
  { changedAt, staleSince }: { changedAt: number; staleSince: number },
  { autoQuiet, autoLag }: Pick<ReposConfig, 'autoQuiet' | 'autoLag'>,
  now: number,
): boolean {
  return now - changedAt >= autoQuiet || now - staleSince >= autoLag;
}

/** The state that a repo is due for. `endedAt` is when its tag changed, or 0. */
export function nextStateOf(
  repo: Pick<Repo, 'state' | 'changedAt'>,
  endedAt: number,
  now: number,
  { expireAfter, deleteAfter }: Pick<ReposConfig, 'expireAfter' | 'deleteAfter'>,
): 'EXPIRED' | 'DELETED' | undefined {
  const since = Date.parse(repo.changedAt);
  if (repo.state === 'READY') return now - Math.max(since, endedAt) >= expireAfter ? 'EXPIRED' : undefined;
  return repo.state !== 'INIT' && now - since >= deleteAfter ? 'DELETED' : undefined;
}
