import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import type { Context } from '../../context.js';
import type { Background } from '../background-calls.js';
import type { Hub } from './hub.js';

const MAX_BODY_BYTES = 1024 * 1024;

export function kojiRoutes(context: Context, background: Background) {
  let hub: Promise<Hub> | undefined;
  return new Hono()
    .post('/kojihub/*', bodyLimit({ maxSize: MAX_BODY_BYTES }), async (c) => {
      hub ??= import('./hub.js').then(({ Hub }) => new Hub(context, background));
      const answer = await (await hub).answer(await c.req.text(), c.req.raw.headers);
      return c.body(answer, 200, { 'Content-Type': 'text/xml; charset=utf-8' });
    })
    .all('/kojihub/*', (c) => c.text('This is an XML-RPC server: send a POST.\n', 405, { Allow: 'POST' }));
}
