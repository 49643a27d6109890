// Hooks are signed as Standard Webhooks says, so that a receiver can check them with a library.
import { createHmac } from 'node:crypto';
import type { Subscriber } from '../config/sections/messages.js';
import { UsageError } from '../errors.js';
import { type Transport, readSubscriberSecret, topicFor } from './transport.js';

function signingKey(subscriber: Subscriber): Buffer | string {
  const secret = readSubscriberSecret(subscriber);
  if (!secret.startsWith('whsec_')) return secret;
  // Node.js skips what is not base64, and would sign with whatever is left, even with nothing.
  const [, key] = /^whsec_([\w+/-]{2,}={0,2})\s*$/.exec(secret) ?? [];
  if (key !== undefined) return Buffer.from(key, 'base64');
  throw new UsageError(
    `The secret in ${subscriber.secretEnv} starts with whsec_, but the rest is not base64`,
    {
      next: 'Make one with `echo whsec_$(openssl rand -base64 32)`.',
    },
  );
}

export function openHook(subscriber: Subscriber): Transport {
  const key = signingKey(subscriber);
  const ending = new AbortController();
  return {
    async send(message) {
      const body = JSON.stringify({ ...message, topic: topicFor(subscriber, message) });
      const timestamp = String(Math.floor(Date.now() / 1000));
      const signature = createHmac('sha256', key)
        .update(`${message.id}.${timestamp}.${body}`)
        .digest('base64');
      const headers = {
        'content-type': 'application/json',
        'user-agent': 'ligase',
        'webhook-id': message.id,
        'webhook-timestamp': timestamp,
        'webhook-signature': `v1,${signature}`,
      };
      // A redirect would lose the body, or take it to a host that nobody configured.
      const options = { method: 'POST', headers, body, redirect: 'manual', signal: ending.signal } as const;
      const response = await fetch(subscriber.url, options);
      await response.body?.cancel();
      if (!response.ok) throw new Error(`it answered with status ${response.status}`);
    },
    close() {
      ending.abort();
      return Promise.resolve();
    },
  };
}
