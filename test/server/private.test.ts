import { expect, it, onTestFinished } from 'vitest';
import { EventRecorder } from '../../src/bot/event-recorder.js';
import { webhookRoutes } from '../../src/bot/webhooks.js';
import { createApp } from '../../src/server/app.js';
import { writeFiles } from '../support/folders.js';
import { contextIn, tempFolder } from '../support/workspace.js';

Object.assign(process.env, { READER_PASSWORD: 'reads: ü', OWN_SECRET: 'a-secret-of-some-length' });

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];
/** All that a private server answers with no user. Adding to it takes a reason. */
const OPEN = {
  'GET /healthz': 200,
  'POST /webhooks/:forge': 404,
  'POST /webhooks/:forge/:secret{.*}': 404,
  'PUT /uploads/:ticket/:path{.+}': 401,
};

const as = (credentials: string) => ({
  authorization: `Basic ${Buffer.from(credentials).toString('base64')}`,
});
const READER = as('reader:reads: ü');

/** With every optional group of routes. */
async function site(isPrivate = true) {
  const users = { reader: { 'password-env': 'READER_PASSWORD' }, absent: { 'password-env': 'NOT_SET' } };
  const context = contextIn(tempFolder(), {
    server: { private: isPrivate, users },
    forges: { review: { type: 'gerrit', url: 'http://127.0.0.1:1', 'webhook-secret-env': 'OWN_SECRET' } },
    pipelines: { 'hand-over': { 'token-env': 'OWN_SECRET' } },
  });
  const recorder = await EventRecorder.open(context.config, () => undefined);
  onTestFinished(() => recorder.journal.close());
  const app = createApp(context, { webhooks: await webhookRoutes(context, recorder) });
  const requests = app.routes.flatMap((route) => {
    const path = route.path.replace(/:\w+(\{.*?\})?|\*/g, '1');
    const methods = { ALL: METHODS, GET: ['GET', 'HEAD'] }[route.method] ?? [route.method];
    const [matched] = app.router.match(methods[0], path);
    expect(
      matched.map(([[, one]]) => one),
      `${path} must reach ${route.path}`,
    ).toContain(route);
    return methods.map((method) => ({ name: `${route.method} ${route.path}`, method, path }));
  });
  return { app, requests, context };
}

it('asks for a user on every route that the server has', async () => {
  const { app, requests } = await site();
  const sections = new Set(requests.map(({ path }) => path.split('/')[1]));
  for (const section of [
    '',
    'badges',
    'assets',
    'repos',
    'logs',
    'metrics',
    'api',
    'kojihub',
    'module-build-service',
  ])
    expect(sections).toContain(section);
  const strangers = [{}, as('reader:wrong'), as('absent:'), as('constructor:'), { 'if-none-match': '*' }];
  const answered = {};
  for (const { name, method, path } of requests) {
    for (const headers of strangers) {
      const response = await app.request(path, { method, headers });
      const isChallenge = response.status === 401 && response.headers.has('www-authenticate');
      if (!isChallenge) answered[name] = response.status;
    }
    if (method === 'GET') expect((await app.request(path, { headers: READER })).status, name).not.toBe(401);
  }
  expect(answered).toEqual(OPEN);
});

it('lets no shared cache keep what a user has read', async () => {
  const { app, context } = await site();
  const file = `t/repodata/${'a'.repeat(64)}-primary.xml.gz`;
  writeFiles(context.config.reposDir, { [file]: 'gz' });
  const response = await app.request(`/repos/${file}`, { headers: READER });
  expect([await response.text(), response.headers.get('cache-control')]).toEqual([
    'gz',
    'max-age=31536000, immutable',
  ]);
});

it("takes no write from another site's page, to which a browser adds the user's credentials", async () => {
  const { app, requests } = await site(false);
  const headers = { ...READER, 'sec-fetch-site': 'cross-site' };
  for (const { name, method, path } of requests.filter(
    (one) => /^P|DELETE/.test(one.method) && !OPEN[one.name],
  ))
    expect((await app.request(path, { method, headers })).status, name).toBe(403);
  expect((await app.request('/', { headers })).status).toBe(200);
});
