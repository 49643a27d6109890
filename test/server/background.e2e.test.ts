import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { showModuleBuild } from '../../src/jobs/modules/commands.js';
import { uploadedSource } from '../../src/jobs/modules/source/source.js';
import { submit } from '../../src/jobs/modules/submit.js';
import { obtainRepo, requestRepo } from '../../src/jobs/repos/obtain.js';
import { findRequest } from '../../src/jobs/repos/state/requests.js';
import { createTag } from '../../src/jobs/repos/tags/settings.js';
import { createApp } from '../../src/server/app.js';
import { BackgroundThread } from '../../src/server/background.js';
import { writeFiles } from '../support/folders.js';
import { TestRepo } from '../support/git.js';
import { ModuleSite, modulemd } from '../support/modules.js';
import { lacksTools } from '../support/needs.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 75_000, interval: 50 });

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

function setUp(folder = tempFolder(), config = {}) {
  vi.stubEnv('ANN_PASSWORD', 'open-sesame');
  const context = contextIn(folder, {
    ...config,
    server: { users: { ann: { 'password-env': 'ANN_PASSWORD' } } },
  });
  const background = new BackgroundThread(context);
  onTestFinished(() => background.stop());
  const addTag = (name: string) =>
    context.store.transact('Tag', (t) => createTag(t, context.config, name, {}));
  return { context, background, addTag, app: createApp(context, { background }) };
}

it('writes the files of a repo that another machine made before it tells a client of it', async () => {
  const { context, background, addTag, app } = setUp();
  await addTag('f40');
  await obtainRepo(context, { tag: 'f40' });
  const call = vi.spyOn(background, 'call');
  const body = `<methodCall><methodName>repo.checkRequest</methodName><params><param><value><int>1</int></value></param></params></methodCall>`;
  const check = async () => (await app.request('/kojihub', { method: 'POST', body })).text();
  await check();
  expect(call).not.toHaveBeenCalled();
  rmSync(context.config.reposDir, { recursive: true });
  expect(await check()).not.toContain('<fault>');
  expect(call).toHaveBeenCalledOnce();
  expect(existsSync(join(context.config.reposDir, 'f40/latest/repo.json'))).toBe(true);
});

it('sees each request on a remote state, and masks secrets in what it logs', async () => {
  const folder = tempFolder();
  const url = join(folder, 'remote.git');
  TestRepo.create(join(folder, 'work')).git('init', '--quiet', '--bare', url);
  const { context, background, addTag } = setUp(folder, { state: { url } });
  background.start();
  for (const [at, tag] of ['f40', 'open-sesame'].entries()) {
    await addTag(tag);
    await requestRepo(context, { tag });
    background.wake({ name: 'repos' });
    await eventually(async () =>
      expect((await findRequest(await context.store.view(), at + 1)).repo).toBe(at + 1),
    );
  }
  await background.stop();
  expect(context.logged).toEqual(['Making repo 1 of f40', 'Making repo 2 of ***']);
});

it("answers a remote import's error with its own status", async () => {
  const { app } = setUp();
  const response = await app.request('/api/remote/import', {
    method: 'POST',
    headers: { authorization: `Basic ${btoa('ann:open-sesame')}`, 'content-type': 'application/json' },
    body: JSON.stringify({ repo_url: 'https://dlrn.example.invalid/repo' }),
  });
  expect([response.status, await response.json()]).toEqual([
    403,
    { message: expect.stringContaining('publish.import-from') },
  ]);
});

it.skipIf(lacksTools('rpmbuild', 'createrepo_c'))(
  'starts again when it dies, and resumes what it held',
  async () => {
    const site = new ModuleSite(tempFolder());
    const { context, background } = setUp(site.folder, site.config({}, { build: { isolation: 'none' } }));
    const [started, gate] = [join(site.folder, 'started'), join(site.folder, 'gate')];
    site.component('a', {
      result: `touch ${started}; while [ -d ${site.folder} -a ! -e ${gate} ]; do sleep 0.1; done`,
    });
    const sent = vi.spyOn(Worker.prototype, 'postMessage');
    background.start();
    await submit(
      context,
      uploadedSource('app.yaml', modulemd({ components: { rpms: { a: {} } } })),
      {},
      'ann',
    );
    background.wake({ name: 'module', id: 1 });
    await eventually(() => expect(existsSync(started)).toBe(true));
    await (sent.mock.contexts.at(-1) as Worker).terminate();
    writeFiles(site.folder, { gate: '' });
    await eventually(async () => expect((await showModuleBuild(context, 1)).data.state_name).toBe('ready'));
    expect(context.logged).toContainEqual(expect.stringContaining('The background thread died'));
  },
);
