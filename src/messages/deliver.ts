import type { Config } from '../config/config.js';
import type { Subscriber } from '../config/sections/messages.js';
import { TransientError } from '../errors.js';
import { connectionErrorReason } from '../host/http.js';
import type { View } from '../state/transaction.js';
import type { ExecutorOptions } from '../work/executor.js';
import type { WorkSource } from '../work/item.js';
import { BATCH_SIZE, type Lane, outboxItems } from '../work/outbox.js';
import { type Message, outbox, subscribersOf, waitingKeys } from './outbox.js';
import type { Transport } from './transport.js';

export const subjectOf = (subscriber: string) => `messages to ${subscriber}`;

/** Reads the subscriber's secrets, and connects to nothing yet. */
export async function openTransport(subscriber: Subscriber): Promise<Transport> {
  return subscriber.url.startsWith('amqp')
    ? (await import('./amqp.js')).openBroker(subscriber)
    : (await import('./http.js')).openHook(subscriber);
}

async function send(transport: Transport, { timeout }: Subscriber, message: Message, signal: AbortSignal) {
  let giveUp: (reason: unknown) => void = () => undefined;
  const givenUp = new Promise((_resolve, reject) => (giveUp = reject));
  const stop = () => giveUp(signal.reason);
  const timer = setTimeout(giveUp, timeout, new Error(`there was no answer in ${timeout / 1000} s`));
  signal.addEventListener('abort', stop);
  try {
    await Promise.race([transport.send(message), givenUp]);
  } catch (cause) {
    signal.throwIfAborted();
    throw new TransientError(`Cannot deliver message ${message.number}: ${connectionErrorReason(cause)}`, {
      cause,
      next: 'It is kept and tried again, and later messages wait for it.',
    });
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', stop);
  }
}

async function readLane(view: View, subscriber: Subscriber): Promise<Lane<Message>> {
  const { name } = subscriber;
  return {
    key: `messages ${name}`,
    subject: subjectOf(name),
    collection: outbox,
    waiting: await waitingKeys(view, name, BATCH_SIZE),
    async open({ signal }) {
      const transport = await openTransport(subscriber);
      return {
        send: (message) => send(transport, subscriber, message, signal),
        close: () => transport.close(),
      };
    },
  };
}

/** One item for each subscriber that has messages waiting. */
export function messageWork(): WorkSource {
  return {
    async find({ config, store }) {
      const subscribers = subscribersOf(config);
      if (subscribers.length === 0) return [];
      const view = await store.view();
      return outboxItems(await Promise.all(subscribers.map((subscriber) => readLane(view, subscriber))));
    },
  };
}

/** For a server. Other processes emit too, so it polls the state, which is a request when that is remote. */
export function deliveryOptions(config: Config): ExecutorOptions {
  const pollMs = config.state.url === undefined ? 500 : 5000;
  return {
    retry: { firstMs: 1000, maxMs: 5 * 60_000 },
    pollMs: subscribersOf(config).length > 0 ? pollMs : undefined,
  };
}
