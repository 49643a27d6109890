import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { changeIdFor } from '../../../src/forges/change-id.js';
import type { ReviewDraft } from '../../../src/forges/forge.js';
import { openForge } from '../../../src/forges/open.js';
import { Repository } from '../../../src/git/repository.js';
import { type Transport, gerritReplica } from '../../support/gerrit-fixture.js';
import type { Account, TestGerrit } from '../../support/gerrit.js';
import { TestRepo } from '../../support/git.js';
import { passed } from '../../support/github/scene.js';
import { contextIn, tempFolder } from '../../support/workspace.js';
import { commitOn, mergeDraft, squashedDraft } from '../merge-drafts.js';

/** Reviews for the fork's own branch. They share the caller's Gerrit, which is slow to start. */
export function singleBranchCases(gerrit: TestGerrit): void {
  async function setUp(transport: Transport) {
    const folder = tempFolder();
    const replica = await gerritReplica(gerrit, transport);
    const work = TestRepo.create(join(folder, 'work'));
    const base = work.commit('First', { file: 'one' });
    const push = (by: Account, commit: string, ref: string) =>
      work.git('push', '--quiet', gerrit.gitUrl(by, replica.name), `${commit}:${ref}`);
    push('admin', base, 'refs/heads/main');
    const clone = await Repository.open(join(work.path, '.git'));
    onTestFinished(() => clone.close());
    const connect = () =>
      openForge(contextIn(folder, { forges: replica.forges }), 'p', {
        ...replica.replica,
        layout: 'single-branch',
      });
    const forge = await connect();
    const open = async (...drafts: ReviewDraft[]) =>
      (await forge.openReviews(clone, drafts)).map((subject, at) => ({
        ...subject,
        branch: drafts[at].branch,
      }));
    const upstream = await commitOn(clone, base, 'upstream');
    const draft = await mergeDraft(clone, base, upstream);
    return { replica, work, base, clone, forge, connect, push, open, upstream, draft };
  }

  describe("for the fork's own branch", () => {
    it.each(['rest', 'ssh'] as const)('makes one change of each merge, over %s', async (transport) => {
      const { replica, base, clone, forge, push, open, upstream, draft } = await setUp(transport);
      const next = await mergeDraft(clone, draft.commit, await commitOn(clone, upstream, 'next'));
      const reviews = await open(draft, next);
      const names = [draft.branch, next.branch];
      expect(reviews.map(({ revision }) => revision)).toEqual([draft.commit, next.commit]);
      const changes = await gerrit.rest('admin', 'GET', `changes/?q=project:${replica.name}`);
      expect(changes.map(({ branch, topic }) => [branch, topic])).toEqual(
        [0, 1].map(() => ['main', undefined]),
      );
      expect(await forge.proposals(['main'], new Map())).toEqual([]);

      // Gerrit takes no commit twice, so the earlier merge comes back under another id.
      await open(await mergeDraft(clone, await commitOn(clone, base, 'ours'), upstream));
      await forge.closeReviews([reviews[0]], false, 'Outdated');
      expect(await forge.reviews(names)).toMatchObject([reviews[1]]);
      const [again] = await open(draft);
      expect([again.id, again.revision === draft.commit]).toEqual([reviews[0].id, false]);
      expect(await open(draft, next)).toEqual([again, reviews[1]]);

      push('ligase', next.commit, 'refs/heads/main');
      await forge.closeReviews([again, reviews[1]], true, 'Landed');
      expect(await Promise.all(reviews.map(({ id }) => replica.state(id)))).toEqual(['merged', 'merged']);
      expect(await forge.reviews(names)).toMatchObject(reviews.map(({ id, branch }) => ({ id, branch })));
    });

    it("passes the tests without approving, takes no other account's Verified for that, and never submits", async () => {
      const { replica, base, forge, open, draft } = await setUp('rest');
      const [review] = await open(draft);
      const kinds = async () => (await forge.reviews([draft.branch]))[0].votes.map(({ kind }) => kind);
      await replica.vote(review.id, 'ci', { Verified: 1 });
      expect(await kinds()).toEqual([]);
      await forge.vote(review, passed);
      expect(await kinds()).toEqual(['pass']);
      await expect(gerrit.rest('maintainer', 'POST', `changes/${review.id}/submit`, {})).rejects.toThrow(
        /409.*Code-Review/s,
      );

      await replica.people.approve(review.id, 'maintainer');
      await forge.closeReviews([review], true, 'Landed');
      expect([replica.repo.heads().main, await replica.state(review.id)]).toEqual([base, 'abandoned']);
    });

    it("takes no stranger's change for its review, though it has the Change-Id and the key", async () => {
      const { replica, work, forge, push, open, draft } = await setUp('rest');
      const changeId = changeIdFor(draft.branch);
      const copy = work.commit(`Merge upstream\n\nChange-Id: ${changeId}`, { file: 'other' });
      push('stranger', copy, `refs/for/main%m=Ligase_review_${changeId.slice(1)}`);
      expect(await forge.reviews([draft.branch])).toEqual([]);

      const [review] = await open(draft);
      expect(await forge.reviews([draft.branch])).toMatchObject([review]);
      expect(replica.repo.git('diff', review.revision, draft.commit)).toBe('');
      expect(await forge.proposals(['main'], new Map())).toMatchObject([{ revision: copy, trusted: false }]);
      push('ligase', draft.commit, 'refs/heads/main');
      await forge.closeReviews([review], true, 'Landed');
      expect(await replica.state(review.id)).not.toBe('open');
    });

    it('gets past a private change that has taken the Change-Id', async () => {
      const { work, forge, push, open, draft } = await setUp('rest');
      const hidden = work.commit(`Hidden\n\nChange-Id: ${changeIdFor(draft.branch)}`, { file: 'other' });
      push('stranger', hidden, 'refs/for/main%private');
      const [review] = await open(draft);
      expect(await forge.reviews([draft.branch])).toMatchObject([review]);
    });

    it('submits no review whose topic could take a change for that branch along', async () => {
      const { replica, work, base, clone, forge, open, draft } = await setUp('rest');
      const [review] = await open(await squashedDraft(clone, draft, base));
      await forge.vote(review, passed);
      work.commit('Ride along', { file: 'other' });
      const id = await replica.propose(work, 'main', 'rider', 'stranger');
      await gerrit.rest('stranger', 'PUT', `changes/${id}/topic`, { topic: draft.topic });
      await forge.closeReviews([review], true, 'Landed');
      expect([await replica.state(review.id), await replica.state(id)]).toEqual(['abandoned', 'open']);
    });

    it('keeps a veto through a change of layout, until its author votes for the new change', async () => {
      const { replica, base, clone, forge, open, draft } = await setUp('rest');
      const [old] = await open(await squashedDraft(clone, draft, base));
      await replica.veto(old.id);
      const [review] = await open(draft);
      expect(await replica.state(old.id)).toBe('abandoned');
      expect(await forge.reviews([draft.branch])).toMatchObject([{ ...review, votes: [{ kind: 'veto' }] }]);
      await replica.vote(review.id, 'maintainer', { 'Code-Review': 1 });
      expect(await forge.reviews([draft.branch])).toMatchObject([{ votes: [] }]);
    });

    it('asks for rights on that branch, and for neither force nor Submit there', async () => {
      const { replica, connect } = await setUp('rest');
      const block = { action: 'BLOCK' };
      const results = async () =>
        (await (await connect()).diagnose(['main'])).slice(1).map(({ message }) => message);
      expect(await (await connect()).isMaintainer('maintainer')).toBe(true);
      await gerrit.grant(replica.name, {
        'refs/heads/main': {
          push: { Ligase: { ...block, force: true }, Maintainers: block },
          submit: { everybody: block },
          'label-Code-Review': { Ligase: { ...block, min: -1, max: 1 } },
        },
      });
      expect(await results()).toEqual(['ligase has every right that it needs']);
      expect(await (await connect()).isMaintainer('maintainer')).toBe(false);
      await gerrit.grant(replica.name, { 'refs/for/refs/heads/main': { push: { Ligase: block } } });
      expect(await results()).toEqual(['ligase lacks the right "Push" on refs/for/refs/heads/main']);
    });
  });
}
