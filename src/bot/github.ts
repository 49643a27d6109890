import { pino } from 'pino';
import { Probot } from 'probot';
import type { ForgeEvent } from '../forges/event.js';
import { WEBHOOK_NAMES, eventsOf } from '../forges/github/events.js';
import { type Receiver, Rejection, parseBody } from './receiver.js';

/** Ids are kept in memory, and the signature does not cover them. GitHub's are UUIDs. */
const MAX_ID_LENGTH = 100;

/** The Probot app. It only records: what an event means is read from the forge later. */
function app(record: (events: ForgeEvent[]) => Promise<void>) {
  return (probot: Probot) => probot.on(WEBHOOK_NAMES, (webhook) => record(eventsOf(webhook)));
}

export async function githubReceiver(secret: string, record: Parameters<typeof app>[0]): Promise<Receiver> {
  // Probot insists on credentials, but its client is never used. Its log would show whole payloads.
  const probot = new Probot({ secret, githubToken: 'unused', log: pino({ enabled: false }) });
  await probot.load(app(record));
  return async (request, urlSecret) => {
    if (urlSecret !== undefined) throw new Rejection(404, 'There is no such webhook');
    const [id, event, signature] = ['x-github-delivery', 'x-github-event', 'x-hub-signature-256'].map(
      (header) => request.header(header),
    );
    const body = await request.text();
    if (!body || !signature || !(await probot.webhooks.verify(body, signature)))
      throw new Rejection(401, 'X-Hub-Signature-256 does not match the body and the webhook secret');
    if (!id || !event) throw new Rejection(400, 'X-GitHub-Delivery or X-GitHub-Event is missing');
    if (id.length > MAX_ID_LENGTH)
      throw new Rejection(400, `X-GitHub-Delivery has more than ${MAX_ID_LENGTH} characters`);
    const payload = parseBody(body);
    const name = WEBHOOK_NAMES.find((known) => known === event);
    if (!name) return;
    await probot
      .receive({ id, name, payload } as Parameters<Probot['receive']>[0])
      .catch((error: unknown) => {
        // Probot wraps what its handlers throw.
        throw error instanceof AggregateError ? error.errors[0] : error;
      });
  };
}
