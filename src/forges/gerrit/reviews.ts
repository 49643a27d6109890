// A recombination's review is a change of the bot's, on its `recomb-*` branch or for the fork's own branch.
import { randomUUID } from 'node:crypto';
import { GitError } from '../../git/errors.js';
import { readCommit } from '../../git/objects/commits.js';
import { headRef, pushAll } from '../../git/remote/transport.js';
import type { Repository } from '../../git/repository.js';
import { mapLimited } from '../../host/concurrency.js';
import { changeIdFor } from '../change-id.js';
import type { ReviewDraft, Subject } from '../forge.js';
import { type Changes, subjectOfChange, unlisted } from './api/changes.js';
import {
  CONCURRENCY,
  type Change,
  type GerritClient,
  GerritRequestError,
  unlessGerritRefuses,
} from './api/client.js';
import { renderGerritComment } from './markup.js';
import { reviewKeyOn, reviewKeyOption } from './review-key.js';
import { post } from './status.js';
import { readChangeId, requireUploadable, restamp, revisionFor, topicOption, upload } from './upload.js';

export interface GerritProject {
  name: string;
  client: GerritClient;
  changes: Changes;
  signal: AbortSignal;
}

/** What Gerrit says to an upload whose Change-Id belongs to a change that the bot may not see. */
const HIDDEN_CHANGE = /\((change \d+ missing revisions|change \S+ closed|cannot add patch set to \d+\.)\)/;

const destinationOf = ({ branch, onto }: ReviewDraft) => onto?.branch ?? branch;

export async function abandon({ client, changes }: GerritProject, change: Change, reason: string) {
  try {
    await client.act(change, 'abandon', renderGerritComment([{ text: reason }]));
  } catch (error) {
    // Somebody may have closed it first, or it was submitted along with its topic.
    if (
      !(error instanceof GerritRequestError) ||
      (await changes.get(String(change.number))).status === 'open'
    )
      throw error;
  }
}

async function uploadDraft(
  { name, client, signal }: GerritProject,
  clone: Repository,
  draft: ReviewDraft,
  commit: string,
  more: readonly string[] = [],
): Promise<string> {
  // With its parents as bases, a merge alone becomes a change, although `target-*` holds it already. It gets no
  // topic, since submitting another change of that topic could submit it too.
  const options = draft.onto
    ? [...(await readCommit(clone, commit)).parents.map((parent) => `base=${parent}`), ...more]
    : [topicOption(draft.topic)];
  await upload(clone, client.remote(name), { branch: destinationOf(draft), commit, options }, signal);
  return commit;
}

/** Anybody can work out a draft's Change-Id and take it first. The change then gets one that nobody can guess. */
async function createChange(project: GerritProject, clone: Repository, draft: ReviewDraft): Promise<string> {
  const uploadAs = async (changeId: string) =>
    uploadDraft(project, clone, draft, await restamp(clone, draft.commit, changeId), [
      reviewKeyOption(draft.branch),
    ]);
  const wanted = await readChangeId(clone, draft.commit);
  try {
    const taken = await project.changes.onBranches([destinationOf(draft)], `change:${wanted}`);
    if (taken.length === 0) return await uploadAs(wanted);
  } catch (error) {
    if (!(error instanceof GitError) || !HIDDEN_CHANGE.test(error.message)) throw error;
  }
  return uploadAs(changeIdFor(randomUUID()));
}

/** Makes the bot's change show a draft, and returns the revision. `earlier` are its changes for that name. */
async function show(
  project: GerritProject,
  clone: Repository,
  draft: ReviewDraft,
  earlier: readonly Change[],
) {
  const branch = destinationOf(draft);
  const own = currentReview(earlier.filter((change) => change.branch === branch));
  for (const other of earlier.filter((change) => change.status === 'open' && change !== own))
    await abandon(project, other, `This recombination is now reviewed in another change, for ${branch}`);
  if (!own || own.status === 'merged') return createChange(project, clone, draft);
  if (own.status === 'abandoned')
    await project.client.act(own, 'restore', 'This recombination is needed again.');
  const commit = await revisionFor(clone, draft.commit, own);
  return commit === own.current.revision ? commit : uploadDraft(project, clone, draft, commit);
}

/** Of one recombination's changes, the one that is open, or else the last. */
export const currentReview = (changes: readonly Change[] = []): Change | undefined =>
  changes.findLast(({ status }) => status === 'open') ?? changes.at(-1);

/** The changes that reviewed the same recombination under another layout. */
export const predecessorsOf = (review: Change, changes: readonly Change[] = []): Change[] =>
  changes.filter(({ branch, status }) => branch !== review.branch && status === 'abandoned');

export async function openGerritReviews(
  project: GerritProject,
  clone: Repository,
  drafts: readonly ReviewDraft[],
): Promise<Subject[]> {
  const { name, client, changes, signal } = project;
  drafts.map(destinationOf).forEach(requireUploadable);
  const updates = drafts.flatMap(({ branch, base, target }) => [
    { ref: headRef(branch), to: base },
    { ref: headRef(target.branch), to: target.commit },
  ]);
  await pushAll(clone, client.remote(name), updates, signal);
  const names = drafts.map(({ branch }) => branch);
  const before = await changes.reviewing(names);
  const uploads = await mapLimited(drafts, CONCURRENCY, async (draft) => ({
    ...draft,
    revision: await show(project, clone, draft, before.get(draft.branch) ?? []),
  }));

  const after = await changes.reviewing(names);
  return mapLimited(uploads, CONCURRENCY, async ({ branch, revision, notes }) => {
    const change = currentReview(after.get(branch));
    if (!change?.patchSets.some((patchSet) => patchSet.revision === revision)) throw unlisted(branch);
    const inherited = predecessorsOf(change, after.get(branch)).map(({ url }) => ({
      text: `A veto on ${url} holds here too, until its author votes for this change on that label.`,
    }));
    const paragraphs = [...notes, ...inherited];
    if (paragraphs.length > 0) await post(client, change, revision, { name: 'notes', paragraphs });
    // Not the current revision, which somebody else may have uploaded by now.
    return { ...subjectOfChange(change), revision };
  });
}

/** Those whose submission moves only `recomb-*` branches, even on a site with `submitWholeTopic`. */
async function safeToSubmit(
  { client, changes }: GerritProject,
  landed: readonly Change[],
): Promise<Change[]> {
  const bot = await client.self();
  const isHarmless = (change: Change) =>
    change.owner === bot && change.branch.startsWith('recomb-') && reviewKeyOn(change, bot) === undefined;
  const candidates = landed.filter(isHarmless);
  const related = await changes.openInTopics([...new Set(candidates.flatMap(({ topic }) => topic ?? []))]);
  const shared = new Set(related.filter((change) => !isHarmless(change)).map(({ topic }) => topic));
  return candidates.filter(({ topic }) => !shared.has(topic));
}

/** A change for the fork's own branch is never submitted: Gerrit closed it when the landing was pushed. */
export async function closeGerritReviews(
  project: GerritProject,
  reviews: readonly Subject[],
  landed: boolean,
  reason: string,
): Promise<void> {
  const { client, changes } = project;
  const open = (await changes.withIds(reviews.map(({ id }) => id))).filter(({ status }) => status === 'open');
  const isShipped = ({ current }: Change) => reviews.some(({ revision }) => revision === current.revision);
  const toSubmit = landed ? await safeToSubmit(project, open.filter(isShipped)) : [];
  await mapLimited(open, CONCURRENCY, async (change) => {
    const submitted =
      toSubmit.includes(change) && (await unlessGerritRefuses(client.act(change, 'submit').then(() => true)));
    if (!submitted) await abandon(project, change, reason);
  });
}
