import type { Subscriber } from '../config/sections/messages.js';
import { readSecret } from '../host/secrets.js';
import type { Message } from './outbox.js';

/** The way to one subscriber. */
export interface Transport {
  /** Resolves once the subscriber has taken responsibility for the message. */
  send(message: Message): Promise<void>;
  close(): Promise<void>;
}

export const readSubscriberSecret = ({ name, secretEnv }: Subscriber): string =>
  readSecret(secretEnv, `messages.subscribers.${name}.secret-env`);

export const topicFor = ({ topicPrefix }: Subscriber, { topic }: Message): string =>
  topicPrefix === undefined ? topic : `${topicPrefix}.${topic}`;
