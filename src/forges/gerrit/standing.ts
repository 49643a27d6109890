// A change as a review or as a proposal, with only the votes that count.
import type { Labels } from '../../config/sections/gerrit.js';
import type { Proposal, Review } from '../forge.js';
import type { Access } from './access.js';
import { subjectOf } from './changes.js';
import type { Change } from './client.js';
import { freshApprovals } from './messages.js';
import { approvers, consent, isFailure, isVeto, tally } from './votes.js';

export interface Electorate {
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
  { bot, access, labels }: Electorate,
  patchesBranch?: string,
) {
  const cast = approvals.filter((approval) => approval.by !== bot && isVeto(approval, labels));
  return filterAsync(cast, (approval) => access.counts(approval, branch, patchesBranch));
}

export async function asReview(change: Change, electorate: Electorate): Promise<Review> {
  const { bot, access, labels } = electorate;
  const { branch } = change;
  const decisive = freshApprovals(change).filter(
    (approval) => approval.value >= (labels.pass[approval.label] ?? Infinity) || isFailure(approval, labels),
  );
  const counted = await filterAsync(
    decisive,
    async (approval) => approval.by === bot || access.counts(approval, branch),
  );
  const votes = tally(counted, await vetoesOn(change, electorate), labels);
  return { ...subjectOf(change), branch, votes };
}

export async function asProposal(change: Change, electorate: Electorate): Promise<Proposal> {
  const { bot, access, labels } = electorate;
  const { branch, owner } = change;
  // Anybody may add a patch set to a change, and a rebase would carry it on under another's name.
  const suppliers = [...new Set([owner, ...change.patchSets.map(({ uploader }) => uploader)])];
  const outsiders = await filterAsync(suppliers, async (user) => !(await access.isMaintainer(user, branch)));
  const approvals = await filterAsync(
    freshApprovals(change).filter(({ by, value }) => by !== bot && value > 0),
    async (approval) => (await access.isMaintainer(approval.by, branch)) ?? access.counts(approval, branch),
  );
  return {
    ...subjectOf(change),
    branch,
    ref: change.current.ref,
    title: change.subject,
    topic: change.changeId,
    author: owner,
    trusted: outsiders.length === 0,
    approvedBy: approvers(approvals, consent(labels)),
    vetoedBy: (await vetoesOn(change, electorate, branch)).map(({ by }) => by),
    draft: change.draft,
    tipOnly: true,
  };
}
