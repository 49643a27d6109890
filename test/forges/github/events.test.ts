import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { Webhooks, createNodeMiddleware } from '@octokit/webhooks';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WEBHOOK_NAMES, addHandlers, readWebhook } from '../../../src/forges/github/events/handlers.js';
import { REPLICA, WEBHOOK_SECRET } from '../../support/github/fixture.js';
import { githubScene, passed } from '../../support/github/scene.js';
import { check } from '../../support/property.js';

test("GitHub's example payloads give the events that matter, and no others", async () => {
  const seen = new Set();
  for (const { name, examples } of createRequire(import.meta.url)('@octokit/webhooks-examples')) {
    for (const payload of examples) {
      for (const { kind, repository } of await readWebhook({ id: 'x', name, payload })) {
        expect(repository).toBe(payload.repository.full_name);
        seen.add(`${name} ${payload.action ?? '-'} ${kind}`);
      }
    }
  }
  expect([...seen].sort()).toEqual([
    'check_run completed vote',
    'check_run rerequested rerun',
    'pull_request closed closed',
    'pull_request converted_to_draft revision',
    'pull_request opened revision',
    'pull_request ready_for_review revision',
    'pull_request reopened revision',
    'pull_request synchronize revision',
    'pull_request_review dismissed vote',
    'pull_request_review submitted vote',
    'push - push',
    'status - vote',
    'workflow_run completed run',
  ]);
});

test('a malformed payload says nothing', async () => {
  for (const name of [...WEBHOOK_NAMES, 'constructor']) {
    for (const payload of [null, 'text', {}, { repository: { full_name: 'a/b' }, action: 'opened' }]) {
      expect(await readWebhook({ id: 'x', name, payload })).toEqual([]);
    }
  }
});

test('an edit counts only if it gives the pull request another base', async () => {
  const pull_request = { number: 1, base: { ref: 'main' }, head: { sha: 'a' } };
  const read = (action, changes) => {
    const payload = { repository: { full_name: 'a/b' }, action, pull_request, changes };
    return readWebhook({ id: 'x', name: 'pull_request', payload });
  };
  const base = { ref: { from: 'old' } };
  expect(await read('edited', { base })).toMatchObject([{ id: 'x/0', kind: 'revision', branch: 'main' }]);
  expect(await read('edited', { title: { from: 'Old' } })).toEqual([]);
  for (const action of [['edited'], { toString: 1 }]) expect(await read(action, { base })).toEqual([]);
});

test('a comment counts on a pull request, and not on an issue', async () => {
  const read = (issue) => {
    const payload = { repository: { full_name: 'a/b' }, action: 'created', issue };
    return readWebhook({ id: 'x', name: 'issue_comment', payload });
  };
  expect(await read({ number: 7, pull_request: {} })).toMatchObject([{ kind: 'comment', subject: '7' }]);
  expect(await read({ number: 7 })).toEqual([]);
});

test('a payload gives events of the known kinds and of bounded size, whatever one field holds', async () => {
  const pull = { number: 1, base: { ref: 'main' }, head: { sha: 'a' } };
  const odd = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom('constructor', '__proto__', 'x'.repeat(5000)),
  );
  const sound = {
    repository: { full_name: 'a/b' },
    sender: { login: 'a' },
    action: 'opened',
    pull_request: pull,
    ref: 'refs/heads/main',
    after: 'a',
    deleted: false,
    state: 'success',
    sha: 'a',
  };
  const names = fc.constantFrom('push', 'pull_request', 'status');
  await check(
    fc.asyncProperty(names, fc.constantFrom(...Object.keys(sound)), odd, async (name, key, value) => {
      for (const event of await readWebhook({ id: 'x', name, payload: { ...sound, [key]: value } })) {
        expect(['push', 'revision', 'vote']).toContain(event.kind);
        expect(JSON.stringify(event).length).toBeLessThan(5000);
      }
    }),
    1000,
  );
});

test("the local server's signed webhooks tell what happened", async () => {
  const { server, hosted, forge, work, change, propose, abandon, connect } = await githubScene();
  const events = [];
  const webhooks = new Webhooks({ secret: WEBHOOK_SECRET });
  addHandlers(webhooks, async (more) => void events.push(...more));
  const receiver = createServer(createNodeMiddleware(webhooks, { path: '/' }));
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void receiver.close());
  server.sync();
  server.webhooks.listen(`http://127.0.0.1:${receiver.address().port}/`, WEBHOOK_SECRET);

  const revision = change('one');
  work.git('push', '--quiet', hosted.git.path, 'HEAD:refs/heads/other');
  await vi.waitFor(() => expect(events).toHaveLength(1), { timeout: 60_000 });
  const id = await propose(work, 'main-patches', 'x');
  hosted.comment(hosted.pull(id), 'stranger', 'recheck');
  hosted.review(hosted.pull(id), 'reviewer', 'APPROVED', '/ligase status');
  await forge.report({ id, revision }, 'tests', passed);
  hosted.rerun(hosted.checkRuns[0], 'maintainer');
  await abandon(id);
  server.actions.workflows.set('ci.yaml', { run: async () => 'success' });
  const { api, repository } = await connect();
  const route = 'POST /repos/{owner}/{repo}/actions/workflows/{workflow_id}/dispatches';
  await api.request(route, { ...repository, workflow_id: 'ci.yaml', ref: 'main' });
  await server.actions.idle();
  await server.webhooks.sent();

  const pull = { subject: id, branch: 'main-patches', revision };
  expect(events).toMatchObject([
    { kind: 'push', repository: REPLICA, branch: 'other', revision, actor: 'maintainer' },
    { kind: 'push' },
    { kind: 'revision', ...pull },
    { kind: 'comment', subject: id, actor: 'stranger' },
    { kind: 'vote', ...pull, actor: 'reviewer' },
    { kind: 'comment', ...pull },
    { kind: 'vote', ...pull },
    { kind: 'rerun', ...pull },
    { kind: 'closed', ...pull },
    { kind: 'run', subject: String(server.actions.runs[0].id) },
  ]);
  expect(new Set(events.map((event) => event.id)).size).toBe(events.length);
});
