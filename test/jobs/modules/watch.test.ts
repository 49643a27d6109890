// Modules without components go all the way to ready with git alone.
import { afterEach, expect, it, vi } from 'vitest';
import { EmbeddedForge } from '../../../src/forges/embedded/forge.js';
import { buildModule } from '../../../src/jobs/modules/commands.js';
import { modulesJob } from '../../../src/jobs/modules/job.js';
import { allBuilds } from '../../../src/jobs/modules/state/lookup.js';
import { findDueModuleWork, syncModuleRepository } from '../../../src/jobs/modules/watch.js';
import { moduleWork, runModules } from '../../../src/jobs/modules/work.js';
import { withLease } from '../../../src/work/lease.js';
import { githubReplica } from '../../support/github/fixture.js';
import { ModuleSite } from '../../support/modules.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

afterEach(() => vi.restoreAllMocks());

function setUp(...names: string[]) {
  const site = new ModuleSite(tempFolder());
  const context = contextIn(
    site.folder,
    site.config({ scmurls: [], repositories: names.map((name) => `./modules/${name}`) }),
  );
  const reports = vi.spyOn(EmbeddedForge.prototype, 'report');
  return {
    site,
    context,
    work: () => runModules(context, {}),
    lastReport: () => reports.mock.lastCall?.[2],
    stateHead: async () => (await context.store.branch()).head(),
    builds: async () =>
      (await allBuilds(context.store, await context.store.view())).map(
        ({ name, stream, state, scratch }) => `${name}:${stream} ${state}${scratch ? ' scratch' : ''}`,
      ),
    propose(data: object | string) {
      const repo = site.repo('modules/app');
      repo.git('checkout', '--quiet', '-B', 'mutation/main/change');
      const revision = site.module('app', data).split('#')[1];
      repo.git('checkout', '--quiet', 'main');
      return revision;
    },
  };
}

it('builds each push once, and writes nothing when there is none', async () => {
  const { site, work, builds, stateHead } = setUp('app');
  site.module('app');
  const repo = site.repo('modules/app');
  repo.git('branch', '2');
  repo.git('checkout', '--quiet', '-b', 'notes');
  repo.commit('Not a stream', { 'app.yaml': null });
  repo.git('checkout', '--quiet', 'main');
  expect(await work()).toEqual([]);
  const head = await stateHead();
  await work();
  expect(await stateHead()).toBe(head);
  site.module('app');
  await work();
  expect(await builds()).toEqual(['app:2 ready', 'app:main ready', 'app:main ready']);
});

it('builds a module after the one that it buildrequires, whatever is wrong with others', async () => {
  const { site, context, work, builds, stateHead } = setUp('absent', 'broken', 'app', 'lib');
  site.module('broken', 'document: modulemd\nversion: 2\ndata: []\n');
  site.module('app', { dependencies: [{ buildrequires: { platform: ['f29'], lib: [] } }] });
  site.module('lib');
  const broken = {
    subject: expect.stringMatching(/^branch\/main of .*broken$/),
    message: expect.stringMatching(/^broken.yaml:3/),
  };
  expect(await work()).toMatchObject([{ subject: expect.stringContaining('absent') }, broken]);
  expect(await builds()).toEqual(['lib:main ready', 'app:main ready']);
  const head = await stateHead();
  await work();
  expect(await stateHead()).toBe(head);
  expect(await modulesJob.status(context, {})).toMatchObject({
    data: { modules: [{ name: 'lib' }, { name: 'app' }] },
    problems: [broken],
  });
  expect((await modulesJob.diagnose(context)).map(({ level }) => level)).toEqual([
    'error',
    'ok',
    'ok',
    'ok',
    'ok',
  ]);
});

it('keeps naming a branch whose build failed, until a person resumes it', async () => {
  const { site, context, work, builds } = setUp('app');
  site.module('app', { components: { rpms: { absent: {} } } });
  const problem = { message: expect.stringMatching(/^Build 1 failed: .*rpms\/absent/) };
  expect(await work()).toMatchObject([problem]);
  expect(await work()).toMatchObject([problem]);
  expect(await builds()).toEqual(['app:main failed']);
  const [, target] = /module build '(.*)' --branch main --wait$/.exec((await work())[0].next);
  expect((await buildModule(context, { target, branch: 'main' }, false)).data).toMatchObject([
    { id: 1, state_name: 'init' },
  ]);
});

it('runs the given scopes alone, and reports on no other', async () => {
  const { site, context, builds } = setUp('broken', 'app');
  site.module('broken', 'nonsense');
  site.module('app', { components: { rpms: { absent: {} } } });
  site.repo('modules/app').git('checkout', '--quiet', '-b', 'next');
  site.module('app');
  const scopes = async () => (await moduleWork({}).find(context)).map(({ scope }) => scope);
  const runOnly = (scope: string) => runModules(context, {}, { only: new Set([scope]) });
  const [broken, app] = await scopes();
  expect(await runOnly(broken)).toMatchObject([{ message: expect.stringMatching(/^broken.yaml/) }]);
  expect(await runOnly(app)).toEqual([]);
  expect(await scopes()).toEqual([broken, 'module-build-1', 'module-build-2']);
  expect(await runOnly('module-build-1')).toMatchObject([{ message: expect.stringMatching(/^Build 1/) }]);
  expect(await builds()).toEqual(['app:main failed', 'app:next init']);
  expect(await runOnly('module-build-2')).toEqual([]);
});

it('leaves a build to the process that holds it, and reports no problem', async () => {
  const { site, context, work, builds } = setUp('app');
  site.module('app');
  await withLease(context.store, 'module-build-1', {}, async () => expect(await work()).toEqual([]));
  expect(await builds()).toEqual(['app:main init']);
  await work();
  expect(await builds()).toEqual(['app:main ready']);
});

it('gives each revision of a proposal a scratch build and a vote', async () => {
  const { site, work, builds, propose, lastReport } = setUp('app');
  site.module('app');
  const outcomes = [];
  for (const data of [{}, { components: { rpms: { absent: {} } } }, 'nonsense']) {
    propose(data);
    expect(await work()).toEqual([]);
    outcomes.push(lastReport());
  }
  expect(outcomes).toMatchObject([
    { outcome: 'passed' },
    { outcome: 'failed', details: [{ items: [expect.stringContaining('rpms/absent')] }] },
    { outcome: 'failed', details: [{ code: expect.stringMatching(/^app.yaml:1/) }] },
  ]);
  expect(await builds()).toEqual(['app:main ready', 'app:main done scratch', 'app:main failed scratch']);
});

it('cancels the scratch build of a revision that is outdated', async () => {
  const { site, context, work, builds, propose, lastReport } = setUp('app');
  site.module('app');
  propose({});
  await syncModuleRepository(context, context.config.modules.repositories[0]);
  expect(lastReport().outcome).toBe('pending');
  propose({});
  await work();
  expect(await builds()).toEqual(['app:main ready', 'app:main failed scratch', 'app:main done scratch']);
});

it('still owes the vote when the forge failed after the build had ended', async () => {
  const { site, context, work, builds, propose, lastReport } = setUp('app');
  const owed = async () => (await findDueModuleWork(context, context.config.modules.repositories[0])).due;
  site.module('app');
  propose({});
  vi.mocked(EmbeddedForge.prototype.report).mockResolvedValueOnce().mockRejectedValueOnce(new Error('Down'));
  expect(await work()).toMatchObject([{ message: 'Down' }]);
  expect(await owed()).toHaveLength(1);
  await work();
  expect([lastReport().outcome, await owed(), (await builds()).length]).toEqual(['passed', [], 2]);
});

it('votes on a proposal although the forge refuses the vote on one before it', async () => {
  const { site, context, lastReport } = setUp('app');
  site.module('app');
  for (const topic of ['a', '$(id)<b>']) site.repo('modules/app').git('branch', `mutation/main/${topic}`);
  vi.mocked(EmbeddedForge.prototype.report).mockRejectedValueOnce(new Error('Locked'));
  await expect(syncModuleRepository(context, context.config.modules.repositories[0])).rejects.toThrow(
    'Locked',
  );
  expect([EmbeddedForge.prototype.report.mock.calls.length, lastReport().outcome]).toEqual([2, 'pending']);
});

it("on GitHub, builds a stranger's pull request only after a maintainer approves that revision", async () => {
  const site = new ModuleSite(tempFolder());
  const hub = await githubReplica(site.folder);
  const context = contextIn(
    site.folder,
    site.config({ repositories: [hub.replica] }, { forges: hub.forges }),
  );
  const work = site.repo('modules/replica');
  const scratchBuildsAfterPass = async () => {
    expect(await runModules(context, {})).toEqual([]);
    return (await allBuilds(context.store, await context.store.view())).filter(({ scratch }) => scratch);
  };
  site.module('replica');
  work.git('push', '--quiet', hub.url, 'main');
  site.module('replica');
  const id = await hub.propose(work, 'main', 'change', 'stranger');
  expect(await scratchBuildsAfterPass()).toEqual([]);
  expect(await hub.people.botText(id)).toContain('waits for a maintainer');
  await hub.people.approve(id, 'maintainer');
  expect(await scratchBuildsAfterPass()).toMatchObject([{ state: 'done', owner: 'stranger' }]);
  expect(await hub.people.botText(id)).toContain('The scratch build passed');
  site.module('replica');
  await hub.propose(work, 'main', 'change', 'stranger');
  expect(await scratchBuildsAfterPass()).toHaveLength(1);
});
