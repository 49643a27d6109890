// The requests of MBS's README, and those of its later releases, against `ligase serve`.
import { machine } from 'node:os';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { stringify } from 'yaml';
import { parseConfig } from '../../src/config/config.js';
import { openContext } from '../../src/context.js';
import { removeTree } from '../../src/host/fs/files.js';
import { silentReporter } from '../../src/host/reporter.js';
import { uploadedSource } from '../../src/jobs/modules/source/source.js';
import { submit } from '../../src/jobs/modules/submit.js';
import { createApp } from '../../src/server/app.js';
import { serve } from '../support/command.js';
import { makeFolder, writeFiles } from '../support/folders.js';
import { HOSTILE } from '../support/hostile.js';
import { ModuleSite, modulemd } from '../support/modules.js';
import { lacksTools } from '../support/needs.js';
import { check } from '../support/property.js';

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c'))("MBS's API", () => {
  const site = new ModuleSite(makeFolder());
  const PREFIX = 'git://pkgs.example.org/modules/';
  const user = (admin = false) => ({ 'password-env': 'MBS_PASSWORD', admin });
  const users = { server: { users: { ann: user(), bob: user(), root: user(true) } } };
  const config = site.config({ scmurls: [PREFIX], 'yaml-submit-allowed': true }, users);
  const signedInAs = (name: string) => ({ authorization: `Basic ${btoa(`${name}:open-sesame`)}` });
  const openWith = (settings: object) =>
    openContext(parseConfig(stringify(settings), `${site.folder}/ligase.yaml`), silentReporter);
  const local = openWith(config);
  let server, base, created;

  async function call(method: string, path: string, body?, name = 'ann', headers = {}) {
    const content = typeof body === 'object' && !(body instanceof FormData) ? JSON.stringify(body) : body;
    const response = await fetch(new URL(path, base), {
      method,
      body: content,
      headers: { ...signedInAs(name), ...headers },
    });
    return { status: response.status, body: await response.json() };
  }
  const get = async (path: string) => (await call('GET', path)).body;
  const ids = async (query: string) => (await get(`1/module-builds/?${query}`)).items.map(({ id }) => id);
  const reaches = (id: number, state: string) =>
    vi.waitFor(async () => expect((await get(`1/module-builds/${id}`)).state_name).toBe(state), {
      timeout: 150_000,
      interval: 100,
    });
  const commit = (name: string, data: object | string) =>
    site
      .repo(`modules/${name}.git`)
      .commit(name, { [`${name}.yaml`]: typeof data === 'string' ? data : modulemd(data) });

  beforeAll(async () => {
    vi.stubEnv('MBS_PASSWORD', 'open-sesame');
    writeFiles(site.folder, { 'ligase.yaml': stringify(config) });
    // git takes the README's git:// URL to a folder, so nothing leaves this machine.
    const env = {
      GIT_CONFIG_COUNT: '1',
      GIT_CONFIG_KEY_0: `url.${site.url('modules/')}.insteadOf`,
      GIT_CONFIG_VALUE_0: PREFIX,
    };
    server = await serve([], { cwd: site.folder, env });
    base = `${server.url}/module-build-service/`;
    site.component('bash');
    const scmurl = `${PREFIX}foo.git/foo.yaml?#${commit('foo', { components: { rpms: { bash: {} } } })}`;
    created = await call('POST', '1/module-builds/', { scmurl });
    await reaches(1, 'ready');
    // Builds 2 to 12 stay in init, since no worker is told of them.
    for (let at = 2; at <= 12; at++)
      await submit(local, uploadedSource(`m${at}.yaml`, modulemd()), {}, 'bob');
  });
  afterAll(async () => {
    await server?.stop();
    await local.store.close();
    await removeTree(site.folder);
  });

  it('takes a submission with no branch, owned by the caller, and builds it by itself', async () => {
    expect(created).toMatchObject({
      status: 201,
      body: { id: 1, name: 'foo', stream: 'main', owner: 'ann', state: 0 },
    });
    const task = { task_id: expect.any(Number), state: 1, nvr: expect.stringContaining('.module+f29+1+') };
    const time = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
    expect(await get('1/module-builds/1')).toMatchObject({
      id: 1,
      state: 5,
      tasks: { rpms: { bash: task, 'module-build-macros': task } },
      time_submitted: time,
      time_modified: time,
      time_completed: time,
    });
    expect(await get('1/module-builds/1?verbose=1')).toMatchObject({
      modulemd: expect.stringContaining('name: foo'),
      state_url: `${base}1/module-builds/1`,
      base_module_buildrequires: [{ name: 'platform', stream: 'f29', stream_version: 290000 }],
    });
    expect((await get('2/final-modulemd/1'))[machine()]).toContain('- bash-0:1.0-1.module+f29+1+');
  });

  it('pages, with links that keep the filters', async () => {
    const link = (query: string) => `${base}1/module-builds/?${query}`;
    const first = await get('1/module-builds/');
    expect(first.items.map(({ id, state }) => [id, state]).slice(0, 2)).toEqual([
      [1, 5],
      [2, 0],
    ]);
    expect(first.meta).toEqual({
      first: link('per_page=10&page=1'),
      last: link('per_page=10&page=2'),
      next: link('per_page=10&page=2'),
      prev: null,
      page: 1,
      pages: 2,
      per_page: 10,
      total: 12,
    });
    const verbose = await get('1/module-builds/?verbose=true&per_page=3&page=1');
    expect(verbose.items[0]).toMatchObject({
      name: 'foo',
      owner: 'ann',
      tasks: { rpms: { bash: { state: 1 } } },
    });
    expect((await get(verbose.meta.last)).items).toMatchObject([
      { id: 10, state_trace: [{ state: 0 }] },
      { id: 11 },
      { id: 12 },
    ]);
    expect((await get('2/module-builds/?short=1&per_page=1')).items).toEqual([
      {
        id: 12,
        state: 0,
        state_name: 'init',
        name: 'm12',
        stream: 'master',
        version: expect.any(String),
        context: '6c81f848',
        scratch: false,
      },
    ]);
  });

  it('filters and orders', async () => {
    const { time_submitted: submitted, time_completed: completed } = await get('1/module-builds/1');
    const expected = {
      'owner=ann': [1],
      'state=ready&submitted_before=2100-08-23T08:10:07Z': [1],
      'state=done&submitted_before=2016-08-23T08:10:07Z': [],
      'state=5&state=init&name=m3': [3],
      [`owner=ann&submitted_after=${submitted}&completed_before=${completed}&modified_after=${submitted}`]: [
        1,
      ],
      'completed_after=2016-08-23T09:40:07Z': [1],
      'modified_before=2016-08-23T09:40:07Z': [],
      'nsvc=foo:main&scratch=false&base_module_br_stream=f29&unknown=1': [1],
      'order_desc_by=name&per_page=2': [12, 11],
      'page=9': [],
    };
    for (const [query, found] of Object.entries(expected)) expect(await ids(query), query).toEqual(found);
    expect((await get('1/component-builds/?package=bash&state=complete&module_build=1')).items).toMatchObject(
      [{ id: 2, batch: 2 }],
    );
    expect(await get('1/component-builds/1')).toMatchObject({
      package: 'module-build-macros',
      state_name: 'COMPLETE',
    });
  });

  it('answers any query with a page or a refusal', async () => {
    const app = createApp(local);
    const keys =
      'page per_page state nsvc order_by order_desc_by modified_after scratch id arches toString'.split(' ');
    const word = fc.constantFrom(
      ...keys,
      ...Object.values(HOSTILE),
      '',
      '0',
      '-1',
      '1e999',
      '2020-13-45T00:00:00Z',
    );
    const query = fc.array(fc.tuple(fc.constantFrom(...keys, '__proto__'), word), { maxLength: 3 });
    await check(
      fc.asyncProperty(fc.constantFrom('module', 'component'), query, async (list, pairs) => {
        const { status } = await app.request(
          `/module-build-service/2/${list}-builds/?${new URLSearchParams(pairs)}`,
        );
        expect([200, 400]).toContain(status);
      }),
      100,
    );
  });

  it('describes itself', async () => {
    expect(await get('1/about/')).toMatchObject({ api_version: 2, auth_method: 'basic' });
    expect((await get('2/rebuild-strategies/')).items.filter((item) => item.default)).toMatchObject([
      { name: 'changed-and-after' },
    ]);
  });

  it('answers each error with its status code', async () => {
    const post = (body, ...rest) => ['POST', '1/module-builds/', body, ...rest];
    const scmurl = created.body.scmurl;
    const cases = [
      [400, /Invalid JSON/, ...post('{"scmurl": "cut short')],
      [400, /Missing scmurl/, ...post({})],
      [400, /is not valid/, ...post({ scmurl: 'nonsense' })],
      [400, /the owner is the caller/, ...post({ scmurl, owner: 'bob' })],
      [400, /rebuild_strategy/, ...post({ scmurl, rebuild_strategy: 'some' })],
      [400, /not a module build in the ready state/, ...post({ scmurl, reuse_components_from: 2 })],
      [400, /not a module build in the ready state/, ...post({ scmurl, reuse_components_from: '\ud800:x' })],
      [400, /^scratch/, ...post({ scmurl, scratch: { toString: 1 } })],
      [400, /cannot be a stream/, ...post({ scmurl, require_overrides: { platform: [HOSTILE.lines] } })],
      [400, /Invalid state/, 'GET', '1/module-builds/?state=late'],
      [400, /invalid Zulu/, 'GET', '1/module-builds/?submitted_before=yesterday'],
      [400, /ordering key/, 'GET', '1/module-builds/?order_by=tasks'],
      [400, /in the state ready/, 'PATCH', '1/module-builds/1', { state: 'failed' }],
      [400, /can only be set/, 'PATCH', '1/module-builds/2', { state: 'ready' }, 'bob'],
      [401, /Sign in/, ...post({ scmurl }, 'nobody')],
      [403, /another site/, ...post({ scmurl }, 'ann', { 'sec-fetch-site': 'cross-site' })],
      [403, /not allowed/, ...post({ scmurl: site.url('modules/foo.git') })],
      [403, /not owner/, 'PATCH', '1/module-builds/2', { state: 'failed' }],
      [403, /Only an admin/, 'POST', '1/import-module/', { scmurl }],
      [404, /no module build 42/, 'GET', '1/module-builds/42'],
      [404, /no GET/, 'GET', '3/module-builds/'],
      [409, /already exists/, ...post({ scmurl, branch: 'main' })],
      [422, /^bad.yaml:1/, ...post({ scmurl: `${PREFIX}bad.git?#${commit('bad', 'nonsense')}` })],
      [422, /has no commit/, ...post({ scmurl: `${PREFIX}foo.git?#${'1'.repeat(40)}` })],
      [422, /absent.git/, ...post({ scmurl: `${PREFIX}absent.git?#main` })],
      [501, /not implemented/, 'DELETE', '1/module-builds/1'],
    ];
    for (const [status, message, ...request] of cases) {
      expect(await call(...request), String(message)).toEqual({
        status,
        body: { status, error: expect.any(String), message: expect.stringMatching(message) },
      });
    }
  });

  it('lets the owner or an admin cancel', async () => {
    for (const [id, name] of [
      [2, 'bob'],
      [3, 'root'],
    ]) {
      expect(await call('PATCH', `2/module-builds/${id}`, { state: 'failed' }, name)).toMatchObject({
        status: 200,
        body: { state: 4, state_reason: `Canceled by ${name}.` },
      });
    }
  });

  it('imports a module, and answers an upload with every build in version 2', async () => {
    const scmurl = `${PREFIX}platform.git?#${commit('platform', { name: 'platform', stream: 'f30', dependencies: [] })}`;
    expect(await call('POST', '1/import-module/', { scmurl }, 'root')).toMatchObject({
      status: 201,
      body: { module: { state: 5 } },
    });
    const form = new FormData();
    form.set(
      'yaml',
      new Blob([modulemd({ dependencies: [{ buildrequires: { platform: ['-f28'] } }] })]),
      'up.yaml',
    );
    form.set('scratch', 'True');
    const { status, body } = await call('POST', '2/module-builds/', form);
    expect([status, body]).toMatchObject([
      201,
      ['f29', 'f30'].map((stream) => ({ name: 'up', buildrequires: { platform: { stream } } })),
    ]);
    await reaches(body[1].id, 'done');
  });

  it('refuses an upload unless it is enabled, and a body above the limit', async () => {
    const app = createApp({ ...local, config: openWith(site.config({}, users)).config });
    const post = (text: string) =>
      app.request('/module-build-service/1/module-builds/', {
        method: 'POST',
        headers: signedInAs('ann'),
        body: JSON.stringify({ modulemd: text }),
      });
    expect(await (await post(modulemd())).json()).toEqual({
      status: 403,
      error: 'Forbidden',
      message: 'YAML submission is not enabled',
    });
    expect((await post('x'.repeat(3_000_000))).status).toBe(413);
  });
});
