// `resume` and `resolve`, on histories that a rebase would damage.
import { execSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { setUpConflict } from '../../../src/jobs/recombine/repair/resolve.js';
import { resume } from '../../../src/jobs/recombine/repair/resume.js';
import { type Files, writeFiles } from '../../support/folders.js';
import { Fork, LAYOUTS, lines, lost } from '../../support/fork.js';

const a = (edits: Record<number, string> = {}) => ({ 'a.txt': lines(edits) });
const b = (edits: Record<number, string> = {}) => ({ 'b.txt': lines(edits) });
const HOLD = { 'on-conflict': 'hold' };

/** Takes the steps that `resolve` prints. */
async function resolve(fork: Fork, files: Files = {}) {
  const resolution = await setUpConflict(fork.context, 'widget', 'main', join(fork.folder, 'conflict'));
  writeFiles(resolution.folder, files);
  const steps = resolution.next.filter((step) => step.startsWith('git '));
  execSync(['git add --all', ...steps].join(' && '), { cwd: resolution.folder, stdio: 'pipe' });
  if (resolution.next.at(-1).startsWith('ligase resume')) await resume(fork.context, 'widget', 'main');
  return resolution;
}

/** A merge of upstream with a change of its own, on top of a retired patch. */
async function entangle(fork: Fork): Promise<void> {
  const old = fork.checkout().commit('Old hack', b({ 1: 'hack' }));
  fork.work.git('checkout', '--quiet', '--detach', `${old}^`);
  fork.work.git('merge', '--quiet', '--no-ff', '--strategy=ours', '--message', 'Start again', old);
  fork.work.commit('Ours', a({ 1: 'ours' }));
  fork.upstream.commit('Withdrawn later', { 'c.txt': 'c' });
  fork.work.git('pull', '--quiet', '--no-rebase', '--no-commit', fork.upstream.path, 'main');
  fork.work.commit('Merge and adapt', { adapted: 'ours' });
  await fork.push();
  expect(await fork.run()).toEqual([]);
}

async function expectEntangledToShip(fork: Fork, line: string): Promise<void> {
  expect(await fork.run()).toEqual([]);
  expect([fork.shipped('a.txt'), fork.shipped('b.txt'), fork.shipped('adapted')]).toEqual([
    lines({ 1: line }).trim(),
    lines().trim(),
    'ours',
  ]);
}

describe.each(LAYOUTS)('with %s', (layout) => {
  it('resolves by a merge, which neither loses what a merge did nor revives a retired patch', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    await entangle(fork);
    fork.upstream.commit('Clash', a({ 1: 'theirs' }));
    expect(await fork.run()).toHaveLength(1);
    expect(await resolve(fork, a({ 1: 'both' }))).toMatchObject({ method: 'merge', conflicts: ['a.txt'] });
    await expectEntangledToShip(fork, 'both');
  });

  it('takes out what upstream withdrew, and names it', async () => {
    const fork = await Fork.with(layout, {}, HOLD);
    await entangle(fork);
    fork.upstream.git('reset', '--quiet', '--hard', 'HEAD^');
    fork.upstream.commit('Rewritten', a({ 1: 'theirs' }));
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining('rewrote the history') }]);
    const { notes } = await resolve(fork, a({ 1: 'both' }));
    expect(notes.join('\n')).toMatch(/withdrew these commits.*\n.*"Withdrawn later"/);
    await expectEntangledToShip(fork, 'both');
    expect(fork.shipped('c.txt')).toBeUndefined();
  });

  it('joins a fork that began as a copy, and changes none of its files', async () => {
    const fork = await Fork.create();
    fork.layout = layout;
    fork.configure(HOLD);
    fork.upstream.commit('Later', b({ 6: 'theirs' }));
    fork.work.commit('Import', { ...a({ 1: 'ours' }), ...b() });
    await fork.push('main');
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining('shares no commit') }]);
    await (layout === 'single-branch' ? resolve(fork) : resume(fork.context, 'widget', 'main'));
    expect(await fork.run()).toEqual([]);
    expect([fork.shipped('a.txt'), fork.shipped('b.txt')]).toEqual([
      lines({ 1: 'ours' }).trim(),
      lines({ 6: 'theirs' }).trim(),
    ]);
  });
});

it("resolves a plain series by a merge where a rebase would undo upstream's change", async () => {
  const fork = await Fork.with('three-branch', {}, HOLD);
  await fork.patch(['Try', b({ 1: 'fix' })], ['Revert', b()], ['Ours', a({ 1: 'ours' })]);
  fork.upstream.commit('Fix and clash', { ...b({ 1: 'fix' }), ...a({ 1: 'theirs' }) });
  await fork.run();
  await resolve(fork, a({ 1: 'both' }));
  expect(await fork.run()).toEqual([]);
  expect(fork.shipped('b.txt')).toContain('fix');
});

it("resumes a fork's own branch by carrying its commits on B-patches", async () => {
  const fork = await Fork.create();
  fork.work.git('pull', '--quiet', fork.upstream.path, 'main');
  fork.work.commit('Our security fix', { fix: 'ours' });
  await fork.push('main');
  fork.upstream.commit('Later', { 'c.txt': 'c' });
  expect(await fork.run()).toMatchObject([{ next: expect.stringMatching(/single-branch.*ligase resume/) }]);
  expect((await resume(fork.context, 'widget', 'main')).join('\n')).toMatch(
    /main-patches carries.*\n.*"Our security fix"/,
  );
  expect(await fork.run()).toEqual([]);
  await fork.expectUpToDate();
  expect(fork.shipped('fix')).toBe('ours');
});

it('resumes after a rewrite with what merges did', async () => {
  const fork = await Fork.with('three-branch');
  await entangle(fork);
  fork.upstream.git('reset', '--quiet', '--hard', 'HEAD^');
  await fork.run();
  expect((await resume(fork.context, 'widget', 'main')).join('\n')).toContain('"Withdrawn later"');
  await expectEntangledToShip(fork, 'ours');
  expect(fork.shipped('c.txt')).toBeUndefined();
});

it('counts as lost what it leaves behind of a history that is nothing like upstream', async () => {
  const fork = await Fork.create();
  fork.work.commit('Our notes', { NOTES: 'ours' });
  await fork.push('main');
  await fork.run();
  await resume(fork.context, 'widget', 'main');
  expect(await fork.run()).toEqual(lost('Our notes'));
});

it('loses no patch through a change of layout, either way', async () => {
  const fork = await Fork.started();
  await fork.patch(['Ours', { 'ours.txt': 'ours' }]);
  await fork.run();
  fork.layout = 'single-branch';
  fork.configure();
  const [{ next }] = await fork.run();
  fork.checkout().git('remote', 'add', 'origin', fork.replica.path);
  execSync(/`(git pull.*?)`/.exec(next)[1], { cwd: fork.work.path, stdio: 'pipe' });
  fork.work.commit('More', { 'more.txt': 'more' });
  await fork.push();
  expect(await fork.run()).toEqual([]);

  fork.layout = 'three-branch';
  fork.configure();
  expect(await fork.run()).toMatchObject([{ next: expect.stringContaining('ligase resume') }]);
  await resume(fork.context, 'widget', 'main');
  expect(await fork.run()).toEqual([]);
  expect([fork.shipped('ours.txt'), fork.shipped('more.txt')]).toEqual(['ours', 'more']);
});
