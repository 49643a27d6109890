// A message leaves the outbox only after its subscriber has it, so a crash repeats messages and loses none.
import type { Subscriber } from '../config/sections/messages.js';
import type { Context } from '../context.js';
import { TransientError } from '../errors.js';
import { reasonOf } from '../host/http.js';
import { keepDoing } from '../host/repeat.js';
import { count } from '../host/text.js';
import { type Lease, LeaseHeldError, withLease } from '../state/leases.js';
import type { Line } from './line.js';
import { type Message, oldestMessages, outbox, outboxKey, subscribersOf, waitingKeys } from './outbox.js';

/** Messages to a commit, and so the most that a crash repeats. */
const BATCH = 100;
/** Other processes emit too, so the state is looked at. That is a request when it is remote. */
const LOOK_EVERY_MS = { local: 500, remote: 5000 };

/** Reads the subscriber's secrets, and connects to nothing yet. */
export async function openLine(subscriber: Subscriber): Promise<Line> {
  return subscriber.url.startsWith('amqp')
    ? (await import('./amqp.js')).openBroker(subscriber)
    : (await import('./http.js')).openHook(subscriber);
}

async function send(line: Line, { timeout }: Subscriber, message: Message, signal: AbortSignal) {
  signal.throwIfAborted();
  let giveUp: (reason: unknown) => void = () => undefined;
  const givenUp = new Promise((_resolve, reject) => (giveUp = reject));
  const stop = () => giveUp(signal.reason);
  const timer = setTimeout(giveUp, timeout, new Error(`there was no answer in ${timeout / 1000} s`));
  signal.addEventListener('abort', stop);
  try {
    await Promise.race([line.send(message), givenUp]);
  } catch (cause) {
    signal.throwIfAborted();
    throw new TransientError(`Cannot deliver message ${message.number}: ${reasonOf(cause)}`, {
      cause,
      next: 'It is kept and tried again, and later messages wait for it.',
    });
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', stop);
  }
}

async function drain({ store }: Context, subscriber: Subscriber, line: Line, lease: Lease): Promise<void> {
  const { name } = subscriber;
  for (;;) {
    const batch = await oldestMessages(await store.view(), name, BATCH);
    if (batch.length === 0) return;
    const sent: Message[] = [];
    try {
      for (const message of batch) {
        await send(line, subscriber, message, lease.signal);
        sent.push(message);
      }
    } finally {
      await store.transact(`Deliver ${count(sent.length, 'message')} to ${name}`, async (transaction) => {
        await lease.confirm(transaction);
        for (const message of sent) await transaction.delete(outbox, outboxKey(name, message));
      });
    }
  }
}

/** Sends what waits for a subscriber, in order, unless another worker is at it. */
export async function deliverTo(context: Context, subscriber: Subscriber): Promise<void> {
  const { store, signal } = context;
  if ((await waitingKeys(await store.view(), subscriber.name, 1)).length === 0) return;
  const line = await openLine(subscriber);
  try {
    await withLease(store, `messages ${subscriber.name}`, { signal }, (lease) =>
      drain(context, subscriber, line, lease),
    );
  } catch (error) {
    if (!(error instanceof LeaseHeldError)) throw error;
  } finally {
    await line.close();
  }
}

/** Delivers until the context's signal is aborted. Each subscriber has a pace of its own. */
export async function keepDelivering(context: Context): Promise<void> {
  const { config, log, signal } = context;
  const pauseMs = LOOK_EVERY_MS[config.state.url === undefined ? 'local' : 'remote'];
  await Promise.all(
    subscribersOf(config).map((subscriber) =>
      keepDoing({ what: `Messages to ${subscriber.name}`, pauseMs, log, signal }, () =>
        deliverTo(context, subscriber),
      ),
    ),
  );
}
