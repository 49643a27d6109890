import { describe, expect, test } from 'vitest';
import { APP } from '../../support/github/accounts.js';
import { BOT_LOGINS, type SignIn } from '../../support/github/fixture.js';
import { failed, githubScene, passed, pending, writesIn } from '../../support/github/scene.js';

const branch = 'recomb-a';

async function withReview(signIn: SignIn = 'app', settings = {}) {
  const scene = await githubScene(signIn, settings);
  const open = async (commit: string) => {
    const [subject] = await scene.forge.openReviews(scene.clone, [scene.draft('a', commit)]);
    return { ...subject, branch };
  };
  const votes = async (forge = scene.forge) => (await forge.reviews([branch]))[0].votes;
  return { ...scene, review: await open(scene.change('one')), replace: open, votes };
}

describe.each(['app', 'workflow', 'personal'] as const)('signed in as %s', (signIn) => {
  const by = BOT_LOGINS[signIn];

  test('a review is opened, voted on, replaced and landed', async () => {
    const { forge, review, replace, votes, repo, base, change, state, traffic, people } =
      await withReview(signIn);
    expect(repo.heads()).toMatchObject({ [branch]: base, 'target-a': review.revision });
    expect(await forge.reviews([branch, 'recomb-none'])).toEqual([{ ...review, votes: [] }]);
    expect(writesIn(await traffic(() => replace(review.revision)))).toEqual([]);

    await forge.vote(review, failed);
    expect(await votes()).toEqual([{ kind: 'fail', by }]);
    expect(await people.botText(review.id)).toContain('test_a');
    await forge.vote(review, pending);
    expect(await votes()).toEqual([]);
    await forge.vote(review, passed);
    expect(await votes()).toEqual([{ kind: 'pass', by }]);
    expect(writesIn(await traffic(() => forge.vote(review, passed)))).toEqual([]);

    const second = await replace(change('two'));
    expect(second.id).toBe(review.id);
    expect(writesIn(await traffic(() => forge.vote(review, failed)))).toEqual([]);
    await forge.report(second, 'ligase', passed);
    expect(await forge.reviews([branch])).toMatchObject([{ revision: second.revision, votes: [] }]);

    await forge.closeReviews([second], true, 'Landed');
    expect(await state(review.id)).toBe('merged');
    expect(await forge.reviews([branch])).toMatchObject([{ id: review.id }]);
    expect(writesIn(await traffic(() => forge.closeReviews([second], true, 'Landed')))).toEqual([]);
  });

  test('a report is one result that is kept up to date', async () => {
    const { forge, review, hosted, traffic } = await withReview(signIn);
    for (const report of [pending, failed, passed]) await forge.report(review, 'build', report);
    expect(writesIn(await traffic(() => forge.report(review, 'build', passed)))).toEqual([]);
    if (signIn === 'personal') {
      expect(hosted.statuses.at(-1)).toMatchObject({ context: 'ligase/build', state: 'success' });
      expect(hosted.pull(review.id).comments).toMatchObject([
        { body: expect.stringContaining(passed.summary) },
      ]);
    } else {
      expect(hosted.checkRuns).toMatchObject([{ name: 'ligase/build', conclusion: 'success' }]);
    }
  });
});

describe('votes', () => {
  const check = (review, rest = {}) => ({
    name: 'ligase',
    head_sha: review.revision,
    conclusion: 'success',
    ...rest,
  });
  async function post(scene, token: string, route: string, body: object) {
    const { api, repository } = await (await scene.openWith(token)).connect();
    await api.request(`POST /repos/{owner}/{repo}/${route}`, { ...repository, ...body });
  }

  test('count only from the bot and from configured voters', async () => {
    const scene = await withReview();
    const { server, review, votes, open } = scene;
    const status = { sha: review.revision, context: 'ligase', state: 'failure' };
    await post(
      scene,
      server.accounts.workflowToken(),
      'check-runs',
      check(review, { external_id: 'ligase #1' }),
    );
    await post(scene, server.accounts.botToken('ci[bot]'), 'check-runs', check(review));
    await post(scene, server.accounts.personalToken('maintainer'), 'statuses/{sha}', status);
    expect(await votes()).toEqual([]);
    expect(await votes((await open({ voters: ['CI[bot]', 'maintainer'] })).forge)).toEqual([
      { kind: 'pass', by: 'ci[bot]' },
      { kind: 'fail', by: 'maintainer' },
    ]);
  });

  test("a workflow job that has the check's name is no vote", async () => {
    const scene = await withReview('workflow');
    await scene.forge.vote(scene.review, failed);
    const job = check(scene.review, { external_id: 'ca395085-040a-526b-2ce8-bdc85f692774' });
    await post(scene, scene.server.accounts.workflowToken(), 'check-runs', job);
    expect(await scene.votes()).toEqual([{ kind: 'fail', by: BOT_LOGINS.workflow }]);
  });

  test("a job without the App's key reads reviews, and votes only as a configured voter", async () => {
    const { server, forge, review, votes, openWith } = await withReview();
    await forge.vote(review, failed);
    const keyless = { 'app-id': APP.id, 'private-key-env': 'LIGASE_TEST_UNSET' };
    const reader = (await openWith(server.accounts.workflowToken(), keyless)).forge;
    expect(await votes(reader)).toEqual([{ kind: 'fail', by: APP.login }]);
    await expect(reader.vote(review, passed)).rejects.toThrow('LIGASE_TEST_UNSET is not set');
    const voters = [BOT_LOGINS.workflow];
    const voter = (await openWith(server.accounts.workflowToken(), { ...keyless, voters })).forge;
    await voter.vote(review, passed);
    expect(await votes(voter)).toContainEqual({ kind: 'pass', by: BOT_LOGINS.workflow });
  });
});

describe('vetoes', () => {
  const veto = [{ kind: 'veto', by: 'maintainer' }];

  test("a maintainer's stands through comments and new revisions; a stranger's is none", async () => {
    const { review, votes, people, hosted, replace, change, ...scene } = await withReview();
    await people.object(review.id);
    await people.approve(review.id, 'maintainer');
    expect(await votes()).toEqual([]);
    await scene.veto(review.id);
    hosted.review(hosted.pull(review.id), 'maintainer', 'COMMENTED', 'Still not');
    await replace(change('two'));
    expect(await votes()).toEqual(veto);
    await scene.withdrawVeto(review.id);
    expect(await votes()).toEqual([]);
  });

  test('one survives reopening', async () => {
    const { forge, review, votes, replace, change, abandon, ...scene } = await withReview();
    await scene.veto(review.id);
    await abandon(review.id);
    expect(await forge.reviews([branch])).toEqual([]);
    expect((await replace(change('two'))).id).toBe(review.id);
    expect(await votes()).toEqual(veto);
  });

  test('one passes to each pull request that is made anew, until its author approves', async () => {
    const { review, votes, replace, change, work, url, people, ...scene } = await withReview();
    const remake = (message: string) => {
      work.git('push', '--quiet', url, ':target-a', `:${branch}`);
      return replace(change(message));
    };
    await scene.veto(review.id);
    expect((await remake('two')).id).toBe('2');
    await replace(change('three'));
    expect(await votes()).toEqual(veto);
    const third = await remake('four');
    expect(await votes()).toEqual(veto);
    await people.approve(third.id, 'maintainer');
    await remake('five');
    expect(await votes()).toEqual([]);
  });
});

test("others' pull requests onto a recomb branch are not reviews, and cannot block one", async () => {
  const { forge, review, hosted, replace, change, propose, work, abandon, state } = await withReview();
  await abandon(review.id);
  change('unrelated');
  const fromFork = await propose(work, branch, 'x', 'stranger');
  const twin = hosted.openPull('stranger', { base: branch, head: 'target-a' });
  expect(await forge.reviews([branch])).toEqual([]);
  expect((await replace(review.revision)).id).toBe(review.id);
  expect([await state(fromFork), twin.state]).toEqual(['open', 'closed']);
});

test.each(['app', 'personal'] as const)('reviews that share a commit share no vote (%s)', async (signIn) => {
  const { forge, review, clone, draft } = await withReview(signIn);
  await forge.openReviews(clone, [draft('b', review.revision)]);
  await forge.vote(review, passed);
  expect(await forge.reviews([branch, 'recomb-b'])).toMatchObject([
    { votes: [{ kind: 'pass' }] },
    { votes: [] },
  ]);
});

test('a recombination that adds nothing to its base has a review too, and leaves no branch', async () => {
  const { forge, clone, draft, change, base, repo, state, veto } = await githubScene();
  const empty = draft('a', base, { commit: change('Squashed', {}) });
  const [first] = await forge.openReviews(clone, [empty]);
  expect(repo.heads()).toMatchObject({ [branch]: base, 'target-a': base });
  await veto(first.id);
  const [second] = await forge.openReviews(clone, [draft('a', change('A patch'))]);
  expect(await forge.reviews([branch])).toMatchObject([{ ...second, votes: [{ kind: 'veto' }] }]);
  expect(await state(first.id)).toBe('abandoned');

  const [third] = await forge.openReviews(clone, [empty]);
  await forge.closeReviews([{ ...third, branch }], true, 'Landed');
  expect(await state(third.id)).toBe('merged');
  expect(Object.keys(repo.heads())).toEqual(['main', 'main-patches', branch, 'target-a']);
});

test('a pull request that is slow to show a push is waited for', async () => {
  const { forge, server, replace, change, votes, state } = await withReview();
  server.lagMs = 300;
  const second = await replace(change('two'));
  await forge.vote(second, passed);
  expect(await votes()).toMatchObject([{ kind: 'pass' }]);
  await forge.closeReviews([second], true, 'Landed');
  expect(await state(second.id)).toBe('merged');
});

test('a review that does not land is closed with the reason, once', async () => {
  const { forge, review, state, people } = await withReview();
  for (let times = 0; times < 2; times++)
    await forge.closeReviews([review], false, 'Its mutation was closed');
  expect(await state(review.id)).toBe('abandoned');
  expect((await people.botText(review.id)).match(/Its mutation was closed/g)).toHaveLength(1);
});

test('a window of 20 takes one paced write each, and is read across pages', async () => {
  const { forge, server, clone, draft, change, traffic } = await githubScene('personal', {
    'write-interval': '50ms',
  });
  server.pageSize = 7;
  const commit = change('one');
  const drafts = Array.from({ length: 20 }, (_, at) => draft(String(at), commit));
  const writes = writesIn(await traffic(() => forge.openReviews(clone, drafts)));
  expect(writes).toEqual(Array(20).fill('POST /pulls'));
  // Load can only lengthen this.
  const lastRead = server.requests.findLast(({ method }) => method === 'GET');
  expect(server.requests.at(-1).at - lastRead.at).toBeGreaterThanOrEqual(19 * 49);
  const reviews = await forge.reviews(drafts.map((one) => one.branch));
  expect(reviews.map(({ id }) => Number(id))).toEqual(drafts.map((_, at) => at + 1));
});

test('a pull request whose answer was lost is not opened twice', async () => {
  const { forge, server, hosted, clone, draft, change } = await githubScene();
  const drafts = [draft('a', change('one'))];
  server.failNext('lost-answer', { on: /POST .*pulls/ });
  await expect(forge.openReviews(clone, drafts)).rejects.toMatchObject({ exitStatus: 2 });
  await forge.openReviews(clone, drafts);
  expect(hosted.pulls).toHaveLength(1);
});

test.each(['app', 'workflow'] as const)(
  'a refused workflow change names the permission (%s)',
  async (signIn) => {
    const { forge, server, clone, draft, change, repo } = await githubScene(signIn);
    delete server.accounts.appPermissions.workflows;
    const commit = change('Add CI', { '.github/workflows/ci.yaml': 'on: push\n' });
    await expect(forge.openReviews(clone, [draft('a', commit)])).rejects.toMatchObject({
      message: expect.stringContaining('.github/workflows/ci.yaml'),
      next: expect.stringContaining('"workflows: write"'),
    });
    expect(Object.keys(repo.heads())).toEqual(['main', 'main-patches']);
  },
);
