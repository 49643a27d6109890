// Keeps the repos of auto tags current.
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import type { View } from '../../../state/transaction.js';
import { hasSettled } from '../plan.js';
import { eventTime } from '../state/events.js';
import { latestRepo } from '../state/repos.js';
import { type RepoRequest, fileRequest, sharesRequest } from '../state/requests.js';
import { type Tag, lastChange, nextChange } from '../state/tags.js';

/** Behind requests that someone waits for. */
const AUTO_PRIORITY = 5;

/** The event that an auto tag needs a repo of, unless it has one, has requested one or is still changing. */
export async function findDueChange(
  config: Config,
  view: View,
  tag: Tag,
  { queued, now }: { queued: readonly RepoRequest[]; now: boolean },
): Promise<number | undefined> {
  if (!tag.auto) return undefined;
  const changed = await lastChange(view, tag.name);
  const repo = await latestRepo(view, tag.name, false);
  if (repo && repo.createEvent >= changed) return undefined;
  if (queued.some((request) => sharesRequest(request, { tag: tag.name, minEvent: changed })))
    return undefined;
  if (now) return changed;
  const firstChange = repo ? await nextChange(view, tag.name, repo.createEvent) : tag.id;
  const times = {
    changedAt: await eventTime(view, changed),
    staleSince: await eventTime(view, firstChange ?? changed),
  };
  return hasSettled(times, config.repos, Date.now()) ? changed : undefined;
}

/** Whether it queued a new request. That shares the commit which starts a repo. */
export async function requestAutoRepo({ config, store }: Context, tag: string): Promise<boolean> {
  const { request, duplicate } = await store.defer(`Request a repo of the auto tag ${tag}`, (transaction) =>
    fileRequest(transaction, config, { tag, minEvent: 'last', priority: AUTO_PRIORITY }),
  );
  return request !== undefined && !duplicate;
}
