import { z } from 'zod';
import { UsageError } from '../../../errors.js';
import { Collection, numberKey } from '../../../state/collection.js';
import { lastNumber, nextNumber } from '../../../state/counters.js';
import type { Transaction, View } from '../../../state/transaction.js';

export const eventId = z.int().positive();

const eventSchema = z
  .object({
    id: eventId,
    at: z.iso.datetime(),
    action: z.enum(['create', 'edit', 'add', 'remove', 'block', 'unblock', 'extend']),
    tags: z.array(z.string()).describe('The tags that it changed directly.'),
    summary: z.string(),
  })
  .describe('One change to tags. Events are numbered across all tags, from 1.');
export type TagEvent = z.infer<typeof eventSchema>;

export const events = new Collection('events', ['thousand', 'id'], eventSchema);

export const tagEvents = new Collection(
  'tag-events',
  ['tag', 'thousand'],
  z.object({ events: z.array(eventId) }).describe("An index of one tag's own events, in order."),
);

export const lastEvent = (view: View): Promise<number> => lastNumber(view, 'events');

export async function recordEvent(
  transaction: Transaction,
  event: Omit<TagEvent, 'id' | 'at'>,
): Promise<number> {
  const id = await nextNumber(transaction, 'events');
  const key = numberKey(id);
  await transaction.put(events, key, { id, at: new Date().toISOString(), ...event });
  for (const tag of event.tags) {
    await transaction.update(tagEvents, [tag, key[0]], (index) => ({
      events: [...(index?.events ?? []), id],
    }));
  }
  return id;
}

export async function readEvent(view: View, id: number): Promise<TagEvent> {
  const event = await view.get(events, numberKey(id));
  if (event) return event;
  throw new UsageError(`There is no event ${id}`, { next: `The last event is ${await lastEvent(view)}.` });
}

/** In milliseconds. */
export const eventTime = async (view: View, id: number): Promise<number> =>
  Date.parse((await readEvent(view, id)).at);

/** The last event before a time, or 0. */
export async function lastEventBefore(view: View, time: number): Promise<number> {
  let [low, high] = [0, await lastEvent(view)];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if ((await eventTime(view, middle)) < time) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** A tag's own last event up to `event`, or 0. */
export async function ownEventUpTo(view: View, tag: string, event: number): Promise<number> {
  const thousands = (await view.children(tagEvents, [tag])).filter((key) => Number(key) * 1000 <= event);
  for (const thousand of thousands.reverse()) {
    const found = (await view.get(tagEvents, [tag, thousand]))?.events.findLast((id) => id <= event);
    if (found) return found;
  }
  return 0;
}

/** A tag's own first event after `event`, or Infinity. */
export async function ownEventAfter(view: View, tag: string, event: number): Promise<number> {
  for (const thousand of await view.children(tagEvents, [tag])) {
    if (Number(thousand) * 1000 + 999 <= event) continue;
    const found = (await view.get(tagEvents, [tag, thousand]))?.events.find((id) => id > event);
    if (found) return found;
  }
  return Infinity;
}

/** A tag's own last events, newest first. */
export async function readTagHistory(view: View, tag: string, limit: number): Promise<TagEvent[]> {
  const ids = (await view.list(tagEvents, [tag])).flatMap((index) => index.events);
  return Promise.all(
    ids
      .reverse()
      .slice(0, limit)
      .map((id) => readEvent(view, id)),
  );
}
