// A recombination's review is a pull request from its `target-*` branch, onto `recomb-*` or the fork's own branch.
import { settleAll } from '../../host/concurrency.js';
import type { Review, ReviewDraft, Subject, Vote } from '../forge.js';
import { targetBranchOf } from '../temporary-branches.js';
import type { GithubClient } from './api/client.js';
import { unlessGithubRefuses } from './api/errors.js';
import { readVotes } from './checks.js';
import { hiddenLabelOf, labelled, renderGithubBody } from './markup.js';
import { Maintainers, isBot } from './people.js';
import { type Pull, createPull, listPulls, subjectOfPull, waitForPush } from './pulls.js';
import { isPullNumber, pullTitleOf, updatePull } from './pulls.js';
import { baseOf, deleteSpareHead, fastForward, hasBranchesOf, headOf } from './review-branches.js';

/** Anybody can open a pull request between two branches, so the branches alone prove nothing. */
async function isOurs(client: GithubClient, pull: Pull): Promise<boolean> {
  // A job that lacks the App's key does not know its name, and can only read.
  const nameless = client.config.appId !== undefined && client.kind !== 'app';
  return (nameless && pull.user?.type === 'Bot') || isBot(client, pull.user?.login);
}

async function latestReview(
  client: GithubClient,
  branch: string,
  pulls: readonly Pull[],
): Promise<Pull | undefined> {
  for (const pull of pulls.toReversed()) {
    if (hasBranchesOf(branch, pull) && (await isOurs(client, pull))) return pull;
  }
  return undefined;
}

const pullsOnto = (client: GithubClient, branch: string) => listPulls(client, { state: 'all', base: branch });

const pullsFromTarget = (client: GithubClient, branch: string) =>
  listPulls(client, { state: 'all', head: `${client.repository.owner}:${targetBranchOf(branch)}` });

/** The open one, or else the last. */
async function findReview(
  client: GithubClient,
  branch: string,
  open: readonly Pull[],
): Promise<Pull | undefined> {
  return (
    (await latestReview(client, branch, open)) ??
    (await latestReview(client, branch, await pullsOnto(client, branch))) ??
    latestReview(client, branch, await pullsFromTarget(client, branch))
  );
}

/** The closed pull requests whose vetoes this one inherits. */
function predecessorsOf({ body }: Pull): number[] {
  return (/^review after ([\d ]+)$/.exec(hiddenLabelOf(body) ?? '')?.[1]?.split(' ') ?? [])
    .filter(isPullNumber)
    .map(Number);
}

export async function readReviews(client: GithubClient, branches: readonly string[]): Promise<Review[]> {
  const open = await listPulls(client);
  const maintainers = new Maintainers(client);
  if (open.length > 0) await client.login();

  async function read(branch: string): Promise<Review[]> {
    const pull = await findReview(client, branch, open);
    if (!pull || (pull.state !== 'open' && pull.merged_at === null)) return [];
    const [results, { vetoedBy }] = await Promise.all([
      readVotes(client, subjectOfPull(pull)),
      maintainers.readReviewDecisions([...predecessorsOf(pull), pull.number], pull.head.sha),
    ]);
    const votes = [...results, ...vetoedBy.map((by): Vote => ({ kind: 'veto', by }))];
    return [{ ...subjectOfPull(pull), branch, votes }];
  }

  return (await Promise.all(branches.map(read))).flat();
}

interface History {
  /** The open pull request to update. */
  pull?: Pull | undefined;
  predecessors: number[];
}

/** Finds or reopens a draft's pull request. GitHub reopens none after a force-push, so this comes first. */
async function restore(client: GithubClient, draft: ReviewDraft, open: Pull[]): Promise<History> {
  const { branch } = draft;
  const isSame = (pull: Pull) => pull.head.ref === headOf(draft).branch && pull.base.ref === baseOf(draft);
  const current = await latestReview(client, branch, open.filter(isSame));
  if (current) return { pull: current, predecessors: predecessorsOf(current) };

  const listed = await (draft.onto ? pullsFromTarget : pullsOnto)(client, branch);
  // After a change of layout, the open review is onto another branch.
  const others = open.filter((pull) => !listed.some(({ number }) => number === pull.number));
  const earlier = [...listed, ...others]
    .filter((pull) => hasBranchesOf(branch, pull))
    .sort((a, b) => a.number - b.number);
  const last = await latestReview(client, branch, earlier.filter(isSame));
  for (const other of earlier.filter((pull) => pull !== last)) {
    // GitHub allows one open pull request between two branches, and Ligase one review of a recombination.
    const inTheWay = other.state === 'open' && (isSame(other) || (await isOurs(client, other)));
    if (inTheWay) await updatePull(client, other, { state: 'closed' });
    if (!isSame(other)) await deleteSpareHead(client, other);
  }
  const pull =
    last?.merged_at === null
      ? await unlessGithubRefuses([422], updatePull(client, last, { state: 'open' }))
      : undefined;
  const maintainers = new Maintainers(client);
  const predecessors: number[] = [];
  for (const { number } of earlier.filter((other) => other.number !== pull?.number)) {
    // After the first veto, each later pull request may hold its withdrawal.
    const matters =
      predecessors.length > 0 || (await maintainers.readReviewDecisions([number], '')).vetoedBy.length > 0;
    if (matters) predecessors.push(number);
  }
  return { pull, predecessors };
}

const MERGING_BY_HAND =
  "Merging it by hand counts as a direct push. Do not squash or rebase it, which would leave upstream's commits out.";

function bodyOf({ notes, topic, onto }: ReviewDraft, predecessors: readonly number[]): string {
  const body = labelled(predecessors.length > 0 ? `review after ${predecessors.join(' ')}` : 'review', [
    ...notes,
    { text: `Topic: ${topic}` },
    { text: 'Ligase lands this once its tests pass. To stop that, request changes.' },
    ...(onto ? [{ text: MERGING_BY_HAND }] : []),
  ]);
  if (predecessors.length === 0) return body;
  const links = predecessors.slice(-20).map((number) => `#${number}`);
  return `${body}\n\nChanges requested in ${links.join(', ')} hold here too, until that reviewer approves.`;
}

/** `push` moves the drafts' branches. */
export async function openGithubReviews(
  client: GithubClient,
  drafts: readonly ReviewDraft[],
  push: () => Promise<void>,
): Promise<Subject[]> {
  const open = await listPulls(client);
  const restored = await settleAll(
    drafts.map(async (draft) => ({ draft, ...(await restore(client, draft, open)) })),
  );
  await push();
  const subjects: Subject[] = [];
  const moved = new Map<number, string>();
  for (const { draft, pull: found, predecessors } of restored) {
    const head = headOf(draft);
    const text = { title: pullTitleOf(draft.title), body: bodyOf(draft, predecessors) };
    const pull = found ?? (await createPull(client, { ...text, base: baseOf(draft), head: head.branch }));
    if (pull.title !== text.title || pull.body !== text.body) await updatePull(client, pull, text);
    if (pull.head.sha !== head.commit) moved.set(pull.number, head.commit);
    subjects.push({ ...subjectOfPull(pull), revision: head.commit });
  }
  if (moved.size > 0)
    await waitForPush(client, ({ number, head }) => (moved.get(number) ?? head.sha) !== head.sha);
  return subjects;
}

export async function closeGithubReviews(
  client: GithubClient,
  reviews: readonly (Subject & { branch: string })[],
  landed: boolean,
  reason: string,
): Promise<void> {
  const open = await listPulls(client);
  const pulls: Pull[] = [];
  const merging = new Set<number>();
  for (const { branch, revision } of reviews) {
    const pull = await findReview(client, branch, open);
    if (!pull) continue;
    pulls.push(pull);
    const merges = landed && pull.state === 'open' && pull.head.sha === revision;
    // The fork's own branch is never moved from here: the landing's push has merged it, as GitHub soon notices.
    if (merges && (pull.base.ref !== branch || (await fastForward(client, pull)))) merging.add(pull.number);
  }
  const unmerged = merging.size > 0 ? await waitForPush(client, ({ number }) => merging.has(number)) : [];
  for (const { number } of unmerged) merging.delete(number);
  for (const pull of pulls) {
    // In the description, the reason costs no second request and is never written twice.
    const body = `${pull.body ?? ''}\n\n<hr>\n\n${renderGithubBody([{ text: pullTitleOf(`Closed: ${reason}`) }])}`;
    if (pull.state === 'open' && !merging.has(pull.number))
      await updatePull(client, pull, { state: 'closed', body });
    await deleteSpareHead(client, pull);
  }
}
