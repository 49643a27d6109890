// A fixture is a whole state as a release wrote it, stopped in the middle of a landing. It never changes.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readStatus } from '../../src/index.js';
import { readTagContent } from '../../src/jobs/repos/tags/content.js';
import { createApp } from '../../src/server/app.js';
import { allCollections } from '../../src/setup/documents.js';
import { nextNumber } from '../../src/state/counters.js';
import { FORMAT_VERSION } from '../../src/state/format.js';
import { lastLanding } from '../../src/state/landings.js';
import { TestRepo } from '../support/git.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const CHECKSUMS = { 1: 'b7e1c8f967371292aee0044bf255bace8db8210178d6f3f7d68028dad8f8fc19' };

const sampleOf = (version: number | string) =>
  readFileSync(join(import.meta.dirname, `fixtures/format-${version}.json`), 'utf8');

const followed = (name: string, branches: object) => ({
  original: { url: `/srv/distro/${name}`, 'watch-branches': branches },
  replica: `/srv/distro/${name}.git`,
  'test-commands': { unit: 'true' },
});

function openFormat1() {
  const documents: [string, object][] = Object.entries(JSON.parse(sampleOf(1)));
  const state = TestRepo.create(tempFolder(), '--initial-branch=state');
  state.commit(
    'The sample',
    Object.fromEntries(documents.map(([path, value]) => [path, `${JSON.stringify(value, null, 2)}\n`])),
  );
  state.git('checkout', '--quiet', '--detach');
  const context = contextIn(tempFolder(), {
    state: { url: state.path },
    publish: { components: true },
    messages: { subscribers: { chat: { url: 'http://127.0.0.1:9/hook', 'secret-env': 'HOOK_SECRET' } } },
    projects: {
      widget: { ...followed('widget', ['main']), package: { distgit: '/srv/distro/widget-distgit' } },
      tool: followed('tool', { main: 'stable/1.0' }),
      gadget: {
        original: '/srv/distro/gadget',
        package: { distgit: '/srv/distro/gadget-distgit', component: 'extras' },
      },
    },
  });
  return { documents, context };
}

it('has a frozen sample of every format', () => {
  expect(Object.keys(CHECKSUMS)).toHaveLength(FORMAT_VERSION);
  for (const [version, checksum] of Object.entries(CHECKSUMS))
    expect(createHash('sha256').update(sampleOf(version)).digest('hex')).toBe(checksum);
});

it('reads every field of every document of format 1', async () => {
  const { documents, context } = openFormat1();
  const collections = new Map((await allCollections()).map((collection) => [collection.name, collection]));
  const view = await context.store.view();
  for (const [path, document] of documents) {
    const [name, ...key] = path
      .replace(/\.json$/, '')
      .split('/')
      .map(decodeURIComponent);
    expect(await view.get(collections.get(name), key), path).toEqual(document);
  }
});

it('finds in format 1 what the release that wrote it found, and writes on', async () => {
  const { context } = openFormat1();
  const { lines, problems } = await readStatus(context);
  const status = [...lines, ...problems.map(({ message }) => message)].join('\n').replace(/ +/g, ' ');
  for (const fact of [
    'main-tag at f557468; 1 patch dropped',
    'stable/1.0-tag at c8566cd; overridden by root',
    'gadget FAILED 123df87',
    'widget SUCCESS f557468',
    'app:main:2920231114225120:6c81f848 ready 3/3',
    'stable 5 (current)',
    'run 3 of build-packages: pending',
    'chat 7 waiting',
    'mutation 6 by stranger',
    '"Still broken" is on hold',
  ])
    expect(status).toContain(fact);

  const view = await context.store.view();
  expect(await lastLanding(view, 'widget', 'main')).toMatchObject({ number: 4, basis: 'tested' });
  const builds = (await readTagContent(view, 'stable')).builds.map(({ entry }) => entry);
  expect(builds.map(({ nvr }) => nvr)).toEqual(
    expect.arrayContaining(['lib-1.0-1', 'widget-0.0.1-0.20261220044841.f557468']),
  );
  expect(builds.filter(({ nvr }) => /^(old|gone)-/.test(nvr))).toEqual([]);

  const app = createApp(context);
  const get = async (path: string) => (await app.request(path)).json();
  expect(await get('/api/last_tested_repo?max_age=0&job_id=smoke')).toMatchObject({
    success: true,
    user: 'ci',
  });
  expect(await get('/api/promotions')).toMatchObject([
    { promote_name: 'tested' },
    { promote_name: 'tested' },
  ]);
  expect(await get('/module-build-service/1/module-builds/2')).toMatchObject({
    name: 'other',
    state_name: 'init',
  });
  expect(await context.store.transact('Go on', (transaction) => nextNumber(transaction, 'events'))).toBe(19);
});
