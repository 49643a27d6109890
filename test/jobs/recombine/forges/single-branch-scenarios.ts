import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { pollComments } from '../../../../src/jobs/comments/poll.js';
import { recheck } from '../../../../src/jobs/recombine/maintainer-commands.js';
import { type ForgeFixture, overSsh } from '../../../support/forge-fixture.js';
import { lines } from '../../../support/fork.js';
import { adoptedFork, existingFork, expectCaughtUp } from '../../../support/single-branch-fork.js';
import { proposeToMain, pushToMain } from '../../../support/single-branch-fork.js';

/** What must hold of `single-branch` on every forge. `people` adds what only a forge with accounts can show. */
export function singleBranchScenarios(fixture: ForgeFixture, { people = true } = {}): void {
  it('adopts a fork as it stands, and fast-forwards it by a merge for each upstream commit', async () => {
    const fork = await existingFork(fixture);
    const { forge, replica, upstream } = fork;
    const start = fork.head('main');
    const commits = [
      upstream.commit('One', { 'a.txt': lines({ 5: 'theirs' }) }),
      upstream.commit('Two', { 'c.txt': 'two' }),
      upstream.commit('Three', { 'c.txt': 'three' }),
    ];
    await fork.poll();
    expect(fork.head('main')).toBe(start);
    const reviews = await Promise.all(commits.map((commit) => fork.findReviewId(commit)));
    if (people) expect(await Promise.all(reviews.map(forge.destination))).toEqual(['main', 'main', 'main']);

    expect(await fork.run()).toEqual([]);
    await expectCaughtUp(fork, start);
    expect(replica.git('rev-parse', 'main~3', 'main~2^2', 'main~1^2', 'main^2').split('\n')).toEqual([
      start,
      ...commits,
    ]);
    expect(replica.show('main', 'a.txt')).toBe(lines({ 1: 'ours', 5: 'theirs' }).trim());
    expect(await Promise.all(reviews.map(forge.state))).toEqual(['merged', 'merged', 'merged']);

    const state = await fork.context.store.branch();
    const before = await state.head();
    await fork.run();
    expect(await state.head()).toBe(before);
  });

  it('holds the branch at a failing commit, whose review comes back when abandoned, until a recheck passes', async () => {
    const fork = await adoptedFork(fixture);
    const { forge, context } = fork;
    const start = fork.head('main');
    const commit = fork.upstream.commit('Flaky', { 'c.txt': 'c' });
    await fork.poll();
    await forge.abandon(await fork.findReviewId(commit));
    writeFileSync(join(fork.folder, 'flaky'), '');
    expect(await fork.run()).toMatchObject([{ message: expect.stringMatching(/"Flaky" failed/) }]);
    const id = await fork.findReviewId(commit);
    expect([fork.head('main'), await forge.state(id)]).toEqual([start, 'open']);

    rmSync(join(fork.folder, 'flaky'));
    const say = async (text: string) => {
      await forge.people.comment(id, 'maintainer', text);
      expect(await pollComments(context)).toMatchObject({ answers: [{ id }], problems: [] });
    };
    await (people ? say('recheck') : recheck(context, { id, by: 'maintainer' }));
    expect(await fork.run()).toEqual([]);
    await expectCaughtUp(fork, start);
    if (!people) return;
    await say('/ligase status');
    expect(await forge.people.botText(id)).toContain(
      `This landed on main as ${fork.head('main').slice(0, 7)}`,
    );
  });

  it('tests a direct push, and keeps a veto on the merge that it outdates', overSsh, async () => {
    const fork = await adoptedFork(fixture);
    const commit = fork.upstream.commit('Doubtful', { 'c.txt': 'c' });
    await fork.poll();
    await fork.testAndVote();
    const id = await fork.findReviewId(commit);
    await fork.forge.veto(id);
    const pushed = await pushToMain(fork, 'Direct', { 'ours.txt': 'ours' });
    expect(await fork.run()).toMatchObject([{ message: expect.stringMatching(/is vetoed|is on hold/) }]);
    expect([fork.head('main'), await fork.findReviewId(commit)]).toEqual([pushed, id]);
    expect((await fork.landings()).at(-1)).toMatchObject({ commit: pushed, basis: 'tested' });

    await fork.forge.withdrawVeto(id);
    expect(await fork.run()).toEqual([]);
    await expectCaughtUp(fork, pushed);
    expect(await fork.forge.state(id)).toBe('merged');
  });

  it("lands a maintainer's mutation as one merge, before upstream's commit", async () => {
    const fork = await adoptedFork(fixture);
    const start = fork.head('main');
    const id = await proposeToMain(fork, 'feature', { 'new.txt': 'new' });
    const revision = fork.work.git('rev-parse', 'HEAD');
    fork.upstream.commit('Upstream', { 'c.txt': 'c' });
    expect(await fork.run()).toEqual([]);
    expect(await fork.forge.state(id)).toBe('merged');
    await expectCaughtUp(fork, start);
    expect(fork.replica.git('rev-parse', 'main~1^@').split('\n')).toEqual([start, revision]);
  });

  if (!people) return;

  it("lands a stranger's mutation only with a maintainer's approval", overSsh, async () => {
    const fork = await adoptedFork(fixture);
    const start = fork.head('main');
    const id = await proposeToMain(fork, 'gift', { 'gift.txt': 'gift' }, 'stranger');
    await fork.forge.people.approve(id, 'stranger');
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining("a maintainer's consent") }]);
    expect([fork.head('main'), fork.temporaryBranches()]).toEqual([start, []]);

    await fork.forge.people.approve(id, 'maintainer');
    expect(await fork.run()).toEqual([]);
    await expectCaughtUp(fork, start);
    expect([fork.replica.show('main', 'gift.txt'), await fork.forge.state(id)]).toEqual(['gift', 'merged']);
  });

  it(
    'takes a review that a person merged for a direct push, and ships it only once it passes',
    overSsh,
    async () => {
      const fork = await adoptedFork(fixture);
      const start = fork.head('main');
      const broken = fork.upstream.commit('Break', { 'c.txt': 'BROKEN' });
      await fork.poll();
      const id = await fork.findReviewId(broken);
      await fork.forge.people.merge(id);
      const merged = fork.head('main');
      expect(await fork.run()).toMatchObject([{ message: expect.stringMatching(/failed/) }]);
      expect(fork.replica.show('main', 'c.txt')).toBe('BROKEN');
      expect((await fork.landings()).at(-1).commit).toBe(start);

      fork.upstream.commit('Fix', { 'c.txt': 'fixed' });
      await fork.run();
      await expectCaughtUp(fork, merged);
      expect(await fork.forge.state(id)).toBe('merged');
    },
  );
}
