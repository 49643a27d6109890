import type { Config } from '../config/config.js';
import type { Context } from '../context.js';
import { count } from '../host/text.js';
import { type Problem, problemOf } from '../job.js';
import type { Transaction, View } from '../state/transaction.js';
import { eventTime } from './events.js';
import { linkLatest, unlinkedPlaces } from './latest.js';
import { latestRepo } from './repo.js';
import { fileRequest } from './requests.js';
import { type Tag, allTags, lastChange, nextChange } from './tags.js';
import { workQueue } from './worker.js';

/** Behind requests that someone waits for. */
const AUTO_PRIORITY = 5;

/** A burst of changes is left to end, unless it has kept the repo stale for too long. */
export async function hasSettled(view: View, { repos }: Config, tag: Tag): Promise<boolean> {
  const age = async (event: number) => Date.now() - (await eventTime(view, event));
  if ((await age(await lastChange(view, tag.name))) >= repos.autoQuiet) return true;
  const repo = await latestRepo(view, tag.name, false);
  const staleSince = repo ? await nextChange(view, tag.name, repo.createEvent) : tag.id;
  return staleSince !== undefined && (await age(staleSince)) >= repos.autoLag;
}

async function requestAutoRepos(transaction: Transaction, config: Config, now: boolean): Promise<string[]> {
  const requested = [];
  for (const tag of await allTags(transaction)) {
    if (!tag.auto || !(now || (await hasSettled(transaction, config, tag)))) continue;
    const answer = await fileRequest(transaction, config, {
      tag: tag.name,
      minEvent: 'last',
      priority: AUTO_PRIORITY,
    });
    if (answer.request && !answer.duplicate) requested.push(tag.name);
  }
  return requested;
}

/** Requests repos of the auto tags that have changed, serves the queue and fixes links. `now` skips the quiet time. */
export async function regenerateRepos(
  context: Context,
  { now = false } = {},
): Promise<{ requested: string[]; problems: Problem[] }> {
  const requested = await context.store.transact<string[]>(
    (names) => `Request repos of ${count(names.length, 'auto tag')}`,
    (transaction) => requestAutoRepos(transaction, context.config, now),
  );
  const problems = await workQueue(context);
  for (const place of await unlinkedPlaces(context.config, await context.store.view())) {
    await linkLatest(context, place).catch((error: unknown) =>
      problems.push(problemOf(`tag ${place.tag}`, error)),
    );
  }
  return { requested, problems };
}
