// The work of the repos job, for the executor.
import type { Context } from '../../context.js';
import type { View } from '../../state/transaction.js';
import { type WorkItem, type WorkSource, failedItem, versionOf } from '../../work/item.js';
import { type Problem, problemOf } from '../../work/job.js';
import { runUntilIdle } from '../../work/pass.js';
import { latestRepo } from './state/repos.js';
import { type RepoRequest, readQueue } from './state/requests.js';
import { readTag, tags } from './state/tags.js';
import { collectRepos, findGarbage } from './steps/gc.js';
import { linkLatest, unlinkedPlaces } from './steps/latest-link.js';
import { QUEUE_SCOPE, QueueItems } from './steps/queue-items.js';
import { findDueChange, requestAutoRepo } from './steps/regenerate.js';

const TAG_SCOPE = 'tag ';
const COLLECTION_SCOPE = 'repo gc';

export interface RepoWorkOptions {
  /** Does not wait for an auto tag to fall quiet. */
  now?: boolean | undefined;
  onRequested?: ((tag: string) => void) | undefined;
}

async function findForTag(
  { config }: Context,
  view: View,
  tag: string,
  queued: readonly RepoRequest[],
  { now = false, onRequested }: RepoWorkOptions,
): Promise<WorkItem[]> {
  const scope = TAG_SCOPE + tag;
  const shared = { scope, subject: scope, lease: 'none' } as const;
  const items: WorkItem[] = [];
  const changed = await findDueChange(config, view, await readTag(view, tag), { queued, now });
  if (changed !== undefined) {
    async function run(context: Context): Promise<undefined> {
      if (await requestAutoRepo(context, tag)) onRequested?.(tag);
    }
    items.push({ ...shared, key: `repo-auto-${tag}`, version: String(changed), run });
  }
  for (const place of await unlinkedPlaces(config, view, [tag])) {
    const latest = await latestRepo(view, tag, place.dist !== undefined);
    items.push({
      ...shared,
      key: `${place.dist ? 'dist-repo' : 'repo'}-link-${tag}`,
      version: String(latest?.id),
      run: (context: Context) => linkLatest(context, place).then(() => undefined),
    });
  }
  return items;
}

/** Requests repos of the auto tags that have changed, serves the queue, and moves `latest` links that are behind. */
export function repoWork(options: RepoWorkOptions = {}): WorkSource {
  const queueItems = new QueueItems();
  return {
    async find(context, scope) {
      const view = await context.store.view();
      const items = await queueItems.find(context.config, view);
      if (scope !== undefined && !scope.startsWith(TAG_SCOPE)) return items;
      const names = scope === undefined ? await view.children(tags) : [scope.slice(TAG_SCOPE.length)];
      const queued = new Map(names.map((name) => [name, new Array<RepoRequest>()]));
      for (const request of await readQueue(view)) queued.get(request.tag)?.push(request);
      const found = [...queued].map(([tag, requests]) =>
        findForTag(context, view, tag, requests, options).catch((error: unknown) => [
          failedItem({ key: `repo-tag-${tag}`, scope: TAG_SCOPE + tag }, problemOf(TAG_SCOPE + tag, error)),
        ]),
      );
      return [...items, ...(await Promise.all(found)).flat()];
    },
  };
}

/** The queue alone, for a server: it takes over from any worker that goes away. */
export function repoRequestWork(): WorkSource {
  const queueItems = new QueueItems();
  return { find: async ({ config, store }) => queueItems.find(config, await store.view(), { follow: true }) };
}

/** Expires and deletes the repos whose time has come. */
export function repoCollectionWork(): WorkSource {
  return {
    async find({ config, store }) {
      const garbage = await findGarbage(config, await store.view());
      if (garbage.length === 0) return [];
      const run = async (context: Context) => ({ problems: (await collectRepos(context)).problems });
      const scope = COLLECTION_SCOPE;
      return [{ key: 'repo-gc', version: versionOf(garbage), subject: scope, scope, lease: 'none', run }];
    },
  };
}

/** What `run` does. The collection comes last, since a new repo lets an old one go. */
export function allRepoWork(): WorkSource {
  const [making, collection] = [repoWork({ now: true }), repoCollectionWork()];
  return {
    async find(context, scope) {
      if (scope === COLLECTION_SCOPE) return collection.find(context);
      const items = await making.find(context, scope);
      if (scope !== undefined && (scope !== QUEUE_SCOPE || items.length > 0)) return items;
      const needs = items.map(({ key }) => key);
      return [...items, ...(await collection.find(context)).map((item) => ({ ...item, needs }))];
    },
  };
}

/** What `repo regenerate` does. */
export async function regenerateRepos(
  context: Context,
  { now }: Pick<RepoWorkOptions, 'now'> = {},
): Promise<{ requested: string[]; problems: Problem[] }> {
  const requested = new Set<string>();
  const problems = await runUntilIdle(context, repoWork({ now, onRequested: (tag) => requested.add(tag) }));
  return { requested: [...requested].sort(), problems };
}
