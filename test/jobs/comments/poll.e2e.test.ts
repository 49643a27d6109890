import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { TransientError } from '../../../src/errors.js';
import { commentWork, noteRerun, pollComments } from '../../../src/jobs/comments/poll.js';
import { LIMITS } from '../../../src/jobs/comments/rules.js';
import { packageStatuses } from '../../../src/jobs/packages/state/package-status.js';
import { pollOriginal, pollReplica } from '../../../src/jobs/recombine/polls.js';
import { findWork } from '../../../src/work/find.js';
import { handIn } from '../../support/distribution.js';
import { Fork } from '../../support/fork.js';
import { type GithubReplica, githubAppFixture } from '../../support/github/fixture.js';
import { interceptWrites } from '../../support/jobs.js';

const findDue = (context) => findWork(context, commentWork(context.config, {}));

async function scene() {
  const fork = await Fork.movedTo(githubAppFixture);
  const { hosted, server } = fork.forge as GithubReplica;
  const say = (id: string, by: string, text: string) => hosted.comment(hosted.pull(id), by, text);
  const replies = (id: string) => hosted.pull(id).comments.filter(({ author }) => author.endsWith('[bot]'));
  async function poll() {
    const { answers, problems } = await pollComments(fork.context);
    expect(problems).toEqual([]);
    return answers.map(({ reply }) => JSON.stringify(reply)).join('\n');
  }
  return {
    fork,
    hosted,
    server,
    say,
    replies,
    poll,
    ask: (id: string, by: string, text: string) => (say(id, by, text), poll()),
    record: async () => (await fork.records())[0],
    /** A review whose test has failed. */
    async failing() {
      writeFileSync(join(fork.folder, 'flaky'), '');
      const commit = fork.upstream.commit('Next', { 'c.txt': 'c' });
      await pollOriginal(fork.context);
      await fork.testAndVote();
      return fork.findReviewId(commit);
    },
  };
}

describe('commands in comments', () => {
  it('lets a maintainer rule on a review and ask for a rebuild, and a stranger only ask', async () => {
    const { fork, ask, failing, record, replies, poll } = await scene();
    const id = await failing();
    expect(await ask(id, 'stranger', '/ligase status\n/ligase help\n/ligase overide')).toMatch(
      /failed its tests.*unit.* of widget failed: 1 of 1 cases.*1 commit behind.*ok-to-test.*Did you mean .."?override/,
    );
    const before = await record();
    const refusals = await ask(id, 'stranger', '/ligase override please\nrecheck\n/ligase hold');
    expect(refusals.match(/Only a maintainer/g)).toHaveLength(3);
    expect(await ask(id, 'maintainer', '/ligase override\n/ligase rebuild')).toMatch(
      /needs a reason.*not landed/,
    );
    expect(await record()).toEqual(before);

    await ask(id, 'maintainer', '/ligase hold\n/ligase override the mirror is down');
    await fork.merge();
    expect(await record()).toMatchObject({ verdict: 'held' });
    await ask(id, 'maintainer', '/ligase unhold');
    await fork.merge();
    const landing = (await fork.landings()).at(-1);
    expect(landing).toMatchObject({
      basis: 'override',
      override: { by: 'maintainer', reason: 'the mirror is down' },
    });

    fork.configure({ package: { distgit: '/srv/widget-distgit' } });
    await handIn(fork.context, 'widget');
    expect(await ask(id, 'maintainer', 'recheck\n/ligase status\n/ligase rebuild')).toMatch(
      /too late.*landed on main-tag.*Overridden by maintainer.*will be made again/,
    );
    expect(await (await fork.context.store.view()).get(packageStatuses, ['widget'])).toMatchObject({
      rebuild: true,
    });

    const branch = await fork.context.store.branch();
    const head = await branch.head();
    expect(await poll()).toBe('');
    expect(await findDue(fork.context)).toEqual([]);
    expect(await branch.head()).toBe(head);
    expect(replies(id)).toHaveLength(6);
  });

  it('ties consent and overrides to the revision that the maintainer saw', async () => {
    const { fork, hosted, server, ask, say, poll, record } = await scene();
    const revise = (text: string) => fork.propose('fix', { fix: text }, 'stranger');
    const id = await revise('1');
    await pollReplica(fork.context);
    expect(await ask(id, 'stranger', 'recheck\n/ligase ok-to-test')).toMatch(
      /must first say.*Only a maintainer/,
    );

    say(id, 'maintainer', '/ligase ok-to-test');
    await revise('2');
    await pollReplica(fork.context);
    expect(await poll()).toContain('has been replaced');

    // The comment is seen before the revision that it is about.
    await revise('3');
    expect(await ask(id, 'maintainer', '/ligase ok-to-test')).toBe('');
    await pollReplica(fork.context);
    expect(await poll()).toContain('will be tested');
    await pollReplica(fork.context);
    const revision = hosted.pull(id).head.sha;
    expect((await record()).mutation.revision).toBe(revision);
    expect(await ask(id, 'stranger', 'recheck')).toContain('will run again');
    expect(await ask(id, 'passer-by', 'recheck')).toContain('Only a maintainer');

    server.repositories.get('stranger/replica').pushes.length = 0;
    expect(await ask(id, 'maintainer', '/ligase override fine')).toContain(
      `/ligase override ${revision} REASON`,
    );
    expect((await record()).override).toBeUndefined();
    await ask(id, 'maintainer', `/ligase override ${revision} fine`);
    expect((await record()).override).toEqual({ by: 'maintainer', reason: 'fine' });

    await revise('4');
    say(id, 'stranger', 'recheck');
    expect(await ask(id, 'maintainer', '/ligase hold')).toMatch(/^[^\n]*Holding[^\n]*$/);
    await pollReplica(fork.context);
    expect(await poll()).toMatch(/^[^\n]*must first say[^\n]*$/);
    expect(await fork.records()).toEqual([]);
  });

  it('carries a recheck out once, with two workers or after a failure at any step', async () => {
    const { fork, say, poll, failing, record, replies } = await scene();
    const id = await failing();
    say(id, 'maintainer', 'recheck');
    const first = fork.context;
    fork.configure();
    await Promise.all([pollComments(first), pollComments(fork.context)]);
    expect([(await record()).rechecks, replies(id).length]).toEqual([1, 1]);

    for (const [at, step] of ['Recheck', 'Settle', 'Answer'].entries()) {
      say(id, 'maintainer', 'recheck');
      const restore = interceptWrites(fork.context, (message) => {
        if (message.startsWith(step)) throw new TransientError('cut');
      });
      expect((await pollComments(fork.context)).problems).toMatchObject([{ message: 'cut' }]);
      restore();
      await fork.testAndVote();
      await poll();
      expect([(await record()).rechecks, replies(id).length], step).toEqual([at + 2, at + 2]);
    }
    rmSync(join(fork.folder, 'flaky'));
    say(id, 'maintainer', 'recheck');
    await poll();
    await fork.run();
    await fork.expectUpToDate();
  });

  it('obeys nothing from before its state, bounds its answers to strangers, and takes a rerun once', async () => {
    const { fork, say, poll, failing, record, replies } = await scene();
    const id = await failing();
    say(id, 'maintainer', '/ligase override long ago').at = new Date(Date.now() - 1800_000).toISOString();
    for (let n = 0; n < 20; n++) say(id, `stranger-${n}`, '/ligase help');
    say(id, 'maintainer', '/ligase status');
    await poll();
    expect(replies(id)).toHaveLength(LIMITS.strangersOnThread + 1);
    expect((await record()).override).toBeUndefined();
    expect(await findDue(fork.context)).toEqual([]);

    const { revision } = (await record()).review;
    for (const actor of ['stranger', 'maintainer', 'maintainer']) {
      await noteRerun(fork.context, {}, { id: actor, kind: 'rerun', repository: '', actor, revision });
      await poll();
    }
    expect((await record()).rechecks).toBe(1);
    expect(replies(id)).toHaveLength(LIMITS.strangersOnThread + 1);
  });
});
