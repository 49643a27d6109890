import fc from 'fast-check';
import { Hono } from 'hono';
import { expect, it } from 'vitest';
import * as requests from '../../src/server/dlrn/requests.js';
import { HOSTILE } from '../support/hostile.js';
import { check } from '../support/property.js';

it("takes or refuses any body on DLRN's routes, and never fails on one", async () => {
  const names = Object.keys(requests).filter((name) => name.endsWith('Request'));
  const app = new Hono().post('/:name', async (c) =>
    c.json(await requests.read(c, requests[c.req.param('name')])),
  );
  const keys = names.flatMap((name) => Object.keys(requests[name].shape ?? {}));
  const value = fc.oneof(
    fc.constantFrom('abc', '1', 'True', 'None', '2024-1-2', '', '\ud800', ...Object.values(HOSTILE)),
    fc.jsonValue({ maxDepth: 1 }),
  );
  const fields = fc.dictionary(fc.constantFrom('__proto__', ...keys), value);
  const body = fc.oneof(
    fields.map(JSON.stringify),
    fc.array(fields, { maxLength: 2 }).map(JSON.stringify),
    fc.string(),
  );
  const headers = { 'content-type': 'application/json' };
  await check(
    fc.asyncProperty(fc.constantFrom(...names), body, async (name, body) => {
      expect([200, 400]).toContain((await app.request(`/${name}`, { method: 'POST', headers, body })).status);
    }),
    100,
  );
});
