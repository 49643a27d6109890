import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { auditProject } from '../../../../src/jobs/recombine/audit/project.js';
import { consent, recheck } from '../../../../src/jobs/recombine/maintainer-commands.js';
import { listPatches } from '../../../../src/jobs/recombine/patches/list.js';
import { replicatedProject, withReplication } from '../../../../src/jobs/recombine/replication.js';
import { type ForgeFixture, overSsh } from '../../../support/forge-fixture.js';
import { Fork, lines, lost } from '../../../support/fork.js';

/** What must hold on every forge. `people` adds what only a forge with accounts can show. */
export function scenarios(fixture: ForgeFixture, { people = true } = {}): void {
  const started = () => Fork.movedTo(fixture);

  it('lands upstream commits under a patch, and then has nothing to write', overSsh, async () => {
    const fork = await Fork.started({}, fixture);
    await fork.patch(['Ours', { 'a.txt': lines({ 1: 'ours' }) }]);
    fork.upstream.commit('One', { 'a.txt': lines({ 5: 'theirs' }) });
    fork.upstream.commit('Two', { 'c.txt': 'two' });
    await fork.poll();
    const review = await fork.findReviewId(fork.upstream.git('rev-parse', 'main'));

    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
    expect(fork.replica.show('main-tag', 'a.txt')).toBe(lines({ 1: 'ours', 5: 'theirs' }).trim());
    expect(await fork.forge.state(review)).toBe('merged');
    expect((await fork.landings()).map(({ subject, basis }) => `${subject} ${basis}`)).toEqual(
      ['Start', 'Ours', 'One', 'Two'].map((subject) => `${subject} tested`),
    );

    const state = await fork.context.store.branch();
    const before = await state.head();
    await fork.run();
    expect(await state.head()).toBe(before);
  });

  it('holds the queue at a failing commit until a recheck passes', async () => {
    const fork = await started();
    const start = fork.head('main');
    const commit = fork.upstream.commit('Flaky', { 'c.txt': 'c' });
    writeFileSync(join(fork.folder, 'flaky'), '');
    expect(await fork.run()).toMatchObject([
      { message: expect.stringMatching(/"Flaky" failed its tests. Test "unit" failed: 1 of 1 cases$/) },
    ]);
    rmSync(join(fork.folder, 'flaky'));
    fork.upstream.commit('Later', { 'd.txt': 'd' });
    expect(await fork.run()).toHaveLength(1);
    fork.expectShipped(start);

    const id = await fork.findReviewId(commit);
    if (people) expect(await fork.forge.people!.botText(id)).toContain('exit status 1');
    await recheck(fork.context, { id, by: 'maintainer' });
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
  });

  it('replaces and retests approved recombinations when a patch lands', overSsh, async () => {
    const fork = await started();
    const start = fork.head('main');
    fork.upstream.commit('Upstream', { 'c.txt': 'c' });
    await fork.poll();
    expect(await fork.testAndVote()).toMatchObject([{ vote: 'passed' }]);
    await fork.patch(['Late', { 'late.txt': 'late' }]);

    await fork.merge();
    expect(fork.head('main')).toBe(start);
    expect((await fork.records()).map(({ verdict }) => verdict)).toEqual(['pending', 'pending']);
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
    expect(fork.replica.show('main-tag', 'late.txt')).toBe('late');
  });

  it('lets a veto win over an approval, also after a replacement', async () => {
    const fork = await started();
    const start = fork.head('main');
    const commit = fork.upstream.commit('Doubtful', { 'c.txt': 'c' });
    await fork.poll();
    await fork.testAndVote();
    await fork.forge.veto(await fork.findReviewId(commit));
    expect(await fork.run()).toMatchObject([{ message: expect.stringMatching(/is vetoed|is on hold/) }]);
    fork.expectShipped(start);

    await fork.patch(['Ours', { 'ours.txt': 'ours' }]);
    expect(await fork.run()).toHaveLength(1);
    fork.expectShipped(start);
    await fork.forge.withdrawVeto(await fork.findReviewId(commit));
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
  });

  it('repairs a list in which a review was abandoned before an approved one', overSsh, async () => {
    const fork = await started();
    const start = fork.head('main');
    const [first, second] = ['1', '2'].map((name) => fork.upstream.commit(name, { [name]: name }));
    await fork.poll();
    await fork.testAndVote(await fork.findReviewId(second));
    await fork.forge.abandon(await fork.findReviewId(first));
    await fork.merge();
    fork.expectShipped(start);
    expect(await fork.forge.state(await fork.findReviewId(first))).toBe('open');
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
  });

  it('drops only the patches that conflict, on landing, and keeps them', async () => {
    const fork = await started();
    const ours = await fork.patch(
      ...[1, 2, 3, 4, 5].map((n): [string, Record<string, string>] => [
        `Patch ${n}`,
        { 'a.txt': lines(Object.fromEntries([1, 2, 3, 4, 5].slice(0, n).map((line) => [line, 'ours']))) },
      ]),
    );
    await fork.run();
    const commit = fork.upstream.commit('Clash', { 'a.txt': lines({ 2: 'theirs', 4: 'theirs' }) });
    fork.upstream.commit('After', { 'c.txt': 'c' });
    await fork.poll();
    expect(fork.head('main-patches')).toBe(ours[4]);
    if (people)
      expect(await fork.forge.people!.botText(await fork.findReviewId(commit))).toMatch(
        /Patch 2.*conflicts with upstream/,
      );

    expect(await fork.run()).toEqual(lost('Patch 2', 'Patch 4'));
    await fork.expectUpToDate();
    expect(fork.carried()).toEqual(['Patch 1', 'Patch 3', 'Patch 5']);
    const [{ dropped }] = (await listPatches(fork.context, {})).lists;
    expect(dropped.toSorted((a, b) => a.subject.localeCompare(b.subject))).toMatchObject(
      [ours[1], ours[3]].map((patch) => ({
        commit: patch,
        reason: 'conflicts',
        files: ['a.txt'],
        upstream: commit,
      })),
    );
    expect(fork.head(dropped[0].backup)).toBe(ours[4]);
  });

  it('tests a mutation in each revision, and lands it', overSsh, async () => {
    const fork = await started();
    const start = fork.head('main');
    const id = await fork.propose('feature', { 'new.txt': 'BROKEN' });
    expect(await fork.run()).toMatchObject([
      { message: expect.stringMatching(/mutation .* Test "unit" failed/) },
    ]);
    expect(fork.carried()).toEqual([]);
    if (people) expect(await fork.forge.people!.botText(id)).toContain('exit status 1');
    const widget = replicatedProject(fork.context.config, 'widget');
    expect(await withReplication(fork.context, widget, auditProject)).toMatchObject([{ level: 'ok' }]);

    expect(await fork.propose('feature', { 'new.txt': 'works' })).toBe(id);
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
    expect(fork.head('main')).toBe(start);
    expect(fork.replica.show('main-tag', 'new.txt')).toBe('works');
    expect(await fork.forge.state(id)).toBe('merged');
  });

  it('cancels the recombination of an abandoned mutation', async () => {
    const fork = await started();
    const id = await fork.propose('idea', { 'new.txt': 'idea' });
    await fork.poll();
    await fork.testAndVote();
    await fork.forge.abandon(id);
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
    expect(fork.carried()).toEqual([]);
  });

  it('lands two mutations and an upstream commit, each retested with the others', overSsh, async () => {
    const fork = await started();
    const ids = [
      await fork.propose('one', { 'one.txt': '1' }),
      await fork.propose('two', { 'two.txt': '2' }),
    ];
    fork.upstream.commit('Upstream', { 'c.txt': 'c' });
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
    expect(fork.carried().sort()).toEqual(['one', 'two']);
    for (const id of ids) expect(await fork.forge.state(id)).toBe('merged');
  });

  it('does not bring a dropped patch back with a mutation that was made on top of it', async () => {
    const fork = await started();
    await fork.patch(['Doomed', { 'a.txt': lines({ 1: 'ours' }) }]);
    await fork.run();
    fork.checkout().commit('Feature', { 'new.txt': 'new' });
    fork.upstream.commit('Clash', { 'a.txt': lines({ 1: 'theirs' }) });
    await fork.run();

    const id = await fork.forge.propose(fork.work, 'main-patches', 'feature');
    expect(await fork.run()).toEqual(lost('Doomed'));
    await fork.expectUpToDate();
    expect(fork.carried()).toEqual(['Feature']);
    expect(await fork.forge.state(id)).not.toBe('open');
  });

  if (!people) return;

  it("needs a maintainer's consent to test and to land a stranger's mutation, for that revision only", async () => {
    const fork = await started();
    const { approve } = fork.forge.people!;
    const waiting = [{ message: expect.stringContaining("waits for a maintainer's consent") }];
    const id = await fork.propose('gift', { 'gift.txt': '1' }, 'stranger');
    await approve(id, 'stranger');
    expect(await fork.run()).toMatchObject(waiting);
    expect(fork.temporaryBranches()).toEqual([]);

    await consent(fork.context, { id, by: 'maintainer' });
    expect(await fork.run()).toMatchObject([
      { message: expect.stringContaining("waits for a maintainer's approval") },
    ]);
    await approve(id, 'maintainer');
    await fork.propose('gift', { 'gift.txt': '2' }, 'stranger');
    const tested = fork.passedTrees().length;
    expect(await fork.run()).toMatchObject(waiting);
    expect(fork.passedTrees()).toHaveLength(tested);
    expect(fork.carried()).toEqual([]);

    await approve(id, 'maintainer');
    expect(await fork.run()).toEqual([]);
    expect(fork.replica.show('main-tag', 'gift.txt')).toBe('2');
  });

  it("counts neither a stranger's approval nor a stranger's objection", overSsh, async () => {
    const fork = await started();
    const start = fork.head('main');
    const commit = fork.upstream.commit('Upstream', { 'c.txt': 'c' });
    await fork.poll();
    const id = await fork.findReviewId(commit);
    await fork.forge.people!.approve(id, 'stranger');
    await fork.merge();
    fork.expectShipped(start);
    await fork.forge.people!.object(id);
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
  });
}
