import { type Context as HttpContext, Hono, type MiddlewareHandler } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import type { Context } from '../context.js';
import { messageOf } from '../errors.js';
import { driverOf } from '../forges/registry.js';
import { WebhookError, type WebhookReceiver } from '../forges/webhook.js';
import { readSecret } from '../host/secrets.js';
import type { EventRecorder } from './event-recorder.js';

export const MAX_BODY_BYTES = 5 * 1024 * 1024;

const tooLarge = (c: HttpContext) =>
  c.json({ error: `The body is larger than the limit of ${MAX_BODY_BYTES} bytes` }, 413);
const countBody = bodyLimit({ maxSize: MAX_BODY_BYTES, onError: tooLarge });

/** Hono's limit turns each body into a web stream, which is slow. Node.js ends a body at its announced length. */
const limitBody: MiddlewareHandler = async (c, next) => {
  const length = c.req.header('content-length');
  if (length === undefined) return countBody(c, next);
  return Number(length) > MAX_BODY_BYTES ? tooLarge(c) : next();
};

/** `/<forge>`, or `/<forge>/<secret>` for a forge that signs nothing. A forge without a secret has no route. */
export async function webhookRoutes({ config, log }: Context, recorder: EventRecorder): Promise<Hono> {
  const receivers = new Map<string, WebhookReceiver>();
  for (const [name, site] of Object.entries(config.forges)) {
    const variable = site.webhookSecretEnv;
    if (variable === undefined) continue;
    const receiver = await driverOf(site).openWebhook({
      secret: readSecret(variable, `forges.${name}.webhook-secret-env`),
      variable,
      record: (events) => recorder.record(name, events),
    });
    receivers.set(name, receiver);
  }

  const app = new Hono();
  app.on('POST', ['/:forge', '/:forge/:secret{.*}'], limitBody, async (c) => {
    const forge = c.req.param('forge');
    try {
      const receive = receivers.get(forge);
      if (!receive) throw new WebhookError(404, 'There is no such webhook');
      await receive(c.req, c.req.param('secret') || undefined);
      return c.json({ status: 'accepted' });
    } catch (error) {
      if (error instanceof WebhookError) return c.json({ error: error.message }, error.status);
      log.warn(`Cannot record an event of ${forge}: ${messageOf(error)}`);
      return c.json({ error: 'The event could not be recorded' }, 503);
    }
  });
  return app;
}
