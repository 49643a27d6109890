import { describe, expect, it } from 'vitest';
import { Fork, LAYOUTS } from '../../support/fork.js';

const commits = (fork: Fork, ...contents: string[]) =>
  contents.map((content, at) => fork.upstream.commit(`Commit ${at}`, { 'c.txt': `${content} ${at}` }));
const landed = async (fork: Fork) => (await fork.landings()).slice(1).map(({ base }) => base);
const said = async (fork: Fork) => (await fork.status()).lines.join('\n');
const tested = (fork: Fork) => fork.context.logged.filter((line) => / (passed|failed)$/.test(line)).length;

describe.each(LAYOUTS)('with %s', (layout) => {
  it('follows the watched tags, pushes those that landed, and reports one on another branch', async () => {
    const fork = await Fork.with(layout);
    const original = { url: fork.upstream.path, 'watch-branches': 'main', 'watch-tags': ['v*', '!*-rc*'] };
    fork.configure({ original, replica: { ...fork.forge.replica, layout, 'push-tags': true } });
    const all = commits(fork, 'BROKEN', 'candidate', 'release', 'unreleased');
    fork.upstream.git('tag', 'v1-rc1', all[1]);
    fork.upstream.git('tag', '--annotate', '--message', 'One', 'v1', all[2]);
    fork.upstream.git('tag', 'nightly', all[3]);
    expect(await fork.run()).toEqual([]);
    expect(await landed(fork)).toEqual([all[2]]);
    expect(await said(fork)).toContain('up to date');
    expect(fork.replica.git('tag').split('\n')).toEqual(['v1', 'v1-rc1']);
    expect(fork.replica.git('describe', fork.branches.shipped)).toMatch(/^v1\b/);

    // Neither tag comes with a commit on the branch.
    fork.upstream.git('tag', 'v2', all[3]);
    fork.upstream.git('checkout', '--quiet', '-b', 'release-2');
    fork.upstream.git('tag', 'v2.1', fork.upstream.commit('Fix the release'));
    expect(await fork.run()).toEqual([]);
    expect(await landed(fork)).toEqual([all[2], all[3]]);
    expect(await said(fork)).toContain('the tag v2.1 is not on "main", but on "release-2"');

    fork.configure({ replica: { ...fork.forge.replica, layout, 'revision-lock': { main: 'v2.1' } } });
    fork.upstream.git('checkout', '--quiet', 'main');
    commits(fork, 'later');
    await fork.run();
    expect(await said(fork)).toContain('the revision lock "v2.1" is not on "main", but on "release-2"');
  });

  it('tests only the newest commit with batch: all, and bisects to the first that fails', async () => {
    const fork = await Fork.with(layout);
    fork.configure({ batch: 'all' });
    const good = commits(fork, 'a', 'b', 'c');
    expect(await fork.run()).toEqual([]);
    expect([await landed(fork), tested(fork)]).toEqual([[good[2]], 1]);

    const all = commits(fork, ...Array(10).fill('good'), ...Array(6).fill('BROKEN'));
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining(all[10].slice(0, 7)) }]);
    expect((await landed(fork)).at(-1)).toBe(all[9]);
    expect(tested(fork)).toBeLessThanOrEqual(8);
    expect(fork.context.logged.join('\n')).toContain('(10 of 16 upstream commits)');
  });

  it.each([{}, { 'on-failure': 'supersede' }])(
    'tries one commit on a base that fails, with %j',
    async (settings) => {
      const fork = await Fork.with(layout);
      fork.configure(settings);
      await fork.patch(['Bad', { 'ours.txt': 'BROKEN' }]);
      commits(fork, ...Array(8).fill('good'));
      expect(await fork.run()).toHaveLength(2);
      expect([tested(fork), (await fork.records()).length]).toEqual([2, 2]);
    },
  );
});

it('gives a single branch no merge whose tree failed, when a later commit supersedes it', async () => {
  const fork = await Fork.with('single-branch');
  const start = fork.head('main');
  fork.configure({ 'on-failure': 'supersede' });
  const all = commits(fork, 'good', 'BROKEN', 'BROKEN', 'fixed');
  expect(await fork.run()).toEqual([]);
  const merges = fork.replica
    .git('log', '--first-parent', '--reverse', '--format=%P %T', `${start}..main`)
    .split('\n')
    .map((line) => line.split(' '));
  expect(merges.map(([, upstream]) => upstream)).toEqual([all[0], all[3]]);
  expect(fork.passedTrees()).toEqual(expect.arrayContaining(merges.map(([, , tree]) => tree)));
});
