import { createHash } from 'node:crypto';
import type { Repository } from '../../git/repository.js';
import type { Proposal, ProposalDraft, Subject } from '../forge.js';
import { isTemporaryBranch } from '../temporary-branches.js';
import type { GithubClient } from './api/client.js';
import { unlessGithubRefuses } from './api/errors.js';
import { putComment } from './comments.js';
import { labelled } from './markup.js';
import { Maintainers } from './people.js';
import { type Pull, createPull, getPull, isFromFork, listPulls, waitForPush } from './pulls.js';
import { pullTitleOf, subjectOfPull, updatePull } from './pulls.js';

export async function readProposals(client: GithubClient, branches: readonly string[]): Promise<Proposal[]> {
  const maintainers = new Maintainers(client);

  async function read(pull: Pull): Promise<Proposal> {
    const author = pull.user?.login ?? 'ghost';
    // A maintainer may open a pull request from somebody else's fork, whose owner can still push to it.
    const ownHead = !isFromFork(pull) || pull.head.repo?.owner.login === author;
    return {
      ...subjectOfPull(pull),
      branch: pull.base.ref,
      ref: `refs/pull/${pull.number}/head`,
      title: pull.title,
      topic: pull.head.ref,
      author,
      trusted: ownHead && (await maintainers.includes(author)),
      ...(await maintainers.readReviewDecisions([pull.number], pull.head.sha)),
      draft: pull.draft ?? false,
      tipOnly: false,
    };
  }

  // What comes from a recombination's branch lands only through its own review, whoever opened the pull request.
  const isProposal = (pull: Pull) =>
    branches.includes(pull.base.ref) && (isFromFork(pull) || !isTemporaryBranch(pull.head.ref));
  return Promise.all((await listPulls(client)).filter(isProposal).map(read));
}

export async function settleProposal(
  client: GithubClient,
  clone: Repository,
  { id, revision }: Subject,
  commit: string,
): Promise<void> {
  const pull = await getPull(client, id);
  if (pull.state !== 'open') return;
  const current = pull.head.sha === revision;
  const merges = current && (await clone.resolve(revision)) && (await clone.isAncestor(revision, commit));
  if (merges && (await waitForPush(client, ({ number }) => number === pull.number)).length === 0) return;

  const rest = current ? '' : ' What was pushed here since then has not landed.';
  const text = `${revision} landed on ${pull.base.ref} as ${commit}.${rest}`;
  await putComment(client, id, `landed ${revision}`, [{ text }], 'once');
  if (current) await updatePull(client, pull, { state: 'closed' });
}

/** The login that an account name or a public e-mail address stands for. */
async function findLogin({ api }: GithubClient, reviewer: string): Promise<string | undefined> {
  if (!/^[\w.+-]+@[\w.-]+$/.test(reviewer)) return /^@?([\w-]+)$/.exec(reviewer)?.[1];
  const reply = await unlessGithubRefuses(
    [403, 422],
    api.request('GET /search/users', { q: `"${reviewer}" in:email` }),
  );
  return reply?.data.total_count === 1 ? reply.data.items[0]?.login : undefined;
}

/** `push` puts the draft's commit on a branch. */
export async function propose(
  client: GithubClient,
  draft: ProposalDraft,
  push: (branch: string) => Promise<void>,
): Promise<Subject> {
  const { api, repository } = client;
  const head = `ligase/${createHash('sha1').update(`${draft.branch}\0${draft.key}`).digest('hex').slice(0, 10)}`;
  const [existing] = await listPulls(client, { base: draft.branch, head: `${repository.owner}:${head}` });
  if (existing) return subjectOfPull(existing);

  await push(head);
  const text = { title: pullTitleOf(draft.title), body: labelled('proposal', draft.details) };
  const pull = await createPull(client, { ...text, base: draft.branch, head });
  for (const reviewer of new Set(draft.reviewers)) {
    const login = await findLogin(client, reviewer);
    if (login === undefined) continue;
    // One at a time, since one who is no collaborator fails the whole request.
    const query = { ...repository, pull_number: pull.number, reviewers: [login] };
    await unlessGithubRefuses(
      [422],
      api.request('POST /repos/{owner}/{repo}/pulls/{pull_number}/requested_reviewers', query),
    );
  }
  return subjectOfPull(pull);
}
