import { z } from 'zod';
import type { Config } from '../config/config.js';
import type { Subscriber } from '../config/sections/messages.js';
import { Collection, type Key, numberKey } from '../state/collection.js';
import type { View } from '../state/transaction.js';

const messageSchema = z
  .object({
    id: z.uuid(),
    number: z.int().positive(),
    topic: z.string(),
    time: z.iso.datetime(),
    body: z.record(z.string(), z.unknown()),
  })
  .describe('A message that a subscriber has yet to acknowledge.');
export type Message = z.infer<typeof messageSchema>;

/** A queue for each subscriber, so that none waits for another. Git stores the copies of a message once. */
export const outbox = new Collection('outbox', ['subscriber', 'thousand', 'number'], messageSchema);

export const MESSAGE_COUNTER = 'messages';

export function outboxKey(subscriber: string, { number }: Message): Key {
  return [subscriber, ...numberKey(number)];
}

export function subscribersOf({ messages }: Config): Subscriber[] {
  return Object.entries(messages.subscribers).map(([name, subscriber]) => ({ ...subscriber, name }));
}

/** The keys of a subscriber's oldest messages. It reads no document. */
export async function waitingKeys(view: View, subscriber: string, limit = Infinity): Promise<Key[]> {
  const keys: Key[] = [];
  for (const thousand of await view.children(outbox, [subscriber])) {
    if (keys.length >= limit) break;
    const numbers = await view.children(outbox, [subscriber, thousand]);
    keys.push(...numbers.map((number) => [subscriber, thousand, number]));
  }
  return keys.slice(0, limit);
}

export async function oldestMessages(view: View, subscriber: string, limit: number): Promise<Message[]> {
  const keys = await waitingKeys(view, subscriber, limit);
  return (await Promise.all(keys.map((key) => view.list(outbox, key)))).flat();
}
