// Delivers what a transaction has queued. An entry is deleted only after its delivery, so a crash may repeat
// entries and loses none.
import type { Context } from '../context.js';
import type { Collection, Key } from '../state/collection.js';
import { type ItemFacts, type WorkItem, versionOf } from './item.js';
import type { Lease } from './lease.js';

/** Entries to one lease, and so the most that a crash repeats. */
export const BATCH_SIZE = 100;

export interface Sender<Entry> {
  /** Resolves once the receiver has taken responsibility for the entry. */
  send(entry: Entry): Promise<void>;
  /** Called when `send` has failed. True drops the entry, so that those behind it go on. */
  giveUp?(entry: Entry, error: unknown): Promise<boolean>;
  close?(): Promise<void>;
}

/** Entries that are delivered in order. One that fails holds back the rest of its lane, and no other lane. */
export interface Lane<Entry> extends Omit<ItemFacts, 'version'> {
  collection: Collection<Entry>;
  /** The keys of the entries that wait, oldest first. The first `BATCH_SIZE` are enough. */
  waiting: readonly Key[];
  open: (context: Context) => Promise<Sender<Entry>>;
}

async function deliver<Entry>(context: Context, lease: Lease, lane: Lane<Entry>): Promise<undefined> {
  const { store, signal } = context;
  const { collection, waiting } = lane;
  const view = await store.view();
  const sender = await lane.open(context);
  try {
    for (const key of waiting.slice(0, BATCH_SIZE)) {
      const entry = await view.get(collection, key);
      // Another process may have delivered it since it was found.
      if (entry === undefined) continue;
      signal.throwIfAborted();
      await sender.send(entry).catch(async (error: unknown) => {
        signal.throwIfAborted();
        if (!(await sender.giveUp?.(entry, error))) throw error;
      });
      // The lease is released after this, so nobody else meets the entry unless this process dies.
      await store.defer(`Deliver ${collection.name}/${key.join('/')}`, async (transaction) => {
        await lease.confirm(transaction);
        await transaction.delete(collection, key);
      });
    }
  } finally {
    await sender.close?.();
  }
}

/** One item for each lane in which something waits. */
export function outboxItems<Entry>(lanes: readonly Lane<Entry>[]): WorkItem[] {
  return lanes
    .filter(({ waiting }) => waiting.length > 0)
    .map((lane) => ({
      ...lane,
      version: versionOf(lane.waiting.slice(0, BATCH_SIZE)),
      run: (context: Context, lease: Lease) => deliver(context, lease, lane),
    }));
}
