import { execSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { listPatches } from '../../../src/jobs/recombine/patches/list.js';
import { setUpConflict } from '../../../src/jobs/recombine/repair/resolve.js';
import { writeFiles } from '../../support/folders.js';
import { Fork, lines, lost } from '../../support/fork.js';
import { git } from '../../support/git.js';

const a = (edits: Record<number, string>) => ({ 'a.txt': lines(edits) });

async function dropped(fork: Fork) {
  const [list] = (await listPatches(fork.context, {})).lists;
  return list.dropped.toSorted((x, y) => x.subject.localeCompare(y.subject));
}
const reasons = async (fork: Fork) =>
  (await dropped(fork)).map(({ subject, reason }) => `${subject}: ${reason}`);

async function land(fork: Fork, ...losing: string[]) {
  expect(await fork.run()).toEqual(lost(...losing));
  await fork.expectUpToDate();
}

it('lets a patch follow a file that upstream renames', async () => {
  const fork = await Fork.started();
  const [patch] = await fork.patch(['Ours', a({ 1: 'ours' })]);
  fork.upstream.git('mv', 'a.txt', 'renamed.txt');
  fork.upstream.commit('Rename');
  await land(fork);
  expect(fork.replica.show('main-tag', 'renamed.txt')).toBe(lines({ 1: 'ours' }).trim());
  expect(fork.head('main-patches')).toBe(patch);
});

describe.each(['drop', 'hold'])('with on-conflict: %s', (policy) => {
  it('retires a patch that upstream takes as absorbed, and lets upstream change it further', async () => {
    const fork = await Fork.started({ 'on-conflict': policy });
    await fork.patch(['Taken', a({ 1: 'fix' })], ['Kept', a({ 1: 'fix', 5: 'ours' })]);
    fork.upstream.commit('Before', { 'c.txt': 'c' });
    const taker = fork.upstream.commit('Take the fix, with more', a({ 1: 'fix', 3: 'more' }));
    fork.upstream.commit('Improve the fix', a({ 1: 'better', 3: 'more' }));
    await land(fork);
    expect(fork.carried()).toEqual(['Kept']);
    expect(await dropped(fork)).toMatchObject([{ subject: 'Taken', reason: 'absorbed', upstream: taker }]);
  });
});

it('knows patches that upstream squashed for absorbed, beside one that conflicts', async () => {
  const fork = await Fork.started();
  await fork.patch(['1', a({ 1: 'draft' })], ['2', a({ 1: 'final' })], ['3', a({ 1: 'final', 4: 'ours' })]);
  fork.upstream.commit('Squash', a({ 1: 'final', 4: 'theirs' }));
  await land(fork, '3');
  expect(await reasons(fork)).toEqual(['1: absorbed', '2: absorbed', '3: conflicts']);
});

it('names the patches that upstream merges with their ids unchanged, and none of its own commits', async () => {
  const fork = await Fork.started();
  const [taken] = await fork.patch(['Taken', a({ 1: 'fix' })], ['Kept', a({ 1: 'fix', 5: 'ours' })]);
  function merge(commit: string): string {
    fork.upstream.git('fetch', '--quiet', fork.work.path, commit);
    fork.upstream.git('merge', '--quiet', '--no-ff', '--message', 'Merge a contribution', commit);
    return fork.upstream.git('rev-parse', 'HEAD');
  }
  const taker = merge(taken);
  await land(fork);
  expect(fork.carried()).toEqual(['Kept']);

  // The patches are brought up to date with a merge that B lacks so far.
  const ahead = merge(fork.checkout('main').commit("Somebody else's", { 'c.txt': 'c' }));
  fork.checkout().git('pull', '--quiet', '--no-rebase', '--no-edit', fork.upstream.path, ahead);
  await fork.push();
  await land(fork);
  expect(await dropped(fork)).toMatchObject([
    { commit: taken, reason: 'absorbed', upstream: taker, backup: 'main' },
  ]);
});

it('keeps a patch that upstream takes on a branch that is not followed', async () => {
  const fork = await Fork.started();
  await fork.patch(['Ours', a({ 1: 'fix' })]);
  fork.upstream.git('checkout', '--quiet', '-b', 'next');
  fork.upstream.commit('Ours', a({ 1: 'fix' }));
  fork.upstream.git('checkout', '--quiet', 'main');
  fork.upstream.commit('Other', { 'c.txt': 'c' });
  await land(fork);
  expect(fork.carried()).toEqual(['Ours']);
  expect(await dropped(fork)).toEqual([]);
});

it('keeps a patch and its revert, which upstream never took', async () => {
  const fork = await Fork.started();
  await fork.patch(['Try', a({ 1: 'try' })], ['Revert', a({})]);
  fork.upstream.commit('Other', { 'c.txt': 'c' });
  await land(fork);
  expect(fork.carried()).toEqual(['Try', 'Revert']);
});

it('tells a patch that depends on a dropped one, lists both, and can restore them', async () => {
  const fork = await Fork.started();
  const [first, second] = await fork.patch(
    ['1', { ...a({ 1: 'ours' }), 'new.txt': 'new' }],
    ['2', { 'new.txt': 'newer' }],
    ['3', { 'b.txt': lines({ 2: 'ours' }) }],
  );
  const clash = fork.upstream.commit('Clash', a({ 1: 'theirs' }));
  await fork.poll();
  const message = parse(fork.replica.git('log', '-1', '--format=%B', `recomb-original-main-${clash}`));
  expect(message['removed-patches-commits']).toEqual([first, second]);

  await land(fork, '1', '2');
  expect(fork.carried()).toEqual(['3']);
  const list = await dropped(fork);
  expect(list).toMatchObject([{ reason: 'conflicts' }, { reason: 'depends', needs: [first] }]);

  const clone = join(fork.folder, 'clone');
  git(
    fork.folder,
    'clone',
    '--quiet',
    '--single-branch',
    '--branch',
    'main-patches',
    `file://${fork.replica.path}`,
    clone,
  );
  execSync(`${list[0].restore} --strategy-option=theirs && ${list[1].restore}`, {
    cwd: clone,
    stdio: 'pipe',
  });
  expect(git(clone, 'show', 'HEAD:new.txt')).toBe('newer');
});

it('keeps every dropped patch reachable when several commits that drop land at once', async () => {
  const fork = await Fork.started();
  await fork.patch(
    ['1', a({ 1: 'ours' })],
    ['2', a({ 1: 'ours', 3: 'ours' })],
    ['3', a({ 1: 'ours', 3: 'ours', 5: 'ours' })],
  );
  fork.upstream.commit('First clash', a({ 1: 'theirs' }));
  fork.upstream.commit('Second clash', a({ 1: 'theirs', 3: 'theirs' }));
  await land(fork, '1', '2');
  expect(fork.carried()).toEqual(['3']);
  const list = await dropped(fork);
  expect(list).toHaveLength(2);
  for (const { commit, backup } of list) expect(fork.replica.git('rev-list', backup)).toContain(commit);
});

it('drops no patch while its backup branch holds something else', async () => {
  const fork = await Fork.started();
  const [patch] = await fork.patch(['Ours', a({ 1: 'ours' })]);
  fork.replica.git('branch', `backup-main-patches-${patch.slice(0, 12)}`, 'main');
  fork.upstream.commit('Clash', a({ 1: 'theirs' }));
  expect(await fork.run()).toMatchObject([{ message: expect.stringContaining('holds another commit') }]);
  expect(fork.head('main-patches')).toBe(patch);
});

it('leaves B-patches alone when the tree without the patch fails', async () => {
  const fork = await Fork.started();
  const [patch] = await fork.patch(['Ours', a({ 1: 'ours' })]);
  fork.upstream.commit('Clash', a({ 1: 'BROKEN' }));
  expect(await fork.run()).toHaveLength(1);
  expect(fork.head('main-patches')).toBe(patch);
  expect(await dropped(fork)).toEqual([]);
});

it('holds a conflict, sets it up for a person, and goes on with their resolution', async () => {
  const fork = await Fork.started({ 'on-conflict': 'hold' });
  await fork.patch(['Ours', a({ 1: 'ours' })]);
  const before = fork.upstream.commit('Before', { 'c.txt': 'c' });
  fork.upstream.commit('Clash', a({ 1: 'theirs' }));
  expect(await fork.run()).toMatchObject([
    {
      message: expect.stringMatching(/"Clash" cannot be recombined.*a\.txt/),
      next: expect.stringContaining('ligase resolve widget main'),
    },
  ]);
  fork.expectShipped(before);

  const { folder, conflicts, next } = await setUpConflict(
    fork.context,
    'widget',
    undefined,
    join(fork.folder, 'conflict'),
  );
  expect(conflicts).toEqual(['a.txt']);
  writeFiles(folder, a({ 1: 'both' }));
  execSync(`git add a.txt && GIT_EDITOR=true ${next.slice(2).join(' && ')}`, { cwd: folder, stdio: 'pipe' });
  await land(fork);
  expect(fork.replica.show('main-tag', 'a.txt')).toContain('both');
  expect(fork.carried()).toEqual(['Ours']);
});

it('waits for a person rather than lose what a merge on B-patches resolved', async () => {
  const fork = await Fork.started();
  await fork.patch(['Ours', a({ 1: 'ours' })]);
  fork.work.git('checkout', '--quiet', '--detach', 'replica/main');
  const side = fork.work.commit('Side', { 'side.txt': 'side' });
  fork.checkout().git('merge', '--no-commit', '--no-ff', side);
  const merge = fork.work.commit('Merge, with a change of its own', { 'precious.txt': 'precious' });
  await fork.push();
  fork.upstream.commit('Clash', a({ 1: 'theirs' }));
  expect(await fork.run()).toMatchObject([
    { message: expect.stringContaining('a merge with changes of its own') },
  ]);
  expect(fork.head('main-patches')).toBe(merge);
});

it('drops nothing for the sake of a mutation', async () => {
  const fork = await Fork.started();
  const clash = fork.upstream.commit('Upstream', a({ 1: 'theirs' }));
  await fork.run();
  await fork.propose('old', a({ 1: 'ours' }));
  expect(await fork.run()).toMatchObject([
    { message: expect.stringMatching(/mutation .* conflicts with upstream.*a\.txt/) },
  ]);
  fork.expectShipped(clash);
  expect(fork.carried()).toEqual([]);
});
