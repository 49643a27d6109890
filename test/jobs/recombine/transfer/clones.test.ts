import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { prepareTests } from '../../../../src/jobs/recombine/testing/steps.js';
import { Fork, lines } from '../../../support/fork.js';
import { git } from '../../../support/git.js';

/** Deletes all that the manual calls a cache. */
function forget(fork: Fork): void {
  for (const folder of ['clones', 'tests', 'tmp'])
    rmSync(join(fork.context.config.baseDir, folder), { recursive: true, force: true });
}

it('opens, tests and lands with the clones deleted before each step', async () => {
  const fork = await Fork.started();
  await fork.patch(['Ours', { 'a.txt': lines({ 1: 'ours' }) }]);
  fork.upstream.commit('Clash', { 'a.txt': lines({ 1: 'theirs' }) });
  forget(fork);
  await fork.poll();
  fork.upstream.commit('After', { 'c.txt': 'c' });
  for (const step of [() => fork.poll(), () => fork.testAndVote(), () => fork.merge()]) {
    forget(fork);
    await step();
  }
  await fork.expectUpToDate();
});

it('checks a prepared tree out again, with its tags, when the clone that it borrowed from is gone', async () => {
  const fork = await Fork.started();
  const commit = fork.upstream.commit('Release', { 'c.txt': 'c' });
  fork.upstream.git('tag', '--message', 'One', 'v1');
  await fork.poll();
  const prepare = () => prepareTests(fork.context, { dir: fork.testsDir });
  await prepare();
  forget(fork);
  const { prepared } = await prepare();
  expect(git(join(prepared[0].path, 'code'), 'describe', commit)).toBe('v1');
});

it('puts a deleted B-patches back with the patches that had not landed, or stops', async () => {
  const fork = await Fork.started();
  const [patch] = await fork.patch(['Not landed', { 'ours.txt': 'ours' }]);
  await fork.poll();
  const lose = (...branches: string[]) => (fork.replica.git('branch', '-D', ...branches), forget(fork));
  lose('main-patches');
  await fork.poll();
  expect(fork.head('main-patches')).toBe(patch);

  lose('main-patches', ...fork.temporaryBranches());
  expect(await fork.run()).toMatchObject([{ next: `Push it again; it was at ${patch}.` }]);
});
