import { createHash } from 'node:crypto';
import { appendFileSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { removeTree } from '../../../src/host/fs/files.js';
import { modulesJob } from '../../../src/jobs/modules/job.js';
import {
  moduleBuilds,
  moduleCatalog,
  moduleQueue,
  moduleStreams,
  modulemds,
} from '../../../src/jobs/modules/state/records.js';
import { buildKey, registeredBuilds } from '../../../src/jobs/repos/state/builds.js';
import { untagBuilds } from '../../../src/jobs/repos/state/listings.js';
import { tags } from '../../../src/jobs/repos/state/tags.js';
import { numberKey } from '../../../src/state/collection.js';
import { counters } from '../../../src/state/counters.js';
import { Dnf } from '../../support/dnf.js';
import { makeFolder, writeFiles } from '../../support/folders.js';
import { ligaseHere } from '../../support/in-process.js';
import { ModuleSite, hasLibmodulemd, libmodulemd } from '../../support/modules.js';
import { lacks, lacksTools } from '../../support/needs.js';
import { contextIn } from '../../support/workspace.js';
import { reportAfter } from '../repos/damage.js';

const missing = lacksTools('rpmbuild', 'createrepo_c', 'dnf') || lacks('libmodulemd', hasLibmodulemd());

describe.skipIf(missing)('a module, from its repository to dnf', () => {
  const site = new ModuleSite(makeFolder());
  const arch = machine();
  const config = site.config({ 'cache-prefix': './lookaside' }, { build: { macros: { dist: '.el9' } } });
  const data = {
    stream: '5.10',
    buildopts: { rpms: { macros: '%greeting hello from the author' } },
    profiles: { default: { rpms: ['app'] } },
    filter: { rpms: ['app-internal'] },
    components: {
      rpms: {
        tool: { rationale: 'Makes text loud.', buildonly: true },
        lib: { rationale: 'Has sources.', ref: 'main' },
        app: { rationale: 'Runs the tool.', buildorder: 10 },
      },
    },
  };
  const tool = (script: string) => ({
    install: `install -D -m 755 /dev/stdin %{buildroot}/usr/bin/shout <<'END'\n#!/bin/sh\n${script}\nEND`,
    files: ['/usr/bin/shout'],
  });
  let first;

  async function cli(...args: string[]) {
    const result = await ligaseHere(['--json', ...args], { cwd: site.folder });
    expect(result.status, result.stderr + result.stdout).toBe(0);
    return result.json();
  }
  const build = async (scmurl: string, ...flags: string[]) =>
    (await cli('module', 'build', scmurl, '--branch', 'main', '--wait', ...flags))[0];
  const rebuilt = ({ tasks, component_builds: own }) =>
    Object.keys(tasks.rpms).filter((name) => own.includes(tasks.rpms[name].task_id));

  beforeAll(async () => {
    const notes = 'upstream text\n';
    const checksum = createHash('sha512').update(notes).digest('hex');
    writeFiles(site.folder, {
      'ligase.yaml': stringify(config),
      [`lookaside/lib/notes.txt/sha512/${checksum}/notes.txt`]: notes,
    });
    site.component('tool', tool('echo "$@" | tr a-z A-Z'));
    site.component(
      'lib',
      {
        preamble: ['Source0: notes.txt', 'Patch0: fix.patch'],
        prep: 'cp %{SOURCE0} .\npatch -p1 <%{PATCH0}',
        result: 'cat notes.txt',
      },
      {
        sources: `SHA512 (notes.txt) = ${checksum}\n`,
        'fix.patch': '--- a/notes.txt\n+++ b/notes.txt\n@@ -1 +1 @@\n-upstream text\n+patched text\n',
      },
    );
    site.component('app', {
      noarch: false,
      preamble: ['BuildRequires: tool', 'Requires: lib'],
      result: 'shout %{greeting}; echo %{_module_build} %{_module_name}:%{_module_stream}',
      files: ['%package internal', 'Summary: x', '%description internal', 'x', '%files internal'],
    });
    first = await build(site.module('demo', data));
  });
  afterAll(() => removeTree(site.folder));

  it('builds the macros first, then each batch, and ends ready', async () => {
    expect(first.state_trace.map((entry) => entry.state_name)).toEqual([
      'init',
      'wait',
      'build',
      'done',
      'ready',
    ]);
    expect(first).toMatchObject({
      name: 'demo',
      stream: '5.10',
      context: '6c81f848',
      version: expect.stringMatching(/^292023\d{10}$/),
    });
    const hash = createHash('sha1').update(`demo.5.10.${first.version}.6c81f848`).digest('hex').slice(0, 8);
    expect(Object.values(first.tasks.rpms).map((task) => task.nvr)).toEqual(
      ['module-build-macros-0.1', 'lib-1.0', 'tool-1.0', 'app-1.0'].map(
        (nv) => `${nv}-1.module+f29+1+${hash}`,
      ),
    );
  });

  it('is listed, enabled and installed by dnf, with what the tool of the first batch made', async () => {
    const dnf = new Dnf(join(site.folder, 'dnf'), join(first.topdir, arch));
    const run = (...args: string[]) => dnf.run('--setopt=module_platform_id=platform:f29', ...args);
    expect(await run('module', 'list')).toMatch(/^demo +5\.10 +default +A module/m);
    await expect(run('install', 'app')).rejects.toThrow(/modular filtering/);
    await run('module', 'enable', 'demo:5.10');
    await run('module', 'install', 'demo:5.10/default');
    expect(dnf.read('usr/share/app/result')).toBe('HELLO FROM THE AUTHOR\n1 demo:5.10\n');
    expect(dnf.read('usr/share/lib/result')).toBe('patched text\n');
    const app = join(first.topdir, arch, `Packages/${first.tasks.rpms.app.nvr}.${arch}.rpm`);
    expect(readFileSync(app).includes(`demo:5.10:${first.version}:6c81f848`)).toBe(true);
  });

  it('has a final modulemd that libmodulemd accepts, without filtered and buildonly RPMs', () => {
    const final = libmodulemd(readFileSync(join(first.topdir, arch, 'modules.yaml'), 'utf8'));
    expect(final.nsvca).toBe(`demo:5.10:${first.version}:6c81f848:${arch}`);
    expect(final.artifacts.map((nevra) => nevra.replace(/-0:.*\./, '.')).sort()).toEqual(
      [`app.${arch}`, 'app.src', 'lib.noarch', 'lib.src'].sort(),
    );
    expect(final).toMatchObject({ filter: ['app-internal', 'tool'], licenses: ['MIT'] });
    expect(libmodulemd(first.modulemd).nsvca).toBe(`demo:5.10:${first.version}:6c81f848`);
  });

  it('is checked by doctor against its records, tags and repos', async () => {
    const context = contextIn(site.folder, config);
    const { nvr } = first.tasks.rpms.lib;
    const repo = join(first.topdir, arch);
    const cases = [
      [() => undefined, /^$/],
      [
        () => rmSync(first.topdir, { recursive: true }),
        /^error: The repos of these module builds are damaged: 1 /,
      ],
      [() => rmSync(join(repo, `Packages/${nvr}.noarch.rpm`)), /lib-1.0.*noarch.rpm is missing/],
      [() => appendFileSync(join(repo, 'modules.yaml'), '#'), /is not the build's final modulemd/],
      [(t) => untagBuilds(t, first.koji_tag, [nvr]), /^warning: .* lacks lib-1.0/],
      [(t) => t.delete(tags, [`${first.koji_tag}-build`]), /^error: A tag is missing for: 1$/],
      [(t) => t.delete(registeredBuilds, buildKey(nvr)), /^error: Components are not registered: lib-1.0/],
      [(t) => t.delete(moduleBuilds, numberKey(1)), /^error: Module builds are missing: 1$/],
      [(t) => t.delete(modulemds, numberKey(1)), /^error: The modulemd is missing for: 1$/],
      [(t) => t.delete(moduleStreams, ['demo', '5.10']), /^error: The index of streams lacks: 1$/],
      [(t) => t.delete(moduleCatalog, ['demo']), /^error: The catalog is wrong for: 1$/],
      [(t) => t.put(moduleQueue, ['1'], { id: 1 }), /^error: The queue is wrong for: 1$/],
      [(t) => t.delete(counters, ['component-builds']), /component-builds is at 0, not 4$/],
    ];
    for (const [damage, report] of cases)
      expect.soft(await reportAfter(context, modulesJob, damage)).toMatch(report);
  });

  it('refuses to build the same commit again', async () => {
    const { status, stderr } = await ligaseHere(['module', 'build', first.scmurl, '--wait'], {
      cwd: site.folder,
    });
    expect([status, stderr]).toEqual([1, expect.stringContaining('already exists, as build 1')]);
  });

  it('reuses everything when no component changed, even with its clones and caches gone', async () => {
    for (const name of ['cache', 'clones', 'lookaside', 'tmp'])
      await removeTree(join(site.folder, '.ligase', name));
    const again = await build(site.module('demo', data));
    expect([again.state_name, again.reused_module_id, rebuilt(again)]).toEqual(['ready', 1, []]);
    expect(existsSync(join(again.topdir, arch, `Packages/${first.tasks.rpms.lib.nvr}.noarch.rpm`))).toBe(
      true,
    );
  });

  it('rebuilds only what each strategy demands after one component changes, as `expand` foretells', async () => {
    site.component('tool', { version: '1.1', ...tool('echo changed') });
    const scmurl = site.module('demo', data);
    expect((await cli('module', 'expand', scmurl))[0]).toMatchObject({
      batches: [['module-build-macros'], ['lib', 'tool'], ['app']],
      components: [
        { name: 'lib', reused: true },
        { name: 'tool', reused: false, reason: expect.stringContaining('its commit changed') },
        { name: 'app', reused: false, reason: 'Not reused: tool changed in the earlier batch 2' },
      ],
    });
    const macros = 'module-build-macros';
    const scratch = await build(scmurl, '--scratch', '--rebuild-strategy', 'only-changed');
    expect([scratch.state_name, scratch.context, rebuilt(scratch)]).toEqual([
      'done',
      '6c81f848_1',
      [macros, 'tool'],
    ]);
    expect(scratch.tasks.rpms.tool.nvr).toContain('.scrmod+f29+');
    expect(rebuilt(await build(scmurl))).toEqual([macros, 'tool', 'app']);
  });

  it('gives a module that buildrequires it its packages, but not what it filters or only builds with', async () => {
    site.component('user', {
      preamble: ['BuildRequires: app'],
      result: 'cat /usr/share/lib/result; ! command -v shout',
    });
    site.component('nosy', {
      preamble: ['BuildRequires: app-internal >= 1'],
      result: 'cat /usr/share/app/result',
    });
    const scmurl = site.module('client', {
      dependencies: [{ buildrequires: { platform: ['f29'], demo: [] } }],
      components: { rpms: { user: {}, nosy: {} } },
    });
    const { status, json } = await ligaseHere(['--json', 'module', 'build', scmurl, '--wait'], {
      cwd: site.folder,
    });
    const [client] = json();
    expect([status, client.state_reason, client.tasks.rpms.user.state]).toEqual([
      1,
      'Component(s) nosy failed to build.',
      1,
    ]);
    expect(readFileSync(join(site.folder, `.ligase/logs/modules/${client.id}/nosy.log`), 'utf8')).toMatch(
      /No repo has.*app-internal/,
    );
  });
});
