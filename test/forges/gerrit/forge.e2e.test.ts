import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { changeIdFor } from '../../../src/forges/change-id.js';
import type { ForgeEvent } from '../../../src/forges/event.js';
import type { Report } from '../../../src/forges/forge.js';
import { gerritEvents } from '../../../src/forges/gerrit/events/parse.js';
import { followStream } from '../../../src/forges/gerrit/events/stream.js';
import { openForge } from '../../../src/forges/open.js';
import { writeCommit } from '../../../src/git/objects/commits.js';
import { pushAtomically } from '../../../src/git/remote/transport.js';
import { Repository } from '../../../src/git/repository.js';
import { silentReporter } from '../../../src/host/reporter.js';
import { type Transport, gerritReplica, onGerritEvents, useGerrit } from '../../support/gerrit-fixture.js';
import { lacksGerrit } from '../../support/gerrit.js';
import { TestRepo } from '../../support/git.js';
import { contextIn, tempFolder } from '../../support/workspace.js';
import { singleBranchCases } from './single-branch-cases.js';

const PASSED: Report = { outcome: 'passed', summary: 'All is well', details: [] };
const FAILED: Report = { outcome: 'failed', summary: '1 test failed', details: [{ items: ['test_login'] }] };
const PENDING: Report = { outcome: 'pending', summary: 'Waiting', details: [] };
const PATIENCE = { timeout: 60_000, interval: 100 };

describe.skipIf(lacksGerrit())('on a real Gerrit', () => {
  const gerrit = useGerrit();

  async function setUp(transport: Transport, parent?: string) {
    const folder = tempFolder();
    const replica = await gerritReplica(gerrit, transport, parent);
    const work = TestRepo.create(join(folder, 'work'));
    const base = work.commit('First', { file: 'one' });
    work.git(
      'push',
      '--quiet',
      gerrit.gitUrl('admin', replica.name),
      'HEAD:refs/heads/main',
      'HEAD:refs/heads/main-patches',
    );
    const clone = await Repository.open(join(work.path, '.git'));
    onTestFinished(() => clone.close());

    /** With settings, the site is listed under `forges`, whichever the transport. */
    function open(settings?: object) {
      const site = transport === 'rest' ? replica.site : { type: 'gerrit', ssh: 'gerrit' };
      const forges = settings ? { [replica.replica.location]: { ...site, ...settings } } : replica.forges;
      return openForge(contextIn(folder, { forges }), 'project', replica.replica);
    }
    async function draft(name: string, content = name, parent = base) {
      const branch = `recomb-original-main-${name}`;
      const change = { parents: [parent], files: new Map([['file', content]]), time: 1_700_000_000 };
      const commit = await writeCommit(clone, {
        ...change,
        message: `Recombination\n\nChange-Id: ${changeIdFor(branch)}\n`,
      });
      const target = {
        branch: `target-original-main-${name}`,
        commit: await writeCommit(clone, { ...change, message: 'Merge\n' }),
      };
      return {
        branch,
        base: parent,
        commit,
        target,
        topic: base,
        title: 'Recombination',
        notes: [{ text: "It's a note" }],
      };
    }
    /** Proposes a commit on top of the first. */
    function propose(topic: string, by: 'maintainer' | 'stranger', branch = 'main-patches') {
      work.git('reset', '--quiet', '--hard', base);
      work.commit(`Add ${topic}`, { [topic]: String(Math.random()) });
      return replica.propose(work, branch, topic, by);
    }
    const forge = await open();
    async function review(name = 'a') {
      const made = await draft(name);
      const [subject] = await forge.openReviews(clone, [made]);
      const votes = async (reader = forge) => (await reader.reviews([made.branch]))[0].votes;
      return { ...subject, branch: made.branch, draft: made, votes };
    }
    return { replica, work, base, clone, forge, open, draft, propose, review };
  }

  describe.each(['rest', 'ssh'] as const)('over %s', (transport) => {
    it('opens, replaces, restores and closes reviews, each step once', async () => {
      const { replica, work, clone, forge, draft } = await setUp(transport);
      const drafts = [await draft('a'), await draft('b"{x}\'$(id);`id`<é>')];
      const branches = drafts.map(({ branch }) => branch);
      const opened = await forge.openReviews(clone, drafts);
      expect(opened.map(({ revision }) => revision)).toEqual(drafts.map(({ commit }) => commit));
      expect(replica.repo.heads()[drafts[0].target.branch]).toBe(drafts[0].target.commit);
      const [first, second] = opened.map((subject, at) => ({ ...subject, branch: branches[at] }));
      expect(await gerrit.rest('admin', 'GET', `changes/${first.id}`)).toMatchObject({
        topic: drafts[0].topic,
      });
      const refs = replica.repo.git('for-each-ref');
      expect(await forge.openReviews(clone, drafts)).toEqual(opened);
      expect(replica.repo.git('for-each-ref')).toBe(refs);
      expect(await replica.people.botText(first.id)).toContain("It's a note");

      work.git('checkout', '--quiet', '--orphan', 'rewritten');
      const moved = await draft('a', 'other', work.commit('Rewritten'));
      expect(await forge.openReviews(clone, [moved])).toEqual([{ ...opened[0], revision: moved.commit }]);

      await forge.closeReviews([first], false, "It's $(outdated)");
      expect(await replica.people.botText(first.id)).toContain("It's $(outdated)");
      expect(await forge.reviews(branches)).toEqual([{ ...second, votes: [] }]);

      // Gerrit has seen this commit before, and takes none twice.
      const [again] = await forge.openReviews(clone, [drafts[0]]);
      expect(again.id).toBe(first.id);
      expect(again.revision).not.toBe(first.revision);
      expect(replica.repo.git('diff', again.revision, first.revision)).toBe('');
      expect(await forge.openReviews(clone, [drafts[0]])).toEqual([again]);

      const landed = [{ ...first, ...again }, second];
      await forge.vote(landed[0], PASSED);
      await forge.closeReviews(landed, true, 'Landed');
      await forge.closeReviews(landed, true, 'Landed');
      expect([await replica.state(first.id), await replica.state(second.id)]).toEqual([
        'merged',
        'abandoned',
      ]);
      expect(await forge.reviews(branches)).toMatchObject([{ id: first.id }]);

      const [anew] = await forge.openReviews(clone, [drafts[0]]);
      expect(await forge.reviews(branches)).toMatchObject([{ id: anew.id, votes: [] }]);
      expect(anew.id).not.toBe(first.id);
    });

    it('votes once, and counts no vote that Gerrit copied', async () => {
      const { replica, clone, forge, review } = await setUp(transport);
      const subject = await review();
      await forge.vote(subject, FAILED);
      expect(await subject.votes()).toEqual([{ kind: 'fail', by: 'ligase' }]);
      expect(await replica.people.botText(subject.id)).toContain('* test_login');
      await forge.vote(subject, PENDING);
      expect(await subject.votes()).toEqual([]);
      await forge.vote(subject, PASSED);
      const written = await replica.botMessages(subject.id);
      await forge.vote(subject, PASSED);
      expect(await replica.botMessages(subject.id)).toEqual(written);
      expect(written.at(-1)).toMatchObject({ tag: 'autogenerated:ligase:tests' });
      await replica.veto(subject.id);
      const veto = { kind: 'veto', by: 'maintainer' };
      expect(await subject.votes()).toEqual([{ kind: 'pass', by: 'ligase' }, veto]);

      const message = `Recombination\n\nChange-Id: ${changeIdFor(subject.branch)}\n`;
      const commit = await writeCommit(clone, {
        parents: [subject.draft.base],
        files: new Map([['file', 'a']]),
        message,
        time: 1,
      });
      const [next] = await forge.openReviews(clone, [{ ...subject.draft, commit }]);
      const { labels } = await gerrit.rest('admin', 'GET', `changes/${subject.id}/detail`);
      expect(labels.Verified.approved.username).toBe('ligase');
      await forge.vote(subject, PASSED);
      expect(await subject.votes()).toEqual([veto]);
      await replica.withdrawVeto(subject.id);
      await forge.vote({ ...subject, ...next }, PASSED);
      expect(await subject.votes()).toEqual([{ kind: 'pass', by: 'ligase' }]);
    });

    it('counts only votes that not everybody may give, on the labels that are configured', async () => {
      const { replica, open, review } = await setUp(transport);
      const subject = await review();
      await replica.vote(subject.id, 'ci', { Verified: 1 });
      await replica.vote(subject.id, 'stranger', { 'Code-Review': 1 });
      const lenient = await open({ labels: { pass: { 'Code-Review': 1 }, veto: { 'Code-Review': -1 } } });
      expect(await subject.votes(lenient)).toEqual([]);
      await replica.people.object(subject.id);
      await replica.people.approve(subject.id, 'maintainer');
      expect(await subject.votes(lenient)).toEqual([{ kind: 'pass', by: 'maintainer' }]);
      expect(await subject.votes()).toEqual([{ kind: 'pass', by: 'maintainer, ci' }]);

      await gerrit.grant(replica.name, {
        'refs/heads/*': { 'label-Verified': { everybody: { min: -1, max: 1 } } },
      });
      await replica.vote(subject.id, 'stranger', { Verified: -1 });
      expect(await subject.votes(await open())).toEqual([]);
    });

    it("never takes another's change or patch set for its own", async () => {
      const { replica, work, base, clone, forge, draft } = await setUp(transport);
      const made = await draft('a');
      work.git('push', '--quiet', replica.url, `${base}:refs/heads/${made.branch}`);
      function uploadAsStranger(changeId: string) {
        work.git('reset', '--quiet', '--hard', base);
        const commit = work.commit(`Mine\n\nChange-Id: ${changeId}`, { file: 'mine' });
        work.git('push', '--quiet', gerrit.gitUrl('stranger', replica.name), `HEAD:refs/for/${made.branch}`);
        return commit;
      }
      uploadAsStranger(changeIdFor(made.branch));
      expect(await forge.reviews([made.branch])).toEqual([]);
      const [own] = await forge.openReviews(clone, [made]);
      const change = await gerrit.rest('admin', 'GET', `changes/${own.id}/detail`);
      expect(change.owner.username).toBe('ligase');

      const foreign = uploadAsStranger(change.change_id);
      expect(await forge.reviews([made.branch])).toMatchObject([{ id: own.id, revision: foreign }]);
      const [fixed] = await forge.openReviews(clone, [made]);
      expect(replica.repo.show(fixed.revision, 'file')).toBe('a');
      expect(await forge.reviews([made.branch])).toMatchObject([fixed]);
    });

    it('lists proposals with who stands behind them, reports on them and settles them', async () => {
      const { replica, work, base, clone, forge, propose } = await setUp(transport);
      const list = () => forge.proposals(['main-patches'], new Map());
      const trusted = await propose('a', 'maintainer');
      const outside = await propose('b', 'stranger');
      await propose('c', 'maintainer', 'main');
      await gerrit.rest('maintainer', 'POST', `changes/${trusted}/wip`, {});
      await replica.people.approve(outside, 'stranger');
      expect(await list()).toMatchObject([
        { id: trusted, title: 'Add a', author: 'maintainer', trusted: true, draft: true, tipOnly: true },
        { id: outside, topic: expect.stringMatching(/^I/), trusted: false, draft: false, approvedBy: [] },
      ]);

      await propose('a', 'stranger');
      await replica.veto(trusted);
      await replica.people.approve(outside, 'maintainer');
      const [revised, approved] = await list();
      expect(revised).toMatchObject({
        trusted: false,
        vetoedBy: ['maintainer'],
        revision: work.git('rev-parse', 'HEAD'),
      });
      expect(replica.repo.git('rev-parse', revised.ref)).toBe(revised.revision);
      expect(approved.approvedBy).toEqual(['maintainer']);

      for (const report of [FAILED, FAILED, PASSED, PASSED])
        await forge.report(approved, 'recombination', report);
      await forge.report(approved, 'build', FAILED);
      await pushAtomically(clone, await forge.remote(), [
        { ref: 'refs/heads/main-patches', from: base, to: approved.revision },
      ]);
      await forge.settleProposal(clone, approved, approved.revision);
      await forge.report(approved, 'recombination', FAILED);
      expect(await replica.state(outside)).toBe('merged');
      const reports = (await replica.botMessages(outside)).filter(({ tag }) => tag.includes('ligase'));
      expect(reports.map(({ message }) => message.split('\n').slice(0, 3).join(' '))).toEqual([
        'Patch Set 1: Verified-1  recombination: failed. 1 test failed',
        'Patch Set 1: Verified+1  recombination: passed. All is well',
        'Patch Set 1:  build: failed. 1 test failed',
        'Patch Set 1:  recombination: failed. 1 test failed',
      ]);

      await forge.settleProposal(clone, { id: trusted, revision: base }, approved.revision);
      expect(await replica.state(trusted)).toBe('open');
      await forge.settleProposal(clone, revised, approved.revision);
      expect(await list()).toEqual([]);
      expect(replica.repo.heads()['main-patches']).toBe(approved.revision);
    });

    it('reads comments, answers each once, and keeps within the size limit', async () => {
      const { replica, forge, review } = await setUp(transport);
      const subject = await review();
      await replica.people.comment(subject.id, 'stranger', 'recheck');
      await replica.people.comment(subject.id, 'stranger', 'recheck');
      await replica.veto(subject.id);
      await replica.people.comment(subject.id, 'maintainer', 'Patch Set 1: Verified+1\n\n/ligase hold é');
      const comments = await forge.comments(subject.id);
      expect(comments.map(({ author, text, revision }) => [author, text, revision])).toEqual([
        ['stranger', 'recheck', subject.revision],
        ['stranger', 'recheck', subject.revision],
        ['maintainer', 'Patch Set 1: Verified+1\n\n/ligase hold é', subject.revision],
      ]);
      for (const comment of [...comments, comments[0]])
        await forge.reply(subject.id, comment, [{ text: 'Done' }]);
      const huge = {
        ...FAILED,
        details: [{ code: '🔥é\n'.repeat(50_000) }, { text: '<GERRIT_ACCOUNT_1000000> ends it' }],
      };
      await forge.report(subject, 'recombination', huge);
      await forge.report(subject, 'recombination', huge);
      const text = await replica.people.botText(subject.id);
      expect([text.match(/Done/g)?.length, text.match(/ends it/g)?.length]).toEqual([3, 1]);
      expect(await forge.comments(subject.id)).toEqual(comments);
      expect(await subject.votes()).toEqual([{ kind: 'veto', by: 'maintainer' }]);
    });

    it('proposes a change once for each key', async () => {
      const { replica, base, clone, forge } = await setUp(transport);
      const commit = await writeCommit(clone, {
        parents: [base],
        files: new Map([['log', 'x']]),
        message: 'It fails\n',
        time: 1,
      });
      const details = [{ text: 'See the log' }];
      const draft = {
        key: 'ftbfs a',
        branch: 'main',
        commit,
        title: 'It fails',
        details,
        reviewers: ['nobody', 'maintainer@example.org'],
      };
      const made = await forge.propose(clone, draft);
      expect(await forge.propose(clone, draft)).toEqual(made);
      expect(await gerrit.rest('admin', 'GET', `changes/${made.id}/reviewers`)).toMatchObject([
        { username: 'maintainer' },
      ]);
      expect((await replica.people.botText(made.id)).match(/See the log/g)).toHaveLength(1);
      await replica.abandon(made.id);
      expect((await forge.propose(clone, draft)).id).not.toBe(made.id);
    });

    it('takes for maintainers those who may submit or push to the patches', async () => {
      const { replica, forge, open } = await setUp(transport);
      const users = ['maintainer', 'ci', 'stranger', 'nobody', 'self', '--help'];
      const maintainers = async (reader) => {
        const answers = await Promise.all(users.map((user) => reader.isMaintainer(user)));
        return users.filter((_user, at) => answers[at]);
      };
      expect(await maintainers(forge)).toEqual(['maintainer']);
      const block = { Maintainers: { action: 'BLOCK' } };
      await gerrit.grant(replica.name, {
        '^refs/heads/.+-patches': { submit: { CI: {} } },
        'refs/*': { submit: block, push: block },
      });
      expect(await maintainers(await open())).toEqual(['ci']);
      expect(await maintainers(await open({ maintainers: ['stranger'] }))).toEqual(['stranger']);
    });

    it('names each right that the bot lacks', async () => {
      const { replica, work, clone, forge, open, draft } = await setUp(transport, 'All-Projects');
      const faults = async () =>
        (await (await open()).diagnose(['main']))
          .filter(({ level }) => level === 'error')
          .map(({ message }) => message);
      const grant = (permission: string, rule = {}) =>
        gerrit.grant(replica.name, { 'refs/heads/*': { [permission]: { Ligase: rule } } });
      const naming = (words: string) => ({ next: expect.stringContaining(words) });
      expect((await faults()).map((message) => /"(.*)"/.exec(message)?.[1] ?? message)).toEqual([
        'Create Reference',
        'Push',
        'Push with force',
        'Forge Committer Identity',
        'Label Code-Review +2',
        'Label Verified +1',
        'Label Verified -1',
        'Gerrit has no label Verified with the value +1',
        'Gerrit has no label Verified with the value -1',
      ]);

      const made = await draft('a');
      await expect(forge.openReviews(clone, [made])).rejects.toMatchObject(naming('"Create Reference"'));
      await grant('create');
      await expect(forge.openReviews(clone, [made])).rejects.toMatchObject(naming('"Push"'));
      await grant('push');
      await expect(forge.openReviews(clone, [made])).rejects.toMatchObject(
        naming('"Forge Committer Identity"'),
      );
      await grant('forgeCommitter');
      const subject = { ...(await forge.openReviews(clone, [made]))[0], branch: made.branch };
      await expect(forge.openReviews(clone, [await draft('a', 'other')])).rejects.toMatchObject(
        naming('"Push" with force'),
      );
      await expect(forge.vote(subject, PASSED)).rejects.toMatchObject(naming('"Label Code-Review", with 2'));
      await grant('label-Code-Review', { min: -2, max: 2 });
      await expect(forge.vote(subject, PASSED)).rejects.toMatchObject(naming('Define Verified'));

      // A proposal gets its report even where there is no label to vote on.
      work.commit('Patch', { patch: 'x' });
      const id = await replica.propose(work, 'main-patches', 'x', 'stranger');
      await forge.report({ id, revision: work.git('rev-parse', 'HEAD') }, 'recombination', PASSED);
      expect(await replica.people.botText(id)).toContain('All is well');
    });

    it('finds the documented rights enough, and manages without reading them', async () => {
      const { replica, open, propose } = await setUp(transport);
      const levels = async (forge) => (await forge.diagnose(['main'])).map(({ level }) => level);
      expect(await levels(await open({ ssh: 'gerrit', 'stream-events': true }))).toEqual(['ok', 'ok']);
      const id = await propose('a', 'maintainer');
      await replica.people.approve(id, 'maintainer');
      await gerrit.grant(replica.name, { 'refs/meta/config': { read: { Ligase: { action: 'BLOCK' } } } });
      const forge = await open();
      expect(await levels(forge)).toEqual(['ok', 'warning']);
      expect(await forge.isMaintainer('maintainer')).toBe(false);
      expect(await forge.proposals(['main-patches'], new Map())).toMatchObject([
        { trusted: false, approvedBy: ['maintainer'] },
      ]);
    });
  });

  singleBranchCases(gerrit);

  it('lets no name of a branch act as an option of a push', async () => {
    const { replica, clone, forge, draft } = await setUp('rest');
    await expect(forge.openReviews(clone, [await draft('a%submit')])).rejects.toThrow('holds a "%"');
    expect(Object.keys(replica.repo.heads())).toEqual(['main', 'main-patches']);
  });

  it('says what is wrong with the credentials', async () => {
    const [rest, ssh] = [await setUp('rest'), await setUp('ssh')];
    await expect((await rest.open({ username: 'ci' })).reviews(['a'])).rejects.toMatchObject({
      next: expect.stringContaining('HTTP password'),
    });
    expect(await (await ssh.open({ username: 'nobody' })).diagnose(['main'])).toMatchObject([
      { level: 'error', next: expect.stringContaining('ssh ssh://nobody@gerrit gerrit version') },
    ]);
  });

  it('learns how each command ended on an ssh connection of its own', async () => {
    const { replica, forge, propose } = await setUp('ssh');
    const id = await propose('a', 'stranger');
    vi.stubEnv('GIT_SSH_COMMAND', `${gerrit.sshCommand} -o ControlPath=none`);
    onTestFinished(() => void vi.unstubAllEnvs());
    for (let round = 0; round < 2; round++)
      await forge.report({ id, revision: '' }, `check-${round}`, PASSED);
    expect(await replica.botMessages(id)).toHaveLength(2);
  });

  it('reads every page, however few results the site allows', async () => {
    const { replica, clone, forge, draft } = await setUp('rest');
    const drafts = await Promise.all([...'abcde'].map((name) => draft(name)));
    const opened = await forge.openReviews(clone, drafts);
    const limit = (max: number) =>
      gerrit.grant('All-Projects', { GLOBAL_CAPABILITIES: { queryLimit: { everybody: { min: 0, max } } } });
    await limit(2);
    onTestFinished(() => limit(500));
    expect(await gerrit.rest('ligase', 'GET', 'changes/?q=owner:self')).toHaveLength(2);
    const branches = [
      ...Array.from({ length: 300 }, (_none, at) => `recomb-original-main-${'0'.repeat(40)}${at}`),
      ...drafts.map(({ branch }) => branch),
    ];
    const overSsh = await openForge(contextIn(tempFolder()), 'project', {
      location: 'gerrit',
      name: replica.name,
    });
    for (const reader of [forge, overSsh]) {
      const found = await reader.reviews(branches);
      expect(found.map(({ id }) => id).sort()).toEqual(opened.map(({ id }) => id).sort());
    }
  });

  it('turns what Gerrit sends into events', async () => {
    const { replica, work, base, propose } = await setUp('rest');
    const payloads: { type: string }[] = [];
    await onGerritEvents(gerrit, (line) => payloads.push(JSON.parse(line)));
    const id = await propose('a', 'stranger');
    const revision = work.git('rev-parse', 'HEAD');
    await replica.abandon(id);
    await gerrit.rest('stranger', 'POST', `changes/${id}/restore`, {});
    await replica.people.approve(id, 'maintainer');
    await gerrit.rest('maintainer', 'POST', `changes/${id}/submit`, {});
    work.git('push', '--quiet', replica.url, `${base}:refs/heads/gone`);
    work.git('push', '--quiet', replica.url, ':refs/heads/gone');

    const about = {
      id: expect.any(String),
      repository: replica.name,
      branch: 'main-patches',
      revision,
      actor: 'maintainer',
    };
    const expected = [
      { ...about, kind: 'revision', subject: id, actor: 'stranger' },
      { ...about, kind: 'closed', subject: id },
      { ...about, kind: 'revision', subject: id, actor: 'stranger' },
      { ...about, kind: 'comment', subject: id },
      { ...about, kind: 'push' },
      { ...about, kind: 'closed', subject: id },
      { ...about, kind: 'push', branch: 'gone', revision: base },
      { ...about, kind: 'push', branch: 'gone', revision: undefined },
    ];
    const without = (type: string) =>
      payloads.filter((payload) => payload.type !== type).flatMap(gerritEvents);
    await vi.waitFor(() => {
      expect(without('batch-ref-updated')).toEqual(expected);
      expect(without('ref-updated')).toEqual(expected);
    }, PATIENCE);
  });

  it('follows the stream of events through a lost connection', async () => {
    const { propose } = await setUp('rest');
    const stop = new AbortController();
    onTestFinished(() => stop.abort());
    const events: ForgeEvent[] = [];
    const [onGap, warn] = [vi.fn(), vi.fn()];
    const listener = {
      onEvent: (event) => events.push(event),
      onGap,
      log: { ...silentReporter, warn },
      signal: stop.signal,
    };
    const following = [`ligase@127.0.0.1:${gerrit.sshPort}`, 'stranger@gerrit'].map((ssh) =>
      followStream({ ssh }, listener),
    );

    async function hears(topic: string) {
      await vi.waitFor(async () => {
        const subject = await propose(topic, 'stranger');
        await vi.waitFor(() =>
          expect(events).toContainEqual(expect.objectContaining({ kind: 'revision', subject })),
        );
      }, PATIENCE);
    }
    await hears('before');
    onGap.mockClear();
    const { _account_id: bot } = await gerrit.rest('ligase', 'GET', 'accounts/self');
    // Gerrit closes the connections of an account that is turned off.
    await gerrit.rest('admin', 'DELETE', `accounts/${bot}/active`);
    await vi.waitFor(
      () => expect(warn).toHaveBeenCalledWith(expect.stringContaining('ssh://ligase@')),
      PATIENCE,
    );
    await gerrit.rest('admin', 'PUT', `accounts/${bot}/active`);
    await hears('after');
    expect(onGap).toHaveBeenCalled();
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('Give the bot the capability "Stream Events"'));
    stop.abort();
    await Promise.all(following);
  });
});
