import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { cleanup } from '../../../src/jobs/recombine/cleanup.js';
import { recombinationJob } from '../../../src/jobs/recombine/job.js';
import { hold } from '../../../src/jobs/recombine/maintainer-commands.js';
import { checkOwnership } from '../../../src/jobs/recombine/ownership/check.js';
import { identities } from '../../../src/jobs/recombine/ownership/identity.js';
import { diagnoseOwners } from '../../../src/jobs/recombine/ownership/report.js';
import { pollOriginal } from '../../../src/jobs/recombine/polls.js';
import { replicatedProject, withReplication } from '../../../src/jobs/recombine/replication.js';
import { readStatus } from '../../../src/pipelines/jobs.js';
import { takeOver } from '../../../src/setup/projects/take-over.js';
import { nextNumber } from '../../../src/state/counters.js';
import { backUpState, compactState, restoreState } from '../../../src/state/maintenance.js';
import { writeFiles } from '../../support/folders.js';
import { Fork } from '../../support/fork.js';
import { TestRepo } from '../../support/git.js';
import { runJob } from '../../support/jobs.js';
import { contextIn, tempFolder } from '../../support/workspace.js';
import { secondState, stopped } from './ownership-scenario.js';

const MARKER = 'refs/ligase/owner';

it('lets one of two states that start at once have the replica, and tells the other in status and doctor', async () => {
  const fork = await Fork.create();
  const results = await Promise.all([pollOriginal(fork.context), pollOriginal(secondState(fork))]);
  expect(results.flatMap(({ problems }) => problems)).toMatchObject(stopped('another state'));

  const third = secondState(fork, 'third');
  expect((await readStatus(third)).problems).toMatchObject(stopped('another state'));
  expect(await diagnoseOwners(third)).toMatchObject([{ level: 'error' }]);
  expect(await (await third.store.branch()).head()).toBeUndefined();
});

it('takes a claim that another worker of the state has just made for its own', async () => {
  const fork = await Fork.create();
  const top = { state: { url: TestRepo.bare(join(fork.folder, 'shared.git')).path } };
  fork.configure({}, top);
  await fork.context.store.transact('Start', (transaction) => nextNumber(transaction, 'n'));
  const pass = { ...fork.context, store: fork.context.store.forPass() };
  fork.configure({}, top);
  await pollOriginal(fork.context);
  const project = replicatedProject(pass.config, 'widget');
  expect(await withReplication(pass, project, checkOwnership)).toMatchObject({ others: [] });
});

it('asks only a few of many new replicas for status, and all that are named', async () => {
  const folder = tempFolder();
  const names = Array.from({ length: 40 }, (_, at) => `p${at}`);
  const project = { original: { url: join(folder, 'upstream') }, replica: join(folder, 'replica.git') };
  const context = contextIn(folder, { projects: Object.fromEntries(names.map((name) => [name, project])) });
  const clones = () => readdirSync(join(context.config.baseDir, 'clones'));
  await readStatus(context);
  expect(clones()).toHaveLength(8);
  await readStatus(context, { projects: ['p1'] });
  expect(clones()).toContain('p1.git');
});

it('marks a replica from before marks, and knows a backup of that time', async () => {
  const fork = await Fork.started();
  const { store } = fork.context;
  fork.replica.git('update-ref', '-d', MARKER);
  await store.transact('As released', (transaction) => transaction.delete(identities, ['widget']));
  const backup = join(fork.folder, 'backup');
  await backUpState(store, backup);
  fork.upstream.commit('One', { 'c.txt': 'c' });
  expect((await pollOriginal(fork.context)).problems).toEqual([]);
  expect(fork.replica.show(MARKER, 'owner.json')).toContain('"project": "widget"');

  const restored = secondState(fork);
  await restoreState(restored.store, backup, false);
  await compactState(restored.store);
  expect((await pollOriginal(restored)).problems).toEqual([]);
});

it("takes on Gitnetics' branches unasked", async () => {
  const fork = await Fork.create();
  const base = fork.upstream.git('rev-parse', 'main');
  fork.upstream.git('push', '--quiet', fork.replica.path, 'main', 'main:main-patches');
  await fork.patch(['Ours', { 'c.txt': 'c' }]);
  for (const branch of ['main-tag', `recomb-patches-main-${base}`]) await fork.push(branch);
  expect(await fork.run()).toEqual([]);
  fork.expectShipped(base);
});

it("shares a replica with a state that follows another branch, and leaves that one's reviews", async () => {
  const fork = await Fork.started();
  fork.upstream.git('branch', 'stable');
  fork.upstream.commit('One', { 'c.txt': 'c' });
  await fork.poll();
  const open = fork.temporaryBranches();
  fork.configure({ original: { url: fork.upstream.path, 'watch-branches': ['stable'] } });
  const second = secondState(fork);
  expect(await runJob(recombinationJob, second)).toEqual([]);
  expect(await cleanup(second, {})).toEqual({ deleted: [], problems: [] });
  expect(fork.temporaryBranches()).toEqual(open);
});

it('goes on where the host refuses the mark, and still knows the replica under another name', async () => {
  const fork = await Fork.create();
  writeFiles(fork.replica.path, { 'hooks/README': '' });
  const hook = '#!/bin/sh\ncase $1 in *owner) echo "No such refs here"; exit 1;; esac\n';
  writeFileSync(join(fork.replica.path, 'hooks/update'), hook, { mode: 0o755 });
  expect(await fork.run()).toEqual([]);
  expect(await diagnoseOwners(fork.context)).toMatchObject([
    { level: 'warning', message: expect.stringContaining('No such refs here') },
  ]);
  fork.context.config.projects = [{ ...fork.context.config.projects[0], name: 'gadget' }];
  expect(await fork.run()).toMatchObject(stopped('the project widget of this state'));
});

it('names the holds that a take-over leaves behind, and parts a state from its copy', async () => {
  const fork = await Fork.create();
  await fork.run();
  const id = fork.upstream.commit('Risky', { 'c.txt': 'c' });
  await fork.poll();
  await hold(fork.context, { id, by: 'jo' });
  const second = secondState(fork);
  const { taken } = await takeOver(second, 'widget');
  expect(taken[0].leftBehind[0]).toMatch(/^a hold by jo on upstream \w+ "Risky"/);

  cpSync(join(fork.folder, 'second/state.git'), join(fork.folder, 'copy/state.git'), { recursive: true });
  await takeOver(secondState(fork, 'copy'), 'widget');
  expect((await pollOriginal(second)).problems).toMatchObject(stopped('another state'));
});
