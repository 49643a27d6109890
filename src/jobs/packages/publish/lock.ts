import pLimit, { type LimitFunction } from 'p-limit';
import type { Context } from '../../../context.js';
import type { Store } from '../../../state/store.js';
import { type Lease, findHolder, withLease } from '../../../work/lease.js';
import { links } from '../state/links.js';
import { hasIntent, settleIntent } from './intent.js';
import { moveSymlinks, staleSymlinks } from './links/symlinks.js';

export const PUBLISH_LEASE = 'publish';

const WAIT_MS = 60 * 60_000;

const turns = new WeakMap<Store, LimitFunction>();

/** Makes the disk follow the state: the one step that both ends a change and fixes one that was cut short. */
async function settle(context: Context): Promise<void> {
  await settleIntent(context);
  await moveSymlinks(context.config, await (await context.store.view()).list(links));
}

/** Runs `work` while nobody else publishes, promotes or purges. It records links, and the symlinks follow. */
export function whilePublishing<T>(context: Context, work: (lease: Lease) => Promise<T>): Promise<T> {
  const { store, signal } = context;
  // Within one process, taking turns is quicker than polling for the lease.
  const turn = turns.get(store.forPass()) ?? pLimit(1);
  turns.set(store.forPass(), turn);
  return turn(() =>
    withLease(store, PUBLISH_LEASE, { waitMs: WAIT_MS, signal }, async (lease) => {
      const leased = { ...context, signal: lease.signal };
      await settle(leased);
      const result = await work(lease);
      lease.signal.throwIfAborted();
      await settle(leased);
      return result;
    }),
  );
}

/** Completes or undoes what a killed process left half done. */
export function finishPublishing(context: Context): Promise<undefined> {
  return whilePublishing(context, () => Promise.resolve(undefined));
}

/** Whether the disk lags behind the state, as after a process was killed while it published or promoted. */
export async function isHalfPublished({ config, store }: Context): Promise<boolean> {
  const lags = hasIntent(config);
  const view = await store.view();
  // Whoever holds the lease settles both.
  if (await findHolder(view, PUBLISH_LEASE)) return false;
  return lags || (await staleSymlinks(config, await view.list(links))).length > 0;
}
