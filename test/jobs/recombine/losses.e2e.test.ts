// No change of ours stops shipping, and none of upstream's is undone, unless Ligase says so.
import { execFileSync, execSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { hold, unhold } from '../../../src/jobs/recombine/maintainer-commands.js';
import { listPatches } from '../../../src/jobs/recombine/patches/list.js';
import { dismiss } from '../../../src/jobs/recombine/patches/notices.js';
import { pollOriginal } from '../../../src/jobs/recombine/polls.js';
import { Fork, LAYOUTS, lines, lost } from '../../support/fork.js';

const a = (edits: Record<number, string> = {}) => ({ 'a.txt': lines(edits) });
const b = (edits: Record<number, string> = {}) => ({ 'b.txt': lines(edits) });
const listed = async (fork: Fork) => (await listPatches(fork.context, {})).lists[0];
const live = async (fork: Fork) => (await listed(fork)).carried.map(({ subject }) => subject);
const HOLD = { 'on-conflict': 'hold' };

async function restore(fork: Fork, flags = ''): Promise<void> {
  const [{ restore: command }] = (await listed(fork)).dropped;
  fork.checkout().git('remote', 'add', 'origin', fork.replica.path);
  execSync(command + flags, { cwd: fork.work.path, stdio: 'pipe' });
  await fork.push();
}

describe.each(LAYOUTS)('with %s', (layout) => {
  it('tells of an absorbed patch that upstream undoes among other changes, until it is restored', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    await fork.patch(['Fix', a({ 2: 'fixed' })]);
    fork.upstream.commit('Take the fix', a({ 2: 'fixed' }));
    fork.upstream.git('mv', 'a.txt', 'renamed.txt');
    fork.upstream.commit('Rename');
    expect(await fork.run()).toEqual([]);
    expect((await fork.status()).data.branches).toMatchObject([{ absorbedPatches: 1, lostPatches: 0 }]);

    const undoing = fork.upstream.commit('Clean up', { 'renamed.txt': lines({ 5: 'clean' }) });
    expect(await fork.run()).toMatchObject([
      { message: expect.stringMatching(`"Fix".*undid it with ${undoing.slice(0, 7)} in renamed.txt`) },
    ]);
    expect((await fork.status()).data.branches).toMatchObject([{ absorbedPatches: 0, lostPatches: 1 }]);
    await restore(fork);
    expect(await fork.run()).toEqual([]);
    expect(fork.shipped('renamed.txt')).toBe(lines({ 2: 'fixed', 5: 'clean' }).trim());
  });

  it('watches an absorbed patch in a file that the fork has renamed', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    fork.checkout().git('mv', 'a.txt', 'ours.txt');
    fork.work.commit('Rename');
    fork.work.commit('Fix', { 'ours.txt': lines({ 2: 'fixed' }) });
    await fork.push();
    fork.upstream.commit('Take the fix', a({ 2: 'fixed' }));
    expect(await fork.run()).toEqual([]);
    expect(await live(fork)).toEqual(['Rename']);
    fork.upstream.commit('Undo it', a());
    expect(await fork.run()).toEqual(lost('Fix'));
  });

  it('watches an absorbed patch in a file that upstream renamed before it took the patch', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    await fork.patch(['Fix', a({ 2: 'fixed' })]);
    fork.upstream.git('mv', 'a.txt', 'renamed.txt');
    fork.upstream.commit('Rename');
    expect(await fork.run()).toEqual([]);
    fork.upstream.commit('Take the fix', { 'renamed.txt': lines({ 2: 'fixed' }) });
    expect(await fork.run()).toEqual([]);
    fork.upstream.commit('Undo it', { 'renamed.txt': lines() });
    expect(await fork.run()).toEqual(lost('Fix'));
  });

  it('watches the part of a patch that upstream took in a file that it had just renamed', async () => {
    const fork = await Fork.with(layout, {}, { ...HOLD, batch: 'all' });
    await fork.patch(['Fix', { ...a({ 2: 'fixed' }), ...b({ 2: 'ours' }) }]);
    fork.upstream.git('mv', 'a.txt', 'renamed.txt');
    fork.upstream.commit('Rename');
    fork.upstream.commit('Take half', { 'renamed.txt': lines({ 2: 'fixed' }) });
    expect(await fork.run()).toEqual([]);
    fork.upstream.commit('Undo it', { 'renamed.txt': lines() });
    // With three branches the patch was never rebased, so it simply applies again.
    const single = layout === 'single-branch';
    expect(await fork.run()).toEqual(single ? lost('Fix') : []);
    expect(fork.shipped('renamed.txt')).toBe(lines(single ? {} : { 2: 'fixed' }).trim());
  });

  it('does not undo for upstream the part of a patch that the fork has given up', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    await fork.patch(['Fix', a({ 2: 'fixed', 5: 'fixed' })], ['Give up half', a({ 5: 'fixed' })]);
    fork.upstream.git('checkout', '--quiet', '-b', 'topic');
    fork.upstream.commit('Take the fix', a({ 2: 'fixed', 5: 'fixed' }));
    fork.upstream.commit('Improve it', a({ 2: 'fixed', 5: 'better' }));
    fork.upstream.git('checkout', '--quiet', 'main');
    fork.upstream.git('merge', '--quiet', '--no-ff', '--message', 'Merge topic', 'topic');
    expect(await fork.run()).toMatchObject([{ message: expect.stringMatching(/conflict.*a\.txt/) }]);
    expect(fork.shipped('a.txt')).toBe(lines({ 5: 'fixed' }).trim());
  });

  it('watches a patch that arrives together with a merge of the upstream that has it', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    fork.checkout().commit('Try', b({ 1: 'try' }));
    fork.work.commit('Revert the try', b());
    fork.work.commit('Fix', a({ 2: 'fixed' }));
    fork.upstream.commit('Take the fix', a({ 2: 'fixed' }));
    fork.work.git('pull', '--quiet', '--no-rebase', '--no-edit', fork.upstream.path, 'main');
    await fork.push();
    expect(await fork.run()).toEqual([]);
    expect((await listed(fork)).dropped).toMatchObject([{ subject: 'Fix', reason: 'absorbed' }]);
    fork.upstream.commit('Undo it', a());
    expect(await fork.run()).toEqual(lost('Fix'));
  });

  it('knows a patch that upstream took and changed further in one merge', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    await fork.patch(['Fix', a({ 2: 'fixed' })], ['Kept', a({ 2: 'fixed', 5: 'ours' })]);
    fork.upstream.git('checkout', '--quiet', '-b', 'topic');
    const taker = fork.upstream.commit('Take the fix', a({ 2: 'fixed' }));
    fork.upstream.commit('Improve it', a({ 2: 'better' }));
    fork.upstream.git('checkout', '--quiet', 'main');
    fork.upstream.git('merge', '--quiet', '--no-ff', '--message', 'Merge topic', 'topic');
    expect(await fork.run()).toEqual([]);
    expect(fork.shipped('a.txt')).toBe(lines({ 2: 'better', 5: 'ours' }).trim());
    expect(await listed(fork)).toMatchObject({
      carried: [{ subject: 'Kept' }],
      dropped: [{ subject: 'Fix', reason: 'absorbed', upstream: taker }],
    });
  });

  it('warns of a patch that upstream took at another place, until that is dismissed', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    const [patch] = await fork.patch(['Add a helper', a({ 1: 'line 1\nhelper()' })]);
    fork.upstream.commit('Other words for it', a({ 5: 'line 5\nhelper()' }));
    expect(await fork.run()).toEqual([]);
    expect((await fork.status()).lines.join('\n')).toMatch(
      /"Add a helper" is still carried, but is probably upstream/,
    );
    await dismiss(fork.context, {}, patch.slice(0, 7), 'maintainer');
    expect((await fork.status()).lines.join('\n')).not.toContain('warning');
  });

  it('skips a conflict that a later commit ends, but not past a hold', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    await fork.patch(['Ours', a({ 1: 'ours' })]);
    const slip = fork.upstream.commit('Slip', a({ 1: 'theirs' }));
    expect(await fork.run()).toHaveLength(1);
    await hold(fork.context, { id: slip, by: 'maintainer' });
    fork.upstream.commit('Between', b({ 1: 'theirs' }));
    fork.upstream.commit('Take that back', a());
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining('is on hold or vetoed') }]);
    await unhold(fork.context, { id: slip, by: 'maintainer' });
    expect(await fork.run()).toEqual([]);
    expect([fork.shipped('a.txt'), fork.shipped('b.txt')]).toEqual([
      lines({ 1: 'ours' }).trim(),
      lines({ 1: 'theirs' }).trim(),
    ]);
  });

  it('lists what is live: no reverted patch, none left behind by -s ours, and a merge only for its own changes', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    const [old] = await fork.patch(['Old hack', b({ 1: 'hack' })]);
    const pull = (...flags: string[]) =>
      fork.work.git('pull', '--quiet', '--no-rebase', ...flags, fork.upstream.path, 'main');
    fork.upstream.commit('One', { 'c.txt': '1' });
    fork.work.git('checkout', '--quiet', '--detach', `${old}^`);
    pull();
    fork.work.git('merge', '--quiet', '--no-ff', '--strategy=ours', '--message', 'Start again', old);
    fork.work.commit('Try', a({ 1: 'try' }));
    fork.work.commit('Carry', a({ 1: 'try', 4: 'ours' }));
    fork.work.commit('Revert the try', a({ 4: 'ours' }));
    fork.upstream.commit('Two', { 'c.txt': '2' });
    pull('--no-edit');
    fork.upstream.commit('Three', { 'c.txt': '3' });
    pull('--no-commit');
    fork.work.commit('Merge and adapt', { adapted: 'ours' });
    await fork.push();
    expect(await live(fork)).toEqual(['Carry', 'Merge and adapt']);
  });

  it('gives a command that restores the own changes of a merge', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    await fork.patch(['Kept', b({ 1: 'ours' })]);
    fork.upstream.commit('Next', a({ 5: 'theirs' }));
    fork.work.git('pull', '--quiet', '--no-rebase', '--no-commit', fork.upstream.path, 'main');
    fork.work.commit('Merge and adapt', a({ 2: 'adapted', 5: 'theirs' }));
    await fork.push();
    expect(await fork.run()).toEqual([]);
    fork.upstream.commit('Later', { c: 'later' });
    fork.checkout().git('pull', '--quiet', '--no-rebase', '--no-commit', fork.upstream.path, 'main');
    fork.work.commit('Merge and forget', a({ 5: 'theirs' }));
    await fork.push();
    await fork.run();
    expect((await listed(fork)).dropped).toMatchObject([{ subject: 'Merge and adapt', reason: 'removed' }]);

    await restore(fork);
    await fork.run();
    expect(fork.shipped('a.txt')).toBe(lines({ 2: 'adapted', 5: 'theirs' }).trim());
  });

  it('names a patch that a forced push takes away, but not one that a commit reverts', async () => {
    const fork = await Fork.with(layout);
    const [first] = await fork.patch(['Reverted', a({ 1: 'ours' })], ['Forgotten', b({ 1: 'ours' })]);
    await fork.run();
    fork.work.git('reset', '--quiet', '--hard', first);
    await fork.push();
    await fork.run();
    await fork.patch(['Revert', a()]);
    expect(await fork.run()).toEqual([]);
    const { dropped } = await listed(fork);
    expect(dropped).toMatchObject([{ subject: 'Forgotten', reason: 'removed' }]);
    expect(fork.replica.git('rev-list', dropped[0].backup)).toContain(dropped[0].commit);
  });
});

it('takes a subject alone for no sign that upstream has a patch', async () => {
  const fork = await Fork.with('single-branch');
  await fork.patch(['Update the translations', { 'ours.po': 'language: de\nours 1\nours 2\n' }]);
  fork.upstream.commit('Update the translations', { 'theirs.po': 'language: de\ntheirs\n' });
  expect(await fork.run()).toEqual([]);
  expect(await listed(fork)).toMatchObject({ duplicates: [] });
});

it('changes only the files of the patch that it drops', async () => {
  const fork = await Fork.with('three-branch');
  await fork.patch(['Try', a({ 1: 'fix' })], ['Revert', a()], ['Doomed', b({ 3: 'ours' })]);
  fork.upstream.commit('The same fix', a({ 1: 'fix' }));
  fork.upstream.commit('Clash', b({ 3: 'theirs' }));
  expect(await fork.run()).toEqual(lost('Doomed'));
  expect(fork.replica.git('diff', '--name-only', 'main', 'main-tag')).toBe('');
});

it('drops only the patch whose conflict lasts', async () => {
  const fork = await Fork.with('three-branch');
  await fork.patch(['Brief', a({ 1: 'ours' })], ['Lasting', a({ 1: 'ours', 4: 'ours' })]);
  fork.upstream.commit('Clash twice', a({ 1: 'theirs', 4: 'theirs' }));
  fork.upstream.commit('Take one back', a({ 4: 'theirs' }));
  expect(await fork.run()).toEqual(lost('Lasting'));
  expect(fork.shipped('a.txt')).toBe(lines({ 1: 'ours', 4: 'theirs' }).trim());
});

it('keeps a lost patch in status until it is dismissed or restored, and fails no later poll for it', async () => {
  const fork = await Fork.with('three-branch');
  const patches = await fork.patch(['1', a({ 1: 'ours' })], ['2', b({ 1: 'ours' })]);
  fork.upstream.commit('Clash', { ...a({ 1: 'theirs' }), ...b({ 1: 'theirs' }) });
  expect((await pollOriginal(fork.context)).problems).toEqual(lost('1', '2'));
  expect((await pollOriginal(fork.context)).problems).toEqual([]);
  expect((await fork.status()).problems).toEqual(lost('1', '2'));

  const [first] = (await listed(fork)).dropped;
  await restore(fork, ' --strategy-option=theirs');
  expect(await fork.run()).toEqual(lost(first.subject === '1' ? '2' : '1'));
  await expect(dismiss(fork.context, {}, first.commit, 'maintainer')).rejects.toThrow('no notice');
  await dismiss(
    fork.context,
    {},
    patches.find((id) => id !== first.commit),
    'maintainer',
  );
  expect(await fork.run()).toEqual([]);
});

it('takes no other commit of the same subject and date for a lost patch that is back', async () => {
  const fork = await Fork.with('three-branch');
  for (const files of [a({ 1: 'ours' }), b({ 1: 'ours' })]) {
    fork.checkout().commit('Change', files);
    fork.work.git('commit', '--quiet', '--amend', '--no-edit', '--date=2020-01-01T00:00:00Z');
    await fork.push();
  }
  fork.upstream.commit('Clash', a({ 1: 'theirs' }));
  await fork.run();
  await fork.patch(['Unrelated', { 'c.txt': 'c' }]);
  expect(await fork.run()).toEqual(lost('Change'));
});

it('says when a rebase costs a patch its signature', async () => {
  const fork = await Fork.with('three-branch');
  const key = join(fork.folder, 'key');
  execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', key]);
  fork.checkout().commit('Taken', a({ 1: 'fix' }));
  fork.work.commit('Signed', b({ 1: 'ours' }));
  fork.work.git('-c', 'gpg.format=ssh', 'commit', '--quiet', '--amend', '--no-edit', `--gpg-sign=${key}`);
  await fork.push();
  fork.upstream.commit('Take it', a({ 1: 'fix' }));
  await fork.run();
  const signed = fork.work.git('rev-parse', '--short=7', 'HEAD');
  expect(fork.context.logged).toContain(
    `widget main: the rebase costs 1 patch its author's signature: ${signed}`,
  );
});

it('raises no alarm when upstream moves on from an absorbed change of a lock file', async () => {
  const fork = await Fork.with('single-branch', { 'go.mod': 'net v1\n', 'vendor/net/old.go': '1\n' });
  const bump = { 'go.mod': 'net v2\n', 'vendor/net/old.go': '2\n' };
  await fork.patch(['Bump', bump]);
  fork.upstream.commit('Bump too', bump);
  await fork.run();
  fork.upstream.commit('Bump further', { 'go.mod': 'net v3\n', 'vendor/net/old.go': null });
  expect(await fork.run()).toEqual([]);
});
