import { pino } from 'pino';
import { Probot } from 'probot';
import { WebhookError, type WebhookOptions, type WebhookReceiver, parseBody } from '../../webhook.js';
import { addHandlers, knownWebhook } from './handlers.js';

/** Ids are kept in memory, and the signature does not cover them. GitHub's are UUIDs. */
const MAX_ID_LENGTH = 100;

/** The Probot app. It only records: what an event means is read from the forge later. */
export async function githubReceiver({ secret, record }: WebhookOptions): Promise<WebhookReceiver> {
  // Probot insists on credentials, but its client is never used. Its log would show whole payloads.
  const probot = new Probot({ secret, githubToken: 'unused', log: pino({ enabled: false }) });
  await probot.load((app) => addHandlers(app, record));
  return async (request, urlSecret) => {
    if (urlSecret !== undefined) throw new WebhookError(404, 'There is no such webhook');
    const [id, event, signature] = ['x-github-delivery', 'x-github-event', 'x-hub-signature-256'].map(
      (header) => request.header(header),
    );
    const body = await request.text();
    if (!body || !signature || !(await probot.webhooks.verify(body, signature)))
      throw new WebhookError(401, 'X-Hub-Signature-256 does not match the body and the webhook secret');
    if (!id || !event) throw new WebhookError(400, 'X-GitHub-Delivery or X-GitHub-Event is missing');
    if (id.length > MAX_ID_LENGTH)
      throw new WebhookError(400, `X-GitHub-Delivery has more than ${MAX_ID_LENGTH} characters`);
    const webhook = knownWebhook({ id, name: event, payload: parseBody(body) });
    if (!webhook) return;
    await probot.receive(webhook).catch((error: unknown) => {
      // Probot wraps what its handlers throw.
      throw error instanceof AggregateError ? error.errors[0] : error;
    });
  };
}
