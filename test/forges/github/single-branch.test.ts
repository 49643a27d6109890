import { expect, test } from 'vitest';
import type { ReviewDraft } from '../../../src/forges/forge.js';
import { openForge } from '../../../src/forges/open.js';
import { githubScene, writesIn } from '../../support/github/scene.js';
import { commitOn, mergeDraft, squashedDraft } from '../merge-drafts.js';

async function setUp() {
  const scene = await githubScene();
  const { clone, base, context, replica } = scene;
  const forge = await openForge(context, 'widget', { ...replica, layout: 'single-branch' });
  const upstream = await commitOn(clone, base, 'upstream');
  const open = async (draft: ReviewDraft) => ({
    ...(await forge.openReviews(clone, [draft]))[0],
    branch: draft.branch,
  });
  return { ...scene, forge, upstream, open, draft: await mergeDraft(clone, base, upstream) };
}

test("a review onto the fork's branch is no proposal, and the landing's push alone merges it", async () => {
  const { forge, hosted, server, work, url, open, draft, state, traffic } = await setUp();
  const review = await open(draft);
  expect(hosted.pull(review.id)).toMatchObject({ base: 'main', head: { sha: draft.commit } });
  expect(await forge.proposals(['main'], new Map())).toEqual([]);

  server.lagMs = 200;
  work.git('push', '--quiet', url, `${draft.commit}:refs/heads/main`);
  expect(writesIn(await traffic(() => forge.closeReviews([review], true, 'Landed')))).toEqual([]);
  expect(await state(review.id)).toBe('merged');
  expect(await forge.reviews([draft.branch])).toMatchObject([review]);
});

test("a stranger's pull request from the same branch is neither review nor proposal and ends no veto", async () => {
  const { forge, hosted, clone, base, upstream, open, draft, state, veto } = await setUp();
  const first = await open(draft);
  await veto(first.id);
  await forge.closeReviews([first], false, 'Outdated');
  const copy = hosted.openPull('stranger', { base: 'main', head: draft.target.branch });
  expect(await forge.reviews([draft.branch])).toEqual([]);
  expect(await forge.proposals(['main'], new Map())).toEqual([]);

  const replacement = await mergeDraft(clone, await commitOn(clone, base, 'ours'), upstream);
  await open(replacement);
  expect(await state(String(copy.number))).toBe('abandoned');
  expect(await forge.reviews([draft.branch])).toMatchObject([
    { id: first.id, revision: replacement.commit, votes: [{ kind: 'veto' }] },
  ]);
});

test('a review that was squashed by hand gives way to a new one', async () => {
  const { forge, hosted, clone, base, upstream, work, url, open, draft, state } = await setUp();
  const first = await open(draft);
  const squashed = await commitOn(clone, base, 'squashed');
  work.git('push', '--quiet', url, `${squashed}:refs/heads/main`);
  hosted.close(hosted.pull(first.id), 'maintainer', true);
  const second = await open(await mergeDraft(clone, squashed, upstream));
  expect([await state(first.id), await state(second.id)]).toEqual(['merged', 'open']);
  expect(await forge.reviews([draft.branch])).toMatchObject([second]);
});

test('a veto outlasts a change of layout, there and back', async () => {
  const { forge, clone, base, open, draft, state, veto } = await setUp();
  const first = await open(draft);
  await veto(first.id);
  for (const next of [await squashedDraft(clone, draft, base), draft]) {
    const review = await open(next);
    expect(await forge.reviews([draft.branch])).toMatchObject([{ ...review, votes: [{ kind: 'veto' }] }]);
    expect(await state(first.id)).toBe(next.onto ? 'open' : 'abandoned');
  }
});

test('only the rules that a fast-forward by a merge can break are reported', async () => {
  const { forge, hosted } = await setUp();
  hosted.rules.set('main', ['non_fast_forward', 'deletion']).set('main-tag', ['update']);
  expect(await forge.diagnose(['main'])).toMatchObject([{ level: 'ok' }]);
  hosted.rules.get('main').push('required_linear_history');
  expect((await forge.diagnose(['main'])).slice(1)).toMatchObject([
    { message: 'main is protected (required_linear_history)', next: expect.stringContaining('merge commit') },
  ]);
});
