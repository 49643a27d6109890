// What a forge is given to put a recombination up for review.
import { changeIdIn } from '../../../forges/change-id.js';
import type { ReviewDraft } from '../../../forges/forge.js';
import { type Commit, type CommitDraft, readCommit, writeCommits } from '../../../git/objects/commits.js';
import { targetBranch } from '../names.js';
import type { BranchObservation } from '../plan.js';
import type { Replication } from '../replication.js';
import { describeRecombination, resultNotes } from '../reporting/describe.js';
import { reviewMessage } from '../reporting/review-message.js';
import type { Recombination, RecombinationResult } from '../state/records.js';

export type Combined = Recombination & { result: RecombinationResult };

async function readTopic(
  { clone, project }: Replication,
  seen: BranchObservation,
  record: Recombination,
  base: Commit,
) {
  if (record.kind === 'patches') return record.patches;
  if (record.mutation)
    return seen.proposals.find(({ id }) => id === record.mutation?.id)?.topic ?? record.mutation.revision;
  if (project.original.type !== 'gerrit') return base.id;
  // Gerrit's own merge commit has no Change-Id; the change that it merged does.
  const change = base.parents[1] === undefined ? base : await readCommit(clone, base.parents[1]);
  return changeIdIn(change.message) ?? base.id;
}

/** The review's commit is yet to be written, unless it is the merge for a single branch. */
async function draftReview(
  replication: Replication,
  seen: BranchObservation,
  record: Combined,
): Promise<{ review: ReviewDraft; squashed?: CommitDraft }> {
  const { clone } = replication;
  const { name, kind, result } = record;
  const [base, target] = await Promise.all([
    readCommit(clone, record.base),
    readCommit(clone, result.target),
  ]);
  const topic = await readTopic(replication, seen, record, base);
  const review: ReviewDraft = {
    branch: name,
    base: base.id,
    commit: target.id,
    target: { branch: targetBranch(name), commit: target.id },
    topic,
    title: target.subject,
    notes: [
      { text: `Tests ${describeRecombination(record)} for ${seen.branch}.` },
      ...resultNotes(seen.branches, record.patches, result),
    ],
  };
  if (record.singleBranch && kind === 'original')
    return { review: { ...review, onto: { branch: seen.branch, upstream: base.id } } };

  const message = reviewMessage(record, { original: seen.original, patches: seen.branches.patches, topic });
  const parent = (kind === 'original' ? base.parents[0] : undefined) ?? base.id;
  return {
    review: { ...review, base: parent, title: message.slice(0, message.indexOf('\n')) },
    squashed: { tree: result.tree, parents: [parent], message, time: target.time },
  };
}

export async function draftReviews(
  replication: Replication,
  seen: BranchObservation,
  records: readonly Combined[],
): Promise<ReviewDraft[]> {
  const drafts = await Promise.all(records.map((record) => draftReview(replication, seen, record)));
  const commits = await writeCommits(
    replication.clone,
    drafts.flatMap(({ squashed }) => squashed ?? []),
  );
  let at = 0;
  return drafts.map(({ review, squashed }) =>
    squashed ? { ...review, commit: commits[at++] ?? '' } : review,
  );
}
