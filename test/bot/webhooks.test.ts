import { createHmac } from 'node:crypto';
import {
  appendFileSync,
  mkdirSync,
  readdirSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { z } from 'zod';
import { hintsFromEvents } from '../../src/bot/dispatch.js';
import { EventRecorder } from '../../src/bot/event-recorder.js';
import { Journal } from '../../src/bot/journal.js';
import { MAX_BODY_BYTES, webhookRoutes } from '../../src/bot/webhooks.js';
import { TransientError } from '../../src/errors.js';
import { createApp } from '../../src/server/app.js';
import { jsonReporter } from '../../src/server/logger.js';
import { startServer } from '../../src/server/server.js';
import { writeFiles } from '../support/folders.js';
import { check } from '../support/property.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const SECRET = 'a secret/of "some" length';
Object.assign(process.env, { WEBHOOK_SECRET: SECRET, SHORT_SECRET: 'short' });

const gerrit = { type: 'gerrit', url: 'http://127.0.0.1:1', username: 'ligase' };
const forges = {
  hub: { type: 'github', url: 'http://127.0.0.1:1', 'webhook-secret-env': 'WEBHOOK_SECRET' },
  review: { ...gerrit, 'webhook-secret-env': 'WEBHOOK_SECRET' },
  silent: { type: 'github', url: 'http://127.0.0.1:1' },
};
const push = JSON.stringify({
  ref: 'refs/heads/main',
  after: 'a',
  deleted: false,
  repository: { full_name: 'o/r' },
});
const refUpdated = JSON.stringify({
  type: 'ref-updated',
  refUpdate: { project: 'r', refName: 'refs/heads/main', newRev: 'a' },
});

async function site(settings: object = {}) {
  const lines: string[] = [];
  const log = jsonReporter({ write: (line) => void lines.push(line) }, true);
  const context = { ...contextIn(tempFolder(), { forges, ...settings }), log };
  const openIntake = () => EventRecorder.open(context.config, () => undefined);
  const recorder = await openIntake();
  const webhooks = await webhookRoutes(context, recorder);
  const { url, stop } = await startServer(context, { host: '127.0.0.1', port: 0 }, { webhooks });
  onTestFinished(() => stop().then(() => recorder.journal.close()));
  const post = async (path: string, body: string, headers = {}) =>
    (await fetch(`${url}/webhooks/${path}`, { method: 'POST', body, headers })).status;
  return {
    context,
    recorder,
    url,
    lines,
    post,
    get: (path: string, headers = {}) => fetch(url + path, { headers }),
    signed: (id: string, { body = push, secret = SECRET, forge = 'hub', name = 'push' } = {}) =>
      post(forge, body, {
        'x-github-delivery': id,
        'x-github-event': name,
        'x-hub-signature-256': `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`,
      }),
    /** What a new process would find. */
    onDisk: async () => (await openIntake()).journal.waiting,
  };
}

describe('webhooks', () => {
  it('records each event on disk before it answers, and each only once', async () => {
    const { signed, post, onDisk } = await site();
    expect(await Promise.all(['1', '2', '1', '1'].map((id) => signed(id)))).toEqual([200, 200, 200, 200]);
    for (let round = 0; round < 2; round++)
      expect(await post(`review/${encodeURIComponent(SECRET)}`, refUpdated)).toBe(200);
    expect(await signed('3', { name: 'ping' })).toBe(200);
    expect(await onDisk()).toBe(3);
  });

  it('refuses what lacks the secret or is malformed, and records none of it', async () => {
    const { signed, post, onDisk } = await site();
    expect(await signed('1', { secret: 'development' })).toBe(401);
    expect(await signed('1', { secret: 'development', forge: 'silent' })).toBe(404);
    expect(await post('hub', push)).toBe(401);
    expect(await post('hub', push, { 'x-hub-signature-256': 'sha256=ö' })).toBe(401);
    expect(await signed('')).toBe(400);
    for (const body of ['payload=%7B%7D', 'null', '[1']) expect(await signed('1', { body })).toBe(400);
    expect(await signed('1', { body: push.replace('o/r', '/'.repeat(1001)) })).toBe(200);
    expect(await signed('x'.repeat(101))).toBe(400);
    for (const path of ['review', 'review/', 'review/wrong', 'constructor', 'review/%zz'])
      expect(await post(path, refUpdated)).toBe(404);
    expect(await onDisk()).toBe(0);
  });

  it('does not start with a secret that is unset, or too short for a URL', async () => {
    const start = (variable) => site({ forges: { review: { ...gerrit, 'webhook-secret-env': variable } } });
    await expect(start('NOT_SET_ANYWHERE')).rejects.toThrow('NOT_SET_ANYWHERE is not set');
    await expect(start('SHORT_SECRET')).rejects.toThrow('fewer than 16');
  });

  it.each([
    ['announced', { 'content-length': MAX_BODY_BYTES + 1 }, 1],
    ['chunked', {}, MAX_BODY_BYTES + 1],
  ])('answers 413 before the end of an oversized body, %s', async (_kind, headers, sent) => {
    const { url } = await site();
    const upload = request(`${url}/webhooks/hub`, { method: 'POST', headers });
    upload.write(Buffer.alloc(sent));
    const status = await new Promise((resolve, reject) =>
      upload.on('response', ({ statusCode }) => resolve(statusCode)).on('error', reject),
    );
    upload.destroy();
    expect(status).toBe(413);
  });

  it('does not acknowledge what it cannot write, and takes it when it comes again', async () => {
    const { context, signed, onDisk } = await site();
    const { baseDir } = context.config;
    mkdirSync(baseDir, { recursive: true });
    symlinkSync('elsewhere', join(baseDir, 'journal'));
    expect(await signed('1')).toBe(503);
    mkdirSync(join(baseDir, 'elsewhere'));
    expect(await signed('1')).toBe(200);
    expect(await onDisk()).toBe(1);
  });

  it('keeps events until they are handed over, those that come meanwhile too', async () => {
    const { context, recorder, signed, onDisk } = await site();
    const folder = join(context.config.baseDir, 'journal');
    await signed('1');
    await expect(recorder.journal.handOver(() => Promise.reject(new Error('down')))).rejects.toThrow('down');
    appendFileSync(join(folder, readdirSync(folder)[0]), '{"forge":"hub","ev');
    expect(await onDisk()).toBe(1);
    const taken = [];
    const take = async (arrivals) => void taken.push(arrivals.map(({ event }) => event.id));
    await recorder.journal.handOver((arrivals) => signed('2').then(() => take(arrivals)));
    expect(await onDisk()).toBe(1);
    await recorder.journal.handOver(take);
    expect(taken).toEqual([['1/0'], ['2/0']]);
    expect(readdirSync(folder)).toEqual([]);
  });

  it('reads back from a journal that was cut anywhere each entry that is whole', async () => {
    const folder = tempFolder();
    const entries = fc.array(fc.string({ unit: 'binary' }), { minLength: 1 });
    const property = fc.asyncProperty(entries, fc.nat(), async (written, cut) => {
      const first = await Journal.open(folder, z.string());
      await Promise.all(written.map((entry) => first.append(entry)));
      await first.close();
      const file = join(folder, readdirSync(folder)[0]);
      const length = cut % (statSync(file).size + 1);
      truncateSync(file, length);
      let end = -1;
      const whole = written.filter(
        (entry) => (end += Buffer.byteLength(JSON.stringify(entry)) + 1) <= length,
      );
      let read = [];
      await (await Journal.open(folder, z.string())).handOver(async (all) => void (read = [...all]));
      expect(read).toEqual(whole);
    });
    await check(property, 40);
  });

  it('holds no event up for a project whose state is damaged, but waits for a state that is away', async () => {
    const projects = { widget: { original: { url: '/srv/up' }, replica: { location: 'hub', name: 'o/r' } } };
    const context = contextIn(tempFolder(), { forges, projects });
    await context.store.transact(
      'Damage',
      async ({ staged }) => void staged.set('recombinations/widget/x.json', '{'),
    );
    const event = { id: '1', kind: 'rerun', repository: 'o/r', revision: 'a', actor: 'someone' } as const;
    const hear = () => hintsFromEvents(context, [{ forge: 'hub', event }], () => undefined);
    expect(await hear()).toMatchObject([{ event: 'comment-added', project: 'widget' }]);
    expect(context.logged).toEqual([expect.stringContaining('Cannot note a rerun for widget')]);
    vi.spyOn(context.store, 'transact').mockRejectedValue(new TransientError('away'));
    await expect(hear()).rejects.toThrow('away');
  });

  it("ignores the bot's own push to a replica, except for a project that follows that replica", async () => {
    const at = (name) => ({ location: 'review', name });
    const projects = {
      first: { original: at('upstream'), replica: at('middle') },
      second: { original: at('middle'), replica: at('last') },
    };
    const context = contextIn(tempFolder(), { forges, projects });
    async function hintsFrom(actor) {
      const event = { id: '1', kind: 'push', repository: 'middle', branch: 'main', actor } as const;
      const hints = await hintsFromEvents(context, [{ forge: 'review', event }], () => undefined);
      return hints.map((hint) => `${hint.project} ${hint.event}`);
    }
    expect(await hintsFrom('maintainer')).toEqual(['first replica-moved', 'second original-moved']);
    expect(await hintsFrom('ligase')).toEqual(['second original-moved']);
  });
});

describe('the server', () => {
  it('shows the secret URL in neither logs nor metrics', async () => {
    const { post, get, lines, context } = await site();
    for (const forge of ['review', 'misspelt'])
      await post(`${forge}/${encodeURIComponent(SECRET)}`, refUpdated);
    await get(`/webhooks/review/${encodeURIComponent(SECRET)}`);
    context.log.warn(`Somebody said ${SECRET}`);
    const metrics = await (await get('/metrics')).text();
    expect(metrics).toMatch(
      /^ligase_http_request_duration_seconds_count\{.*"\/webhooks\/:forge.*"200"\} 1$/m,
    );
    expect(metrics).toContain('ligase_state_up 1');
    expect(lines.map((line) => JSON.parse(line))).toContainEqual(
      expect.objectContaining({ level: 'warn', msg: 'Somebody said ***' }),
    );
    expect(metrics + lines.join('')).not.toMatch(/some\W/);
  });

  it('is unhealthy while the state cannot be read, and still takes events', async () => {
    const { get, signed } = await site({ state: { url: './missing.git' } });
    expect((await get('/healthz')).status).toBe(503);
    expect(await (await get('/metrics')).text()).toContain('ligase_state_up 0');
    expect(await signed('1')).toBe(200);
  });

  it('answers probes while the state remote hangs', async () => {
    const context = contextIn(tempFolder());
    vi.useFakeTimers({ toFake: ['setTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const view = vi.spyOn(context.store, 'view').mockReturnValue(new Promise(() => {}));
    const app = createApp(context);
    const answers = ['/healthz', '/healthz', '/metrics'].map((path) => app.request(path));
    await vi.advanceTimersByTimeAsync(8000);
    const [health, , metrics] = await Promise.all(answers);
    expect([health.status, view.mock.calls.length]).toEqual([503, 2]);
    expect(await metrics.text()).toContain('ligase_state_up 0');
  });

  it('serves logs as plain text, and nothing outside their folder', async () => {
    const { context, get } = await site();
    const { baseDir } = context.config;
    writeFiles(baseDir, { 'logs/tests/c++.html': '<script>', 'logs-private/key': 'key' });
    writeFileSync(join(baseDir, 'key'), 'key');
    symlinkSync('../key', join(baseDir, 'logs/link.log'));
    const log = await get('/logs/tests/c++.html');
    expect([log.headers.get('content-type'), await log.text()]).toEqual([
      'text/plain; charset=utf-8',
      '<script>',
    ]);
    for (const path of ['link.log', '..%2Fkey', '..%2Flogs-private/key', 'tests', '', 'a%00', '%zz'])
      expect((await get(`/logs/${path}`)).status, path).toBe(404);
  });
});
