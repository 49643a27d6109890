import { existsSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { inboxOf, removeUnexpectedFiles } from '../../src/pipelines/remote/inbox.js';
import { saveRun } from '../../src/pipelines/state/queue.js';
import { uploadRoutes } from '../../src/server/uploads.js';
import { writeFiles } from '../support/folders.js';
import { variableWith } from '../support/github/fixture.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const TOKEN = 'the-upload-token';

async function setUp(handOver: object = { 'token-env': variableWith(TOKEN), 'max-megabytes': 1 }) {
  const context = contextIn(tempFolder(), { pipelines: { 'hand-over': handOver } });
  await context.store.transact('Start a run', (transaction) =>
    saveRun(transaction, {
      id: 7,
      attempt: 2,
      pipeline: 'build-packages',
      status: 'running',
      runner: 'github',
      causes: [],
      requests: 1,
      queuedAt: new Date().toISOString(),
      tasks: [{ label: 'widget', input: {} }],
    }),
  );
  const app = uploadRoutes(context);
  async function put(path: string, body = 'data', headers: object = {}) {
    const all = { authorization: `Bearer ${TOKEN}`, 'content-length': `${body.length}`, ...headers };
    return (await app.request(`/${path}`, { method: 'PUT', body, headers: all })).status;
  }
  return { put, inbox: inboxOf(context.config, '7.2') };
}

it("stores a run's files, and none after its receipt", async () => {
  const { put, inbox } = await setUp();
  expect(await put('7.2/task-0/a-1%5Egit+1-1.noarch.rpm')).toBe(204);
  expect(await put('7.2/done.json', '{}')).toBe(204);
  expect(await put('7.2/done.json', '{}')).toBe(204);
  expect(await put('7.2/task-0/a-1%5Egit+1-1.noarch.rpm', 'other')).toBe(409);
  expect(readFileSync(join(inbox, 'task-0/a-1^git+1-1.noarch.rpm'), 'utf8')).toBe('data');
});

const REFUSED = [
  ['7.2/done.json', { authorization: 'Bearer wrong' }, 401],
  ['7.2/done.json', { authorization: '' }, 401],
  ['7.2/done.json', { 'content-length': '' }, 411],
  ['7.1/done.json', {}, 410],
  ['8.1/done.json', {}, 410],
  ['7.2%2F../done.json', {}, 410],
  ['7.2/task-1/a.log', {}, 400],
  ['7.2/task-0/..%2F..%2Fstate.git', {}, 400],
  ['7.2/task-0/.hidden', {}, 400],
  ['7.2/task-0/deep/a.log', {}, 400],
  ['7.2/task-0/a.rpm', { 'content-length': `${2 ** 20 + 1}` }, 413],
] as const;

it('stores nothing that it refuses', async () => {
  const { put, inbox } = await setUp();
  for (const [path, headers, status] of REFUSED)
    expect(await put(path, 'data', headers), `${path} ${JSON.stringify(headers)}`).toBe(status);
  expect(existsSync(join(inbox, '..'))).toBe(false);
});

it('limits all the files of a run together, and counts a repeated one once', async () => {
  const { put } = await setUp();
  const large = 'x'.repeat(600_000);
  expect([
    await put('7.2/task-0/a', large),
    await put('7.2/task-0/a', large),
    await put('7.2/task-0/b', large),
  ]).toEqual([204, 204, 413]);
});

it('takes no upload where results come by rsync, and drops the links that rsync brings', async () => {
  const { put, inbox } = await setUp({ rsync: 'bot:inbox' });
  expect(await put('7.2/done.json')).toBe(404);
  const outside = tempFolder();
  writeFiles(outside, { 'secret.log': 'secret' });
  writeFiles(inbox, { 'task-0/a.log': '', 'task-0/deep/b.log': '' });
  symlinkSync(join(outside, 'secret.log'), join(inbox, 'task-0/result.json'));
  symlinkSync(outside, join(inbox, 'task-1'));
  await removeUnexpectedFiles(inbox);
  expect(readdirSync(inbox, { recursive: true })).toEqual(['task-0', 'task-0/a.log']);
  expect(readdirSync(outside)).toEqual(['secret.log']);
});
