import { randomUUID } from 'node:crypto';
import type { Context } from '../context.js';
import { redactedJson } from '../host/secrets.js';
import { nextNumber } from '../state/counters.js';
import type { Transaction } from '../state/transaction.js';
import { MESSAGE_COUNTER, type Message, outbox, outboxKey, subscribersOf } from './outbox.js';

/** The last call in each transaction. The next waits for it, or both would take one number. */
const lastCall = new WeakMap<Transaction, Promise<void>>();

const matches = (pattern: string, topic: string) =>
  pattern.endsWith('*') ? topic.startsWith(pattern.slice(0, -1)) : topic === pattern;

/**
 * Queues a message for each subscriber to `topic`, so that it exists exactly when the change that it tells of does.
 * Call it only when something changed. Messages are numbered in the order of the calls.
 */
export function emit(
  { config }: Pick<Context, 'config'>,
  transaction: Transaction,
  topic: string,
  body: object,
): Promise<void> {
  const subscribers = subscribersOf(config).filter(({ topics }) =>
    topics.some((pattern) => matches(pattern, topic)),
  );
  if (subscribers.length === 0) return Promise.resolve();
  const masked = JSON.parse(redactedJson(body)) as Message['body'];
  const content = { id: randomUUID(), topic, time: new Date().toISOString(), body: masked };
  const call = (lastCall.get(transaction) ?? Promise.resolve()).then(async () => {
    const message = { ...content, number: await nextNumber(transaction, MESSAGE_COUNTER) };
    for (const { name } of subscribers) await transaction.put(outbox, outboxKey(name, message), message);
  });
  lastCall.set(transaction, call);
  return call;
}
