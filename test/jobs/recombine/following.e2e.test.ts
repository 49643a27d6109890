import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { cleanup } from '../../../src/jobs/recombine/cleanup.js';
import { recombinationJob } from '../../../src/jobs/recombine/job.js';
import { override } from '../../../src/jobs/recombine/maintainer-commands.js';
import { mergeRecombinations, pollOriginal } from '../../../src/jobs/recombine/polls.js';
import { resume } from '../../../src/jobs/recombine/repair/resume.js';
import { intents } from '../../../src/jobs/recombine/state/records.js';
import { takeOver } from '../../../src/setup/projects/take-over.js';
import { writeFiles } from '../../support/folders.js';
import { Fork, lines, lost } from '../../support/fork.js';
import { TestRepo } from '../../support/git.js';
import { interceptWrites } from '../../support/jobs.js';

const commits = (fork: Fork, ...contents: string[]) =>
  contents.map((content, at) => fork.upstream.commit(`Commit ${at}`, { 'c.txt': `${content} ${at}` }));
const status = (fork: Fork) => recombinationJob.status(fork.context, {});
const opened = (fork: Fork) => fork.temporaryBranches().filter((name) => name.startsWith('recomb-'));

describe('an upstream commit', () => {
  it("gets Gitnetics' branches and message, the same on any machine", async () => {
    const fork = await Fork.started();
    const [patch] = await fork.patch(['Ours', { 'ours.txt': 'ours' }]);
    await fork.run();
    const [commit] = commits(fork, 'one');
    await fork.poll();
    const [recomb, target] = ['recomb', 'target'].map((prefix) => `${prefix}-original-main-${commit}`);
    expect(parse(fork.replica.git('log', '-1', '--format=%B', recomb))).toEqual({
      Recombination: `original:${commit.slice(0, 6)}-diversity:${patch.slice(0, 6)}/main`,
      sources: {
        main: { branch: 'main', id: commit, name: 'original', revision: commit },
        patches: { branch: 'main-patches', id: patch, name: 'diversity', revision: patch },
      },
      'target-replacement-branch': target,
      'Change-Id': expect.stringMatching(/^I[0-9a-f]{40}$/),
    });
    expect(fork.replica.git('log', '-1', '--format=%P', target)).toBe(`${commit} ${patch}`);
    expect(fork.replica.git('log', '-1', '--format=%P %T', recomb)).toBe(
      fork.replica.git('rev-parse', `${commit}^`, `${target}^{tree}`).replace('\n', ' '),
    );

    const ids = [fork.head(recomb), fork.head(target)];
    fork.replica.git('branch', '--delete', '--force', recomb, target);
    fork.configure({}, { 'base-dir': 'elsewhere' });
    await takeOver(fork.context, 'widget');
    await fork.poll();
    expect([fork.head(recomb), fork.head(target)]).toEqual(ids);
  });

  it("has one recombination for each first-parent commit, with a Gerrit original's Change-Id", async () => {
    const fork = await Fork.started();
    fork.configure({ original: { url: fork.upstream.path, type: 'gerrit', 'watch-branches': 'main' } });
    const changeId = `I${'ab'.repeat(20)}`;
    fork.upstream.git('checkout', '--quiet', '-b', 'side');
    fork.upstream.commit('Broken on the side', { 'side.txt': 'BROKEN' });
    fork.upstream.commit(`Mend it\n\nChange-Id: ${changeId}`, { 'side.txt': 'fine' });
    fork.upstream.git('checkout', '--quiet', 'main');
    const [first] = commits(fork, 'one');
    fork.upstream.git('merge', '--quiet', '--no-ff', '--message', 'Merge side', 'side');
    const merge = fork.upstream.git('rev-parse', 'main');
    await fork.poll();
    expect(opened(fork)).toEqual([first, merge].map((commit) => `recomb-original-main-${commit}`).sort());
    expect(fork.replica.git('log', '-1', `recomb-original-main-${merge}`)).toContain(`id: "${changeId}"`);
    await fork.run();
    await fork.expectUpToDate();
  });

  it('is opened within the window', async () => {
    const fork = await Fork.started({ window: 2 });
    commits(fork, 'a', 'b', 'c', 'd', 'e');
    await fork.poll();
    expect(opened(fork)).toHaveLength(2);
    await fork.run();
    await fork.expectUpToDate();
  });

  it('is only planned in a dry run', async () => {
    const fork = await Fork.started();
    const [commit] = commits(fork, 'one');
    const state = await (await fork.context.store.branch()).head();
    expect((await pollOriginal(fork.context, { dryRun: true })).actions).toEqual([
      { project: 'widget', branch: 'main', action: `open recomb-original-main-${commit}` },
    ]);
    expect(fork.temporaryBranches()).toEqual([]);
    expect(await (await fork.context.store.branch()).head()).toBe(state);
  });

  it('lands in order, whatever the order of the votes', async () => {
    const fork = await Fork.started();
    const start = fork.head('main');
    const [first, second] = ['1', '2'].map((name) => fork.upstream.commit(name, { [name]: name }));
    await fork.poll();
    await fork.testAndVote(await fork.findReviewId(second));
    await fork.merge();
    fork.expectShipped(start);
    await fork.testAndVote(await fork.findReviewId(first));
    await fork.merge();
    await fork.expectUpToDate();
  });

  it('lands alone when it is named', async () => {
    const fork = await Fork.started();
    const [first] = commits(fork, 'one', 'two');
    await fork.poll();
    await fork.testAndVote();
    await mergeRecombinations(fork.context, { id: await fork.findReviewId(first) });
    fork.expectShipped(first);
  });
});

describe('a failure', () => {
  it("is shown with the log's end and the next step, and can be overridden on record", async () => {
    const fork = await Fork.started();
    const [bad] = commits(fork, 'BROKEN');
    await fork.run();
    const id = await fork.findReviewId(bad);
    expect((await status(fork)).problems).toMatchObject([
      {
        subject: 'widget main',
        detail: expect.stringContaining('c.txt:BROKEN 0'),
        next: expect.stringContaining(`ligase recheck -p widget ${id}`),
      },
    ]);
    await override(fork.context, { id, by: 'maintainer' }, 'known to be harmless');
    expect(await fork.run()).toEqual([]);
    expect((await fork.landings()).at(-1)).toMatchObject({
      base: bad,
      basis: 'override',
      override: { by: 'maintainer', reason: 'known to be harmless' },
    });
  });

  it('is carried through by a later commit with supersede, and its tree never ships', async () => {
    const fork = await Fork.started({ 'on-failure': 'supersede', window: 2 });
    const [good, , , , fixed, bad] = commits(fork, 'good', 'BROKEN', 'BROKEN', 'BROKEN', 'fixed', 'BROKEN');
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining(bad.slice(0, 7)) }]);
    fork.expectShipped(fixed);
    expect((await fork.landings()).slice(1).map(({ base }) => base)).toEqual([good, fixed]);
  });

  it('is bisected to its first commit in a batch', async () => {
    const fork = await Fork.started({ batch: 4 });
    const all = commits(fork, ...Array(10).fill('good'), 'BROKEN', 'BROKEN', 'BROKEN');
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining(all[10].slice(0, 7)) }]);
    fork.expectShipped(all[9]);
    expect((await fork.landings()).slice(1).map(({ base }) => all.indexOf(base))).toEqual([3, 7, 9]);
  });

  it('of a pushed patch keeps B-tag where it was', async () => {
    const fork = await Fork.started();
    const tag = fork.head('main-tag');
    await fork.patch(['Bad', { 'ours.txt': 'BROKEN' }]);
    expect(await fork.run()).toMatchObject([{ message: expect.stringMatching(/^patches at .* failed/) }]);
    expect(fork.head('main-tag')).toBe(tag);
  });
});

describe('a branch stops', () => {
  it('when somebody commits straight onto it, and erases nothing', async () => {
    const fork = await Fork.started();
    const stray = fork.checkout('main').commit('Stray', { 'stray.txt': 'stray' });
    await fork.push('main');
    commits(fork, 'one');
    expect(await fork.run()).toMatchObject([
      {
        message: expect.stringContaining('somebody committed straight onto it'),
        next: expect.stringContaining('ligase resume widget main'),
      },
    ]);
    expect(fork.head('main')).toBe(stray);

    await resume(fork.context, 'widget', 'main');
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
    expect(fork.head(`backup-main-${stray.slice(0, 12)}`)).toBe(stray);
  });

  it('when the replica was created with a commit of its own', async () => {
    const fork = await Fork.create();
    fork.work.commit('Initial empty repository');
    await fork.push('main');
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining('an initial commit') }]);
    await resume(fork.context, 'widget', 'main');
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
  });

  it('when upstream rewrites its history, and resumes with the patches alone', async () => {
    const fork = await Fork.started();
    const [old] = commits(fork, 'disowned');
    await fork.run();
    fork.checkout('main').commit('Ours', { 'a.txt': lines({ 1: 'ours' }) });
    await fork.push();
    await fork.run();
    fork.upstream.git('reset', '--quiet', '--hard', 'HEAD^');
    fork.upstream.commit('Rewritten', { 'd.txt': 'd' });
    expect(await fork.run()).toMatchObject([
      {
        message: expect.stringContaining('the original rewrote the history'),
        next: expect.stringContaining('ligase resume'),
      },
    ]);
    expect(fork.head('main')).toBe(old);

    await resume(fork.context, 'widget', undefined);
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
    expect(fork.carried()).toEqual(['Ours']);
    expect(fork.replica.git('ls-tree', '--name-only', 'main-tag')).not.toContain('c.txt');
  });

  it('when upstream renames it, until the new name is mapped', async () => {
    const fork = await Fork.started();
    fork.upstream.git('branch', '--move', 'trunk');
    const [commit] = commits(fork, 'one');
    expect(await fork.run()).toMatchObject([
      {
        message: expect.stringContaining('has no branch "main"'),
        next: expect.stringContaining('watch-branches: { "trunk": "main" }'),
      },
    ]);
    fork.configure({ original: { url: fork.upstream.path, 'watch-branches': { trunk: 'main' } } });
    expect(await fork.run()).toEqual([]);
    fork.expectShipped(commit);
  });

  it('when B-tag was moved past a commit that is not approved', async () => {
    const fork = await Fork.started();
    const tag = fork.head('main-tag');
    const [, second] = commits(fork, 'BROKEN', 'fine');
    await fork.run();
    fork.replica.git('branch', '--force', 'main-tag', second);
    expect(await fork.run()).toMatchObject([
      { message: expect.stringContaining('which comes before it, is not approved') },
    ]);
    await resume(fork.context, 'widget', 'main');
    expect(fork.head('main-tag')).toBe(tag);
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining('failed') }]);
  });
});

describe('the replica', () => {
  it('advances B to a recombination that is MERGED', async () => {
    const fork = await Fork.started();
    const [first] = commits(fork, 'one');
    await fork.poll();
    await fork.testAndVote();
    fork.replica.git('branch', '--force', 'main-tag', `target-original-main-${first}`);
    await fork.merge();
    await fork.expectUpToDate();
  });

  it('gets back a B-tag that somebody moved, and a B-patches that somebody deleted', async () => {
    const fork = await Fork.started();
    await fork.patch(['Ours', { 'ours.txt': 'ours' }]);
    await fork.run();
    const stray = fork.checkout('main-tag').commit('Stray', { 'stray.txt': 'stray' });
    await fork.push('main-tag');
    fork.replica.git('branch', '--delete', '--force', 'main-patches');
    expect(await fork.run()).toEqual([]);
    await fork.expectUpToDate();
    expect(fork.carried()).toEqual(['Ours']);
    expect(fork.head(`backup-main-tag-${stray.slice(0, 12)}`)).toBe(stray);
  });

  it('stays behind a revision lock', async () => {
    const fork = await Fork.started();
    const [, second] = commits(fork, 'one', 'two', 'three');
    fork.upstream.git('tag', 'v1', second);
    fork.configure({ replica: { ...fork.forge.replica, revision_lock: { main: 'v1' } } });
    expect(await fork.run()).toEqual([]);
    fork.expectShipped(second);
    expect((await status(fork)).lines.join()).toContain('1 commit behind; locked');
  });

  it('follows every branch when none is listed, and lands at once without tests', async () => {
    const fork = await Fork.create();
    fork.configure({ original: { url: fork.upstream.path }, 'test-commands': {} });
    for (const name of ['1.10', 'stable/2', 'main-patches']) fork.upstream.git('branch', name);
    expect(await fork.run()).toEqual([]);
    const [commit] = commits(fork, 'BROKEN');
    await pollOriginal(fork.context);
    expect(Object.keys(fork.replica.heads()).filter((name) => name.endsWith('-tag'))).toEqual([
      '1.10-tag',
      'main-tag',
      'stable/2-tag',
    ]);
    expect((await fork.landings()).at(-1)).toMatchObject({ commit, basis: 'untested' });
    expect((await status(fork)).lines[1]).toContain('untested');

    fork.upstream.git('branch', '--delete', '1.10');
    expect(await fork.run()).toMatchObject([{ subject: 'widget 1.10' }]);
    await resume(fork.context, 'widget', '1.10');
    expect(await fork.run()).toEqual([]);
  });

  it('names the missing permission when a push of workflows is refused', async () => {
    const fork = await Fork.started();
    const refusal =
      'refusing to allow a GitHub App to create or update workflow `.github/workflows/ci.yml` without `workflows` permission';
    writeFiles(fork.replica.path, { 'hooks/pre-receive': `#!/bin/sh\necho '${refusal}' >&2; exit 1` });
    commits(fork, 'one');
    const expected = [{ subject: 'widget', next: expect.stringContaining('"workflows: write"') }];
    expect(await fork.run()).toMatchObject(expected);
    expect((await status(fork)).problems).toMatchObject(expected);
  });

  it("lands upstream's commits although the host refuses a mutation's recombination", async () => {
    const fork = await Fork.started();
    await fork.propose('refused', { 'new.txt': 'new' });
    writeFiles(fork.replica.path, { 'hooks/pre-receive': '#!/bin/sh\n! grep -q recomb-patches-' });
    const [commit] = commits(fork, 'one');
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining('hook declined') }]);
    fork.expectShipped(commit);
  });

  it.each(['main', 'main-patches', 'main-tag'])(
    'completes a landing of which the host took all but %s',
    async (refused) => {
      const fork = await Fork.started();
      const [patch] = await fork.patch(['Ours', { 'a.txt': lines({ 1: 'ours' }) }]);
      await fork.run();
      fork.upstream.commit('Clash', { 'a.txt': lines({ 1: 'theirs' }) });
      await fork.poll();
      await fork.testAndVote();
      // As Gerrit does, the host applies the other refs and reports a refusal.
      const hook = `#!/bin/sh
      moves=$(grep ' refs/heads/main') || exit 0
      echo "$moves" | while read from to ref; do
        [ $ref = refs/heads/${refused} ] || echo $to > $ref
      done
      exit 1`;
      writeFiles(fork.replica.path, { 'hooks/pre-receive': hook });
      expect((await fork.merge()).problems).toHaveLength(1);
      expect((await fork.merge()).problems).toHaveLength(1);
      expect(fork.head(`backup-main-patches-${patch.slice(0, 12)}`)).toBe(patch);

      writeFiles(fork.replica.path, { 'hooks/pre-receive': null });
      expect(await fork.run()).toEqual(lost('Ours'));
      await fork.expectUpToDate();
      expect((await status(fork)).lines[1]).toContain('1 patch dropped');
    },
  );

  it('records a landing whose push arrives late, when the next pass has begun a longer one', async () => {
    const fork = await Fork.started();
    await fork.patch(['Ours', { 'a.txt': lines({ 1: 'ours' }) }]);
    await fork.run();
    const first = fork.upstream.commit('Clash', { 'a.txt': lines({ 1: 'theirs' }) });
    const [second] = commits(fork, 'next');
    await fork.poll();
    await fork.testAndVote();
    writeFiles(fork.replica.path, { 'hooks/pre-receive': '#!/bin/sh\n! grep -q heads/main-tag' });
    await mergeRecombinations(fork.context, { id: first });
    writeFiles(fork.replica.path, { 'hooks/pre-receive': null });

    const { store } = fork.context;
    const { moves } = await (await store.view()).get(intents, ['widget', 'main']);
    interceptWrites(fork.context, (message) => {
      if (message.startsWith('Start to land'))
        for (const { branch, to } of moves.splice(0)) fork.replica.git('branch', '--force', branch, to);
    });
    expect((await fork.merge()).problems).toEqual(lost('Ours'));
    await fork.expectUpToDate();
    expect((await fork.landings()).slice(2).map(({ base }) => base)).toEqual([first, second]);
    expect((await status(fork)).lines[1]).toContain('1 patch dropped');
  });

  it('is cleared of temporary branches that nothing refers to', async () => {
    const fork = await Fork.started();
    fork.upstream.commit('Open', { 'c.txt': 'c' });
    await fork.poll();
    const inUse = fork.temporaryBranches();
    fork.checkout('main');
    await fork.push(`target-original-main-${'0'.repeat(40)}`);
    expect(await cleanup(fork.context, {})).toMatchObject({
      deleted: [{ branch: expect.stringMatching(/0{40}$/) }],
      problems: [],
    });
    expect(fork.temporaryBranches()).toEqual(inUse);
  });

  it('has its mirrors cleared of temporary branches', async () => {
    const fork = await Fork.started();
    commits(fork, 'one');
    await fork.poll();
    const mirror = TestRepo.bare(join(fork.folder, 'mirror.git'));
    fork.replica.git('push', '--quiet', '--mirror', mirror.path);
    fork.configure({ replica: { ...fork.forge.replica, mirror: mirror.path } });
    await cleanup(fork.context, {});
    expect(Object.keys(mirror.heads())).toEqual(['main', 'main-patches', 'main-tag']);
    expect(fork.temporaryBranches()).toHaveLength(2);
  });
});

it('goes on with other projects when one is broken', async () => {
  const fork = await Fork.create();
  const broken = { original: join(fork.folder, 'nowhere'), replica: join(fork.folder, 'neither') };
  fork.configure({}, { projects: { broken } });
  expect(await fork.run()).toMatchObject([
    { subject: 'broken', next: expect.stringContaining('Check the URL') },
  ]);
  await fork.expectUpToDate();
});
