import { join } from 'node:path';
import { expect, it } from 'vitest';
import {
  buildModule,
  expandModule,
  importModuleFiles,
  listModuleBuilds,
} from '../../../src/jobs/modules/commands.js';
import { uploadedSource } from '../../../src/jobs/modules/source/source.js';
import { moduleStatus } from '../../../src/jobs/modules/status.js';
import { publishModule } from '../../../src/jobs/modules/steps/publish.js';
import { submit } from '../../../src/jobs/modules/submit.js';
import { registerBuilds } from '../../../src/jobs/repos/pool/register.js';
import { readInheritance } from '../../../src/jobs/repos/state/tags.js';
import { createTag } from '../../../src/jobs/repos/tags/settings.js';
import { outbox } from '../../../src/messages/outbox.js';
import { writeFiles } from '../../support/folders.js';
import { HOSTILE } from '../../support/hostile.js';
import { ModuleSite, modulemd } from '../../support/modules.js';
import { paperBuild } from '../../support/tags.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

function setUp(modules = {}, rest = {}) {
  const site = new ModuleSite(tempFolder());
  const context = contextIn(site.folder, site.config(modules, rest));
  function file(name: string, ...documents: object[]): string {
    writeFiles(site.folder, { [name]: documents.map((data) => modulemd(data)).join('---\n') });
    return join(site.folder, name);
  }
  const build = async (target: string, request = {}) =>
    (await buildModule(context, { target, ...request }, true)).data;
  return { site, context, file, build };
}

const needing = (buildrequires, requires = {}) => ({ dependencies: [{ buildrequires, requires }] });

it('expands against what was imported, without touching a distgit or the state', async () => {
  const { context, file } = setUp();
  const gtk = (stream: string) => ({ name: 'gtk', stream, ...needing({}, { platform: ['f28'] }) });
  const known = file('known.yaml', gtk('1'), gtk('2'));
  await importModuleFiles(context, [known], undefined);
  const branch = await context.store.branch();
  const head = await branch.head();
  await importModuleFiles(context, [known], undefined);
  const components = { rpms: { a: {}, b: { buildafter: ['a'] } } };
  const target = file('app.yaml', {
    components,
    ...needing({ platform: ['f28'], gtk: ['1', '2'] }, { gtk: ['1', '2'] }),
  });
  expect((await expandModule(context, { target })).data).toMatchObject([
    {
      name: 'app',
      context: 'e1e005fb',
      buildrequires: { gtk: '1', platform: 'f28' },
      batches: [['module-build-macros'], ['a'], ['b']],
    },
    { context: 'ce132a1e', buildrequires: { gtk: '2', platform: 'f28' } },
  ]);
  const overrides = { buildrequires: { gtk: ['2'] } };
  expect((await expandModule(context, { target, overrides })).data).toHaveLength(1);
  expect(await branch.head()).toBe(head);
});

it('imports all of a file or nothing', async () => {
  const { context, file } = setUp();
  const path = file('known.yaml', { name: 'a', stream: '1' }, { name: 'b' });
  await expect(importModuleFiles(context, [path], undefined)).rejects.toThrow(
    /known.yaml:\d+: data.stream is needed/,
  );
  expect((await listModuleBuilds(context, undefined, undefined)).data).toEqual([]);
});

it("inherits the tags of the buildrequired modules, and the platform's last", async () => {
  const { site, context, file, build } = setUp({ 'platform-tags': { f29: 'base' } });
  await context.store.transact('Tags', async (transaction) => {
    for (const name of ['base', 'perl']) await createTag(transaction, context.config, name);
  });
  await importModuleFiles(context, [file('perl.yaml', { name: 'perl', stream: '5' })], 'perl');
  const [lib] = await build(site.module('lib', needing({ platform: ['f29'] }, { perl: [] })));
  const [app] = await build(site.module('app', needing({ platform: ['f29'], lib: [] })));
  expect(app.koji_tag).toBe(`module-app-main-${app.version}-${app.context}`);
  const chain = await readInheritance(await context.store.view(), `${app.koji_tag}-build`);
  expect(chain.slice(1).map(({ name }) => name)).toEqual([lib.koji_tag, 'perl', 'base']);
});

it('adds only the missing build when a platform is added, and keeps ambiguous names apart', async () => {
  const { site, context, file, build } = setUp();
  const scmurl = site.module('app', needing({ platform: [] }));
  await build(scmurl);
  await importModuleFiles(
    context,
    [file('platform.yaml', { name: 'platform', stream: 'f30', dependencies: [] })],
    undefined,
  );
  expect((await build(scmurl)).map(({ id, version }) => [id, version.slice(0, 2)])).toEqual([
    [1, '28'],
    [2, '29'],
    [4, '30'],
  ]);
  expect((await moduleStatus(context, {})).data.modules.map(({ id }) => id)).toEqual([1, 2, 4]);
  const [one] = await build(file('m.yaml', { name: 'a-b', stream: 'c', version: 1 }));
  const [other] = await build(file('m.yaml', { name: 'a', stream: 'b-c', version: 1 }));
  expect(other.koji_tag).not.toBe(one.koji_tag);
});

it('does not take another modulemd of the same version for the one that exists', async () => {
  const { file, build } = setUp();
  await build(file('m.yaml', { version: 1, components: { rpms: { absent: {} } } }));
  await expect(build(file('m.yaml', { version: 1 }))).rejects.toThrow(
    /already exists, as build 1 \(state=failed\)/,
  );
});

it('publishes no module of which two components make one file', async () => {
  const { context } = setUp();
  const { builds } = await submit(context, uploadedSource('m.yaml', modulemd()), {}, 'ann');
  const [common] = paperBuild('common-1-1').rpms;
  const drafts = ['a-1-1', 'b-1-1'].map((nvr) => ({ nvr, rpms: [{ ...common, source: nvr }] }));
  await context.store.transact('Builds', (transaction) => registerBuilds(transaction, drafts));
  const components = drafts.map(({ nvr }) => ({ key: nvr, name: nvr, nvr, arches: builds[0].arches }));
  await expect(publishModule(context, { ...builds[0], components }, 'tag')).rejects.toThrow(
    'Both a-1-1 and b-1-1 make common-1-1.noarch.rpm',
  );
});

it('queues a message with each change of state, in the same commit', async () => {
  const subscribers = {
    hook: { url: 'http://127.0.0.1/unused', 'secret-env': 'UNUSED', topics: ['module.*'] },
  };
  const { site, context, build } = setUp({}, { messages: { subscribers } });
  const scmurl = site.module('app');
  const [{ version, topdir }] = await build(scmurl);
  const messages = await (await context.store.view()).list(outbox);
  expect(messages.map(({ body }) => [body.state, body.state_name, body.topdir])).toEqual([
    [0, 'init', undefined],
    [1, 'wait', undefined],
    [2, 'build', undefined],
    [3, 'done', topdir],
    [5, 'ready', topdir],
  ]);
  const body = { name: 'app', version, release: '6c81f848', scmurl };
  for (const message of messages) expect(message).toMatchObject({ topic: 'module.state.change', body });
  const { repository } = await context.store.branch();
  const commitsOf = (folder: string) => repository.lines(['rev-list', 'state', '--', folder]);
  expect(await commitsOf('outbox')).toEqual(await commitsOf('module-builds'));
});

it('refuses what could only fail, or become more than text, before it records anything', async () => {
  const { context, file, build } = setUp();
  const hostile = Object.values(HOSTILE).flatMap((text) => [
    [{ name: text }, /cannot be a module's name/],
    [{ stream: text }, /cannot be a module's stream/],
    [{ components: { rpms: { a: { name: text } } } }, /cannot be the name of a component/],
    [{ components: { rpms: { [text]: {} } } }, /cannot be (the name of a component|a key)/],
    [{ components: { rpms: { a: { repository: text } } } }, /is not allowed/],
    [{ profiles: { buildroot: { rpms: [`${text} `] } } }, /is not a package's name/],
  ]);
  for (const [data, error] of [
    [{ name: 'platform' }, /can be imported, but not built/],
    [{ xmd: { mbs: {} } }, /data.xmd.mbs is reserved/],
    [{ buildopts: { arches: ['vax'] } }, /none of the architectures built here/],
    [{ components: { rpms: { 'module-build-macros': {} } } }, /cannot be the name of a component/],
    [{ components: { rpms: { a: { repository: 'file:///srv/private/a' } } } }, /is not allowed/],
    [{ components: { rpms: { a: { cache: 'https://example.org/a' } } } }, /is not allowed/],
    [{ profiles: { buildroot: { rpms: ['--nogpgcheck'] } } }, /is not a package's name/],
    ...hostile,
  ]) {
    await expect(build(file('m.yaml', data)), JSON.stringify(data)).rejects.toThrow(error);
  }
  expect(await (await context.store.branch()).head()).toBeUndefined();
});
