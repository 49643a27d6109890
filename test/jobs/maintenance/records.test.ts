// What the state still points to stays.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { globSync } from 'tinyglobby';
import { expect, it, vi } from 'vitest';
import { maintain } from '../../../src/jobs/maintenance/job.js';
import { moduleLogOf } from '../../../src/jobs/modules/state/builds.js';
import { type ModuleBuild, moduleBuilds, moduleStreams } from '../../../src/jobs/modules/state/records.js';
import { dismiss } from '../../../src/jobs/recombine/patches/notices.js';
import { pipelinesJob } from '../../../src/pipelines/job.js';
import { RUN_COUNTER, endedRuns, runKey } from '../../../src/pipelines/state/runs.js';
import { doctor } from '../../../src/setup/doctor.js';
import { numberKey } from '../../../src/state/collection.js';
import { nextNumber } from '../../../src/state/counters.js';
import { writeFiles } from '../../support/folders.js';
import { Fork, lines, lost } from '../../support/fork.js';
import { ligaseHere } from '../../support/in-process.js';
import { recordPaperBuilds } from '../../support/paper-builds.js';
import { contextIn, tempFolder } from '../../support/workspace.js';
import { maintained, skipDays } from './support.js';

// Once days are skipped, the temporary pack of a running git would look abandoned.
vi.mock('../../../src/jobs/maintenance/steps/scratch.js', () => ({ findScratchRemoval: () => [] }));

const complaints = async ({ context }: Fork) => (await doctor(context)).filter(({ level }) => level !== 'ok');

it('keeps the logs of a failure and of the last landing, and the other commands do without the rest', async () => {
  const fork = await Fork.started();
  const first = fork.upstream.commit('One', { one: '1' });
  await fork.run();
  fork.upstream.commit('Two', { two: '2' });
  await fork.run();
  fork.upstream.commit('Three', { three: 'BROKEN' });
  await fork.run();
  const before = { status: await fork.status(), complaints: await complaints(fork) };

  skipDays(100);
  expect(await maintained(fork.context)).toEqual([expect.stringMatching(/^Deleted \d expired logs?\.$/)]);
  const needed = [(await fork.landings()).at(-1).logs[0], (await fork.records())[0].outcomes[0].log];
  expect(globSync('logs/**', { cwd: fork.context.config.baseDir }).sort()).toEqual(needed.sort());
  expect({ status: await fork.status(), complaints: await complaints(fork) }).toEqual(before);
  expect(await ligaseHere(['trace', first], { cwd: fork.folder })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('(expired, or not on this machine)'),
  });
  expect(await ligaseHere(['dashboard', 'export', 'site'], { cwd: fork.folder })).toMatchObject({
    status: 0,
  });
});

it("keeps the log of a stream's last module build if that failed, and doctor misses no expired log of a run", async () => {
  const context = contextIn(tempFolder());
  const at = new Date().toISOString();
  const component = {
    id: 1,
    key: 'a',
    name: 'a',
    batch: 1,
    arches: [],
    multilib: [],
    buildonly: false,
    install: [],
  };
  const builds = [1, 2].map((id): ModuleBuild => ({
    id,
    name: 'm',
    stream: 's',
    version: `2030010100000${id}`,
    context: 'c',
    state: 'failed',
    trace: [{ at, state: 'failed' }],
    owner: 'o',
    origin: 'scm',
    digest: 'd',
    scratch: false,
    strategy: 'all',
    buildContext: 'b',
    runtimeContext: 'r',
    buildrequires: [],
    requires: {},
    macros: '',
    arches: [],
    distTag: 't',
    components: [{ ...component, state: 'failed' }],
  }));
  const run = { id: 1, pipeline: 'cleanup', causes: [], requests: 1, attempt: 1, queuedAt: at };
  await context.store.transact('Seed', async (transaction) => {
    for (const build of builds) await transaction.put(moduleBuilds, numberKey(build.id), build);
    await transaction.put(moduleStreams, ['m', 's'], { builds });
    await nextNumber(transaction, RUN_COUNTER);
    await transaction.put(endedRuns, ['cleanup', ...runKey(1)], {
      ...run,
      status: 'passed',
      log: 'logs/pipelines/1.log',
    });
  });
  const logs = builds.map((build) => moduleLogOf(context.config, build, build.components[0]));
  writeFiles('/', Object.fromEntries(logs.map((log) => [log, ''])));
  writeFiles(context.config.baseDir, { 'logs/pipelines/1.log': '' });

  skipDays(100);
  expect(await maintained(context)).toEqual(['Deleted 2 expired logs.']);
  expect(logs.map(existsSync)).toEqual([false, true]);
  expect((await pipelinesJob.diagnose(context)).filter(({ level }) => level !== 'ok')).toEqual([]);
});

it('deletes a backup branch only when told to, and once its patch is dealt with', async () => {
  const fork = await Fork.started({ 'on-conflict': 'drop' });
  const [patch] = await fork.patch(['Fix', { 'a.txt': lines({ 2: 'ours' }) }]);
  await fork.run();
  fork.upstream.commit('Conflict', { 'a.txt': lines({ 2: 'theirs' }) });
  expect(await fork.run()).toEqual(lost('Fix'));
  const backups = () => Object.keys(fork.replica.heads()).filter((name) => name.startsWith('backup-'));
  const [backup] = backups();
  const configure = (after: string) =>
    fork.configure({ 'on-conflict': 'drop' }, { maintenance: { 'delete-backups-after': after } });

  configure('7d');
  expect(await maintained(fork.context)).toEqual([]);
  skipDays(10);
  expect(await maintained(fork.context)).toEqual([]);
  await dismiss(fork.context, {}, patch, 'me');
  fork.replica.git('branch', 'backup-main-patches-000000000000', patch);
  expect(await maintained(fork.context)).toEqual([]);
  const before = await complaints(fork);

  skipDays(10);
  configure('never');
  expect(await maintained(fork.context)).toEqual([]);
  configure('7d');
  const what = `the branch ${backup} of widget, at ${patch}.`;
  expect(await maintained(fork.context, true)).toEqual([`Would delete ${what}`]);
  expect(await maintained(fork.context)).toEqual([`Deleted ${what}`]);
  expect(backups()).toEqual(['backup-main-patches-000000000000']);
  expect(await complaints(fork)).toEqual(before);
  expect(await fork.run()).toEqual([]);
});

it('purges builds only when told to', async () => {
  const folder = tempFolder();
  const context = contextIn(folder);
  const builds = await recordPaperBuilds(context, [{ package: 'a' }, { package: 'a' }]);
  const rpms = builds.map(({ dir, rpms: [{ file }] }) => join(context.config.reposDir, dir, file));
  writeFiles('/', Object.fromEntries(rpms.map((rpm) => [rpm, ''])));
  skipDays(1000);
  expect(await maintained(context)).toEqual([]);

  const told = contextIn(folder, { maintenance: { 'purge-builds-after': '30d' } });
  expect(await maintained(told, true)).toContain('Would delete 1 old build, RPMs included.');
  expect((await maintain(told, { projects: [] }, false)).done).toEqual([]);
  expect(rpms.map(existsSync)).toEqual([true, true]);
  expect(await maintained(told)).toContain('Deleted 1 old build, RPMs included.');
  expect(rpms.map(existsSync)).toEqual([false, true]);
});
