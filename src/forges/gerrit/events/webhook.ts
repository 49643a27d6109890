import { UsageError } from '../../../errors.js';
import { registerSecret, sameSecret } from '../../../host/secrets.js';
import { WebhookError, type WebhookOptions, type WebhookReceiver, parseBody } from '../../webhook.js';
import { gerritEvents } from './parse.js';

/** Gerrit signs nothing, so its URL must be beyond guessing. */
const MIN_URL_SECRET_LENGTH = 16;

export function gerritReceiver({ secret, variable, record }: WebhookOptions): WebhookReceiver {
  if (secret.length < MIN_URL_SECRET_LENGTH) {
    throw new UsageError(`The secret in ${variable} has fewer than ${MIN_URL_SECRET_LENGTH} characters`, {
      next: 'Make one with `openssl rand -hex 32`.',
    });
  }
  registerSecret(encodeURIComponent(secret));
  return async (request, urlSecret = '') => {
    if (!sameSecret(urlSecret, secret)) throw new WebhookError(404, 'There is no such webhook');
    await record(gerritEvents(parseBody(await request.text())));
  };
}
