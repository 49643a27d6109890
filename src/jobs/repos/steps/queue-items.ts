// The queue of repo requests, as work items.
import type { Config } from '../../../config/config.js';
import { lastNumber } from '../../../state/counters.js';
import type { View } from '../../../state/transaction.js';
import type { WorkItem } from '../../../work/item.js';
import { type QueueState, dueAt, nextRequests, nextRetry, requestToRunFor, roomIn } from '../plan.js';
import { readQueueState, requestLeaseName } from '../state/queue.js';
import type { RepoRequest } from '../state/requests.js';
import { runRequest } from '../worker.js';

export const QUEUE_SCOPE = 'repo queue';

/** How many requests are listed beyond the capacity, so that a few in backoff hold up no others. */
const SPARE_REQUESTS = 20;
/** A claim that an earlier version wrote into a request is no lease, so the executor cannot watch it. */
const OLD_CLAIM_POLL_MS = 2000;

/** Lists only the head of the queue, so that a search costs the same however long the queue is. */
export class QueueItems {
  /** The requests that these items are running. */
  readonly #own = new Set<number>();

  /** With `follow`, also the requests that others are at: the executor then notices when they end. */
  async find(config: Config, view: View, { follow = false } = {}): Promise<WorkItem[]> {
    const queue = await readQueueState(view);
    const toItem = await this.#itemMaker(config, view, queue);
    const room = roomIn(queue, config.repos);
    const next = nextRequests(queue, config.repos, room > 0 ? room + SPARE_REQUESTS : 0);
    const retry = nextRetry(queue, config.repos);
    return [
      ...[...(follow ? queue.running : []), ...next].map((request) => toItem(request, 0)),
      ...(retry ? [toItem(retry, Infinity)] : []),
    ];
  }

  /** What has to run, here or elsewhere, for one request to end. */
  async findFor(config: Config, view: View, id: number, waitMs: number): Promise<WorkItem[]> {
    const queue = await readQueueState(view);
    if (![...queue.running, ...queue.waiting].some((request) => request.id === id)) return [];
    const toItem = await this.#itemMaker(config, view, queue);
    const next = requestToRunFor(queue, config.repos, id);
    return (next ? [next] : queue.running).map((request) => toItem(request, waitMs));
  }

  async #itemMaker({ repos: settings }: Config, view: View, queue: QueueState) {
    const elsewhere = queue.running.filter(({ id }) => !this.#own.has(id));
    const pools = [{ name: 'repos', size: settings.capacity - elsewhere.length, keepsOrder: true }];
    // A request that lost its turn to another repo is new work afterwards.
    const lastRepo = await lastNumber(view, 'repos');
    return (request: RepoRequest, waitMs: number): WorkItem => {
      const { id, tag, tries, failures, priority, task } = request;
      const isRunning = queue.running.includes(request);
      return {
        key: requestLeaseName(id),
        version: [tries, failures, lastRepo, isRunning ? 'running' : 'waiting'].join(' '),
        subject: `tag ${tag}`,
        scope: QUEUE_SCOPE,
        pools: isRunning ? [] : pools,
        priority,
        notBefore: isRunning && task?.claim ? queue.time + OLD_CLAIM_POLL_MS : dueAt(request, settings),
        waitMs,
        lease: 'deferred',
        run: async (context, lease) => {
          this.#own.add(id);
          return runRequest(context, lease, id).finally(() => this.#own.delete(id));
        },
      };
    };
  }
}
