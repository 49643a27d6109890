import type { Comment, Paragraph } from '../forge.js';
import type { GithubClient } from './api/client.js';
import { unlessGithubRefuses } from './api/errors.js';
import { PAGE_SIZE } from './api/octokit.js';
import { hiddenLabelOf, labelled } from './markup.js';
import { isBot, listReviews } from './people.js';
import { type Pull, getPull, numberOf } from './pulls.js';

/** With a personal token the bot's account is a person's too, so only its labelled comments are the bot's. */
async function listComments(client: GithubClient, id: string) {
  const query = { ...client.repository, issue_number: numberOf(id), per_page: PAGE_SIZE };
  const listed = await client.api.paginate('GET /repos/{owner}/{repo}/issues/{issue_number}/comments', query);
  const comments = [];
  for (const comment of listed) {
    const label = hiddenLabelOf(comment.body);
    const own = label !== undefined && (await isBot(client, comment.user?.login));
    comments.push({ ...comment, label: own ? label : undefined });
  }
  return comments;
}

/** Writes the bot's one comment with this label: `once`, `always`, or only to `update` an earlier one. */
export async function putComment(
  client: GithubClient,
  id: string,
  label: string,
  paragraphs: readonly Paragraph[],
  when: 'once' | 'always' | 'update',
): Promise<void> {
  const { api, repository } = client;
  const body = labelled(label, paragraphs);
  const existing = (await listComments(client, id)).find((comment) => comment.label === label);
  if (!existing && when !== 'update') {
    const comment = { ...repository, issue_number: numberOf(id), body };
    await api.request('POST /repos/{owner}/{repo}/issues/{issue_number}/comments', comment);
  } else if (existing && when !== 'once' && existing.body !== body) {
    const comment = { ...repository, comment_id: existing.id, body };
    await api.request('PATCH /repos/{owner}/{repo}/issues/comments/{comment_id}', comment);
  }
}

/** The latest pushes to the head, newest first, by GitHub's clock. A commit's own dates can be anything. */
async function pushesTo({ api }: GithubClient, { head }: Pull) {
  if (!head.repo) return [];
  const query = { owner: head.repo.owner.login, repo: head.repo.name, ref: `refs/heads/${head.ref}` };
  const request = api.request('GET /repos/{owner}/{repo}/activity', { ...query, per_page: PAGE_SIZE });
  return (await unlessGithubRefuses([403, 404], request))?.data ?? [];
}

/** Comments in the conversation, and the summaries of reviews. */
export async function readComments(client: GithubClient, id: string): Promise<Comment[]> {
  const [all, reviews] = await Promise.all([listComments(client, id), listReviews(client, numberOf(id))]);
  const written = all.filter(({ label }) => label === undefined);
  const pushes = written.length > 0 ? await pushesTo(client, await getPull(client, id)) : [];

  function headAt(time: string): string | undefined {
    const push = pushes.find(({ timestamp }) => Date.parse(timestamp) <= Date.parse(time));
    // Within one second, the order is unknown.
    return push && Date.parse(push.timestamp) < Date.parse(time) ? push.after : undefined;
  }

  const comments = [
    ...written.map((one) => ({
      ...one,
      id: `comment-${one.id}`,
      at: one.created_at,
      revision: headAt(one.created_at),
    })),
    ...reviews.map((one) => ({
      ...one,
      id: `review-${one.id}`,
      at: one.submitted_at,
      revision: one.commit_id ?? undefined,
    })),
  ];
  return comments
    .flatMap(({ id: key, user, body, at, revision }) =>
      user && body && at
        ? { id: key, author: user.login, text: body.replaceAll('\r\n', '\n'), revision, at }
        : [],
    )
    .sort((a, b) => Date.parse(a.at) - Date.parse(b.at));
}
