import { existsSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { auditBuilds } from '../../../src/jobs/packages/audit/diagnose.js';
import { builds, nvrOfBuild } from '../../../src/jobs/packages/state/builds.js';
import { buildPackages, packageWork } from '../../../src/jobs/packages/work.js';
import { outbox } from '../../../src/messages/outbox.js';
import { compareVersions } from '../../../src/rpm/version.js';
import { withLease } from '../../../src/work/lease.js';
import { runUntilIdle } from '../../../src/work/pass.js';
import { LIGASE, start } from '../../support/command.js';
import {
  deadLinks,
  handIn,
  makePackage,
  readLinkTarget,
  readRepoFile,
  specOf,
} from '../../support/distribution.js';
import { writeFiles } from '../../support/folders.js';
import { TestRepo } from '../../support/git.js';
import { lacksTools } from '../../support/needs.js';
import { hostState } from '../../support/state-host.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

const outcomes = (some) => some.map((build) => `${build.package} ${build.status}`);
const recorded = async ({ store }) => (await store.view()).list(builds);
const stateHead = async ({ store }) => (await store.branch()).head();

function twoPackages(specOfA = specOf('a')) {
  const folder = tempFolder();
  const [a, b] = [makePackage(folder, 'a', specOfA), makePackage(folder, 'b')];
  return { folder, a, b, context: contextIn(folder, { projects: { a: a.project, b: b.project } }) };
}

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c', 'bwrap'))('the items of packages', () => {
  it('are found without a write, and none is left after a pass', async () => {
    const { context } = twoPackages();
    expect(await packageWork().find(context)).toMatchObject([
      { key: 'start publishing', scope: '' },
      { key: 'reports', scope: '' },
      { key: 'build a', scope: 'a', project: 'a', tasks: [{ input: { package: 'a', sequence: 1 } }] },
      { key: 'build b', needs: expect.arrayContaining(['start publishing']) },
    ]);
    expect([await stateHead(context), existsSync(context.config.reposDir)]).toEqual([undefined, false]);
    await buildPackages(context);
    expect(await packageWork().find(context)).toEqual([]);
  });

  it('keep a distgit that cannot be read to its own package, and to the run that has that scope', async () => {
    const { context, a } = twoPackages();
    renameSync(a.distgit.path, `${a.distgit.path}-away`);
    const run = (scope) => runUntilIdle(context, packageWork({ order: true }), { only: new Set([scope]) });
    expect(await packageWork().find(context)).toContainEqual(
      expect.objectContaining({ key: 'build a', scope: 'a', problem: expect.anything() }),
    );
    expect(await Promise.all([run('a'), run('b')])).toMatchObject([[{ subject: 'a' }], []]);
    expect(outcomes(await recorded(context))).toEqual(['b SUCCESS']);
  });

  it('wait for a package that another run is building', async () => {
    const { context } = twoPackages(specOf('a', { preamble: 'BuildRequires: b' }));
    const other = (await packageWork().find(context)).find(({ key }) => key === 'build b');
    const { run } = await withLease(context.store, other.key, {}, async (lease) => {
      const run = runUntilIdle(context, packageWork({ order: true }), { only: new Set(['a']) });
      await vi.waitFor(() => expect(readRepoFile(context, 'queue.html')).toContain('<td>a'), 30_000);
      await other.run(context, lease);
      expect(outcomes(await recorded(context))).toEqual(['b SUCCESS']);
      return { run };
    });
    expect(await run).toEqual([]);
    expect(outcomes(await recorded(context))).toEqual(['b SUCCESS', 'a SUCCESS']);
  });

  it('build nothing while the repos folder cannot be brought in line', async () => {
    const { context } = twoPackages();
    await handIn(context, 'a');
    writeFiles(context.config.reposDir, { '.drafts/intent.json/in-the-way': '' });
    const { builds: made, problems } = await buildPackages(context);
    expect([made, problems]).toMatchObject([[], [{ subject: 'packages' }]]);
  });
});

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c', 'bwrap'))('builds with a remote state', () => {
  async function remoteSite(settings = {}) {
    const folder = tempFolder();
    const { upstream, project } = makePackage(folder, 'app');
    const state = TestRepo.bare(join(folder, 'state.git'));
    const host = await hostState(state.path);
    onTestFinished(host.close);
    const context = contextIn(folder, { state: { url: host.url }, projects: { app: project }, ...settings });
    await buildPackages(context);
    return { folder, upstream, host, context };
  }

  /** However slow the machine is, a batch has time left. */
  function stopTheClock() {
    const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
    onTestFinished(() => clock.mockRestore());
  }

  it('cost four pushes, for one commit or a few, and end a batch at a failure', async () => {
    const subscribers = { audit: { url: 'http://127.0.0.1:9/', 'secret-env': 'HOOK_SECRET' } };
    const { upstream, host, context } = await remoteSite({ messages: { subscribers } });
    stopTheClock();
    async function pushesFor(...changes) {
      for (const files of changes) upstream.commit('Edit', files);
      host.takeCounts();
      await buildPackages(context);
      const { pushes, reads } = host.takeCounts();
      expect(reads).toBe(1);
      return pushes;
    }
    expect(await pushesFor()).toBe(0);
    expect(await pushesFor({ message: '2' })).toBe(4);
    expect(await pushesFor({ message: '3' }, { message: '4' }, { message: '5' })).toBe(4);
    expect(await pushesFor({ message: '6' }, { broken: 'error: no' }, { broken: null })).toBe(7);

    const all = await recorded(context);
    expect(all.map(({ id, previous = 0 }) => id - previous)).toEqual(Array(8).fill(1));
    const passed = all.filter(({ status }) => status === 'SUCCESS');
    expect(passed.map(({ id }) => id)).toEqual([1, 2, 3, 4, 5, 6, 8]);
    const nvrs = passed.map(nvrOfBuild);
    expect(nvrs.toSorted(compareVersions)).toEqual(nvrs);
    expect(new Set(nvrs.map((nvr) => /\.(\d{14})\./.exec(nvr)[1])).size).toBeGreaterThanOrEqual(6);
    for (const build of passed)
      expect(readRepoFile(context, build.dir, 'versions.csv')).toContain(`,${nvrOfBuild(build)}\n`);
    expect((await (await context.store.view()).list(outbox)).map(({ body }) => body.id)).toEqual(
      all.map(({ id }) => id),
    );
    expect(readLinkTarget(context, 'consistent')).toBe(all[7].dir);
    expect(await auditBuilds(context)).toMatchObject([{ level: 'ok' }]);
  });

  it('leave no folder of a batch that was killed between placing and recording', async () => {
    const { folder, upstream, context } = await remoteSite({ publish: { components: true } });
    const commits = ['2', '3', '4'].map((message) => upstream.commit('Edit', { message }));
    const before = readRepoFile(context, 'current/delorean.repo');
    writeFiles(folder, {
      'doom.cjs': `const files = require('node:fs/promises');
        const { rename } = files;
        performance.now = () => 0;
        files.rename = async (from, to) => {
          await rename(from, to);
          if (/${commits[2]}_[0-9a-f]{8}$/.test(to)) process.kill(process.pid, 'SIGKILL');
        };`,
    });
    const doomed = await start(process.execPath, ['--require', './doom.cjs', LIGASE, 'build'], {
      cwd: folder,
    }).done;
    expect(doomed.status).toBeNull();
    const { reposDir } = context.config;
    const intent = JSON.parse(readFileSync(join(reposDir, '.drafts/intent.json'), 'utf8'));
    const folders = intent.flatMap(({ dir, aggregates = [] }) => [dir, ...aggregates]);
    const present = () => folders.filter((dir) => existsSync(join(reposDir, dir)));
    expect(present()).toHaveLength(7);
    expect(await recorded(context)).toHaveLength(1);
    expect(readRepoFile(context, 'current/delorean.repo')).toBe(before);
    expect(await auditBuilds(context)).toMatchObject([{ level: 'ok' }]);

    await buildPackages(context, { packages: [] });
    expect(present()).toEqual([]);
    const again = await buildPackages(context);
    expect(again.builds.map(({ source, extendedHash }) => [source.commit, extendedHash])).toEqual(
      commits.map((commit) => [commit, undefined]),
    );
    expect(readRepoFile(context, 'current/delorean.repo')).toContain(commits[2]);
    expect(deadLinks(reposDir)).toEqual([]);
    expect(await auditBuilds(context)).toMatchObject([{ level: 'ok' }]);
  });
});
