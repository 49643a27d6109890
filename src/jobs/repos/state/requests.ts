import { z } from 'zod';
import type { Config } from '../../../config/config.js';
import { TransientError, UsageError } from '../../../errors.js';
import { Collection, numberKey } from '../../../state/collection.js';
import { nextNumber } from '../../../state/counters.js';
import type { Transaction, View } from '../../../state/transaction.js';
import { claimSchema } from '../../../work/lease.js';
import { sameOptions, someOptionsSchema } from '../options.js';
import { eventId, lastEventBefore, readEvent } from './events.js';
import { type Repo, type RepoCriteria, bestRepo, distSchema, sameKind } from './repos.js';
import { lastChange, readTag } from './tags.js';

const requestSchema = z.object({
  id: z.int().positive(),
  tag: z.string(),
  minEvent: eventId.optional(),
  atEvent: eventId.optional(),
  options: someOptionsSchema,
  dist: distSchema.optional(),
  priority: z.int().describe('Lower goes first; 0 is usual.'),
  owner: z.string(),
  createdAt: z.iso.datetime(),
  changedAt: z.iso.datetime(),
  active: z.boolean(),
  tries: z.int().nonnegative(),
  failures: z.int().nonnegative().describe('The tries that failed, which interrupted ones did not.'),
  fault: z.string().optional().describe('Why the last try failed.'),
  task: z
    .object({
      token: z.string().optional().describe('Of the lease `repo-request-ID` that it runs under.'),
      claim: claimSchema.optional().describe('What earlier versions wrote in place of a lease.'),
      repo: z.int().positive(),
      event: eventId,
    })
    .optional()
    .describe('The try that is under way.'),
  repo: z.int().positive().optional().describe('The repo that satisfied it.'),
});
export type RepoRequest = z.infer<typeof requestSchema>;

export const repoQueue = new Collection(
  'repo-queue',
  ['id'],
  requestSchema.describe('An active repo request.'),
);

export const repoRequests = new Collection(
  'repo-requests',
  ['thousand', 'id'],
  requestSchema.describe('A repo request that has ended. `repo gc` removes old ones.'),
);

/** The queue is one folder of the state, and each worker keeps it in memory. */
const MAX_QUEUE = 10_000;

const queueKey = (id: number) => numberKey(id).slice(1);

export async function findRequest(view: View, id: number): Promise<RepoRequest | undefined> {
  return (await view.get(repoQueue, queueKey(id))) ?? view.get(repoRequests, numberKey(id));
}

/** The active requests, in the order in which they are served. */
export async function readQueue(view: View): Promise<RepoRequest[]> {
  return (await view.listCached(repoQueue)).sort((a, b) => a.priority - b.priority || a.id - b.id);
}

export async function saveRequest(
  transaction: Transaction,
  changed: Omit<RepoRequest, 'changedAt'>,
): Promise<RepoRequest> {
  const request = { ...changed, changedAt: new Date().toISOString() };
  await transaction.update(repoQueue, queueKey(request.id), () => (request.active ? request : undefined));
  if (!request.active) await transaction.put(repoRequests, numberKey(request.id), request);
  return request;
}

/** What someone asks for. With neither event, the repo may lag by `repos.lag`. */
export interface RepoRequestParams extends Omit<RepoCriteria, 'minEvent'> {
  /** `last` asks for a current repo: one made since the last change to the tag or an ancestor. */
  minEvent?: number | 'last' | undefined;
  priority?: number | undefined;
  /** Makes a repo even if there is one that would do. */
  force?: boolean | undefined;
  owner?: string | undefined;
}

/** A repo that will do, or else the request that will bring one. */
export type RepoRequestResult =
  | { repo: Repo; request?: undefined; duplicate: false }
  | { repo?: undefined; request: RepoRequest; duplicate: boolean };

async function resolveCriteria(view: View, config: Config, params: RepoRequestParams) {
  const { tag, minEvent, atEvent, options = {}, dist } = params;
  const { id: created } = await readTag(view, tag);
  if (atEvent !== undefined) {
    if (minEvent !== undefined) throw new UsageError('The min_event and at_event options conflict');
    await readEvent(view, atEvent);
    await readTag(view, tag, atEvent);
    return { tag, atEvent, options, dist };
  }
  if (typeof minEvent === 'number')
    return { tag, minEvent: (await readEvent(view, minEvent)).id, options, dist };
  const last = await lastChange(view, tag);
  const settled = minEvent === 'last' ? last : await lastEventBefore(view, Date.now() - config.repos.lag);
  return { tag, minEvent: Math.min(last, Math.max(settled, created)), options, dist };
}

/** Whether a queued request will bring what is needed. */
export function sharesRequest(request: RepoRequest, criteria: RepoCriteria): boolean {
  return (
    sameKind(request, criteria) &&
    sameOptions(request.options, criteria.options ?? {}) &&
    request.atEvent === criteria.atEvent &&
    (request.minEvent ?? 0) >= (criteria.minEvent ?? 0)
  );
}

/** Answers with a repo that exists, or shares an equal request, or queues a new one. */
export async function fileRequest(
  transaction: Transaction,
  config: Config,
  params: RepoRequestParams,
): Promise<RepoRequestResult> {
  const criteria = await resolveCriteria(transaction, config, params);
  const repo = params.force ? undefined : await bestRepo(transaction, criteria);
  if (repo) return { repo, duplicate: false };
  const { priority = 0, owner = 'ligase' } = params;
  const queue = await readQueue(transaction);
  const equal = queue.find((other) => sharesRequest(other, criteria));
  if (equal) {
    const request =
      equal.priority > priority ? await saveRequest(transaction, { ...equal, priority }) : equal;
    return { request, duplicate: true };
  }
  if (queue.length >= MAX_QUEUE) {
    throw new TransientError(`The queue is at its limit of ${MAX_QUEUE} repo requests`, {
      next: 'Serve it: ligase repo regenerate',
    });
  }
  const id = await nextNumber(transaction, 'repo-requests');
  const fresh = { id, ...criteria, priority, owner, createdAt: new Date().toISOString() };
  const request = await saveRequest(transaction, { ...fresh, active: true, tries: 0, failures: 0 });
  return { request, duplicate: false };
}
