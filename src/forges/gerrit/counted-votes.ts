// A change as a review or as a proposal, with only the votes that count.
import type { Labels } from '../../config/sections/gerrit.js';
import type { Proposal, Review } from '../forge.js';
import { subjectOfChange } from './api/changes.js';
import type { Change } from './api/client.js';
import { freshApprovals, hasVotedFor } from './messages.js';
import type { Access } from './permissions/access.js';
import { approvers, isFailure, isVeto, maintainerLabels, tally, testLabels } from './votes.js';

export interface VotingRules {
  bot: string;
  access: Access;
  labels: Labels;
}

async function filterAsync<T>(items: readonly T[], keep: (item: T) => Promise<boolean>): Promise<T[]> {
  const kept = await Promise.all(items.map(keep));
  return items.filter((_item, at) => kept[at]);
}

function vetoesOn(
  { approvals, branch }: Change,
  { bot, access, labels }: VotingRules,
  patchesBranch?: string,
) {
  const cast = approvals.filter((approval) => approval.by !== bot && isVeto(approval, labels));
  return filterAsync(cast, (approval) => access.counts(approval, branch, patchesBranch));
}

/** Nobody can vote on an abandoned change, so a veto there ends with its author's vote for the new one. */
async function inheritedVetoes(change: Change, predecessors: readonly Change[], votingRules: VotingRules) {
  const vetoes = await Promise.all(predecessors.map((earlier) => vetoesOn(earlier, votingRules)));
  return vetoes.flat().filter((veto) => !hasVotedFor(change, veto));
}

/** `name` is the review's `recomb-*` branch, and `predecessors` are its changes under another layout. */
export async function asReview(
  { name, change, predecessors }: { name: string; change: Change; predecessors: readonly Change[] },
  votingRules: VotingRules,
): Promise<Review> {
  const { bot, access, labels } = votingRules;
  const { branch } = change;
  const forkBranch = branch === name ? undefined : branch;
  const decisive = freshApprovals(change).filter(
    (approval) => approval.value >= (labels.pass[approval.label] ?? Infinity) || isFailure(approval, labels),
  );
  const counted = await filterAsync(
    decisive,
    async (approval) => approval.by === bot || access.counts(approval, branch, forkBranch),
  );
  // There the bot votes for the tests alone. Anybody else's pass still takes every label.
  const ownVotes = counted.filter(({ by }) => by === bot);
  const passedByBot = forkBranch !== undefined && approvers(ownVotes, testLabels(labels).pass).length > 0;
  const vetoes = [
    ...(await vetoesOn(change, votingRules, forkBranch)),
    ...(await inheritedVetoes(change, predecessors, votingRules)),
  ];
  const votes = tally(counted, vetoes, passedByBot ? testLabels(labels) : labels);
  return { ...subjectOfChange(change), branch: name, votes };
}

export async function asProposal(change: Change, votingRules: VotingRules): Promise<Proposal> {
  const { bot, access, labels } = votingRules;
  const { branch, owner } = change;
  // Anybody may add a patch set to a change, and a rebase would carry it on under another's name.
  const suppliers = [...new Set([owner, ...change.patchSets.map(({ uploader }) => uploader)])];
  const outsiders = await filterAsync(suppliers, async (user) => !(await access.isMaintainer(user, branch)));
  const approvals = await filterAsync(
    freshApprovals(change).filter(({ by, value }) => by !== bot && value > 0),
    async (approval) => (await access.isMaintainer(approval.by, branch)) ?? access.counts(approval, branch),
  );
  return {
    ...subjectOfChange(change),
    branch,
    ref: change.current.ref,
    title: change.subject,
    topic: change.changeId,
    author: owner,
    trusted: outsiders.length === 0,
    approvedBy: approvers(approvals, maintainerLabels(labels)),
    vetoedBy: (await vetoesOn(change, votingRules, branch)).map(({ by }) => by),
    draft: change.draft,
    tipOnly: true,
  };
}
