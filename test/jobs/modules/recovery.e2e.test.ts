import { createHash } from 'node:crypto';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { buildModule, cancelModuleBuild, showModuleBuild } from '../../../src/jobs/modules/commands.js';
import { modulesJob } from '../../../src/jobs/modules/job.js';
import { reposJob } from '../../../src/jobs/repos/job.js';
import { readTagContent } from '../../../src/jobs/repos/tags/content.js';
import { LIGASE, start } from '../../support/command.js';
import { writeFiles } from '../../support/folders.js';
import { ligaseHere } from '../../support/in-process.js';
import { ModuleSite } from '../../support/modules.js';
import { lacksTools } from '../../support/needs.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 150_000, interval: 50 });

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c'))('a module build that is cut short', () => {
  /** Builds are not isolated here, so that a spec can count its runs and wait for the test. */
  function setUp(modules = {}) {
    const site = new ModuleSite(tempFolder());
    const context = contextIn(
      site.folder,
      site.config(modules, { build: { isolation: 'none', workers: 2 } }),
    );
    const path = (name: string) => join(site.folder, name);
    const runs = () =>
      existsSync(path('runs')) ? readFileSync(path('runs'), 'utf8').trim().split('\n') : [];
    const counted = (name: string) => ({ result: `echo ${name} >>${path('runs')}` });
    const gated = (name: string) => ({
      result: `${counted(name).result}; while [ -d ${site.folder} -a ! -e ${path('gate')} ]; do sleep 0.1; done`,
    });
    const show = async () => (await showModuleBuild(context, 1)).data;
    return { site, context, runs, counted, gated, show, open: () => writeFiles(site.folder, { gate: '' }) };
  }

  it('is finished by the next run after kill -9, from the pinned commits, though clones and branch are gone', async () => {
    const { site, context, runs, counted, gated, show, open } = setUp();
    site.component('a', counted('a'));
    site.component('b', gated('b'));
    const scmurl = site.module('app', { components: { rpms: { a: {}, b: { buildafter: ['a'] } } } });
    const worker = start(process.execPath, [LIGASE, 'module', 'build', scmurl, '--wait'], {
      cwd: site.folder,
    });
    await eventually(() => expect(runs()).toEqual(['a', 'b']));
    worker.child.kill('SIGKILL');
    await worker.done;
    const found = [...(await modulesJob.diagnose(context)), ...(await reposJob.diagnose(context))];
    expect(found.map(({ level }) => level)).toEqual(['ok', 'ok', 'ok']);
    site.repo('rpms/b').git('update-ref', '-d', 'HEAD');
    site.component('b', { version: '2.0' });
    for (const name of ['clones', 'cache']) rmSync(join(context.config.baseDir, name), { recursive: true });
    open();
    expect((await ligaseHere(['run'], { cwd: site.folder })).status).toBe(0);

    const { state_name, tasks, koji_tag } = await show();
    expect([state_name, runs(), tasks.rpms.b.nvr]).toEqual([
      'ready',
      ['a', 'b', 'b'],
      expect.stringMatching(/^b-1.0-/),
    ]);
    const tagged = async (tag: string) =>
      (await readTagContent(await context.store.view(), tag)).builds.map(({ name }) => name).sort();
    expect(await tagged(koji_tag)).toEqual(['a', 'b']);
    expect(await tagged(`${koji_tag}-build`)).toEqual(['a', 'b', 'module-build-macros']);
  });

  it('builds no more at once than build.workers, stops when canceled, and resumes', async () => {
    const { site, context, runs, gated, show, open } = setUp();
    for (const name of 'abc') site.component(name, gated(name));
    const request = { target: site.module('app', { components: { rpms: { a: {}, b: {}, c: {} } } }) };
    const waiting = buildModule(context, request, true);
    await eventually(() => expect(runs().sort()).toEqual(['a', 'b']));
    await cancelModuleBuild(context, 1);
    expect((await waiting).problems).toMatchObject([{ message: expect.stringContaining('Canceled by') }]);
    expect(Object.values((await show()).tasks.rpms).map(({ state }) => state)).toEqual([1, 4, 4, null]);
    open();
    expect((await buildModule(context, request, true)).data).toMatchObject([{ id: 1, state_name: 'ready' }]);
  });

  it('resumes under its id after a failure, and keeps its finished components', async () => {
    const { site, context, runs, counted } = setUp({ 'cache-prefix': './lookaside' });
    const md5 = createHash('md5').update('late').digest('hex');
    site.component('a', counted('a'), { sources: `${md5}  a.tar\n` });
    site.component('b', counted('b'));
    const request = { target: site.module('app', { components: { rpms: { a: {}, b: {} } } }) };
    expect((await buildModule(context, request, true)).problems).toMatchObject([
      {
        message: 'Build 1 failed: Component(s) a failed to build.',
        detail: expect.stringContaining('The lookaside cache has no'),
      },
    ]);
    writeFiles(site.folder, { [`lookaside/a/a.tar/${md5}/a.tar`]: 'late' });
    expect((await buildModule(context, request, true)).data).toMatchObject([{ id: 1, state_name: 'ready' }]);
    expect(runs()).toEqual(['b', 'a']);
  });
});
