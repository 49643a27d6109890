import type { Proposal, Review } from '../../../forges/forge.js';
import type { Directives, Recombination, Verdict } from '../state/records.js';

interface Evidence {
  review: Review | undefined;
  /** For a mutation. */
  proposal?: Proposal | undefined;
  directives: Directives;
  /** No test applies to the project. */
  untested: boolean;
}

/** What a hold on this recombination is filed under, so that it stays when the recombination is replaced. */
export function holdKey({
  kind,
  base,
  patches,
  mutation,
}: Pick<Recombination, 'kind' | 'base' | 'patches' | 'mutation'>): string {
  return mutation?.id ?? (kind === 'original' ? base : patches);
}

export const isVetoed = (review: Review | undefined): boolean =>
  review?.votes.some((vote) => vote.kind === 'veto') ?? false;

/** What the tests say of the very revision on record. A failure outweighs any number of passes. */
export function testVerdict(
  record: Recombination,
  review: Review | undefined,
): 'pending' | 'approved' | 'failed' {
  if (review === undefined || review.revision !== record.review?.revision) return 'pending';
  if (review.votes.some((vote) => vote.kind === 'fail')) return 'failed';
  return review.votes.some((vote) => vote.kind === 'pass') ? 'approved' : 'pending';
}

/** Only `approved` may land. */
export function verdictOf(
  record: Recombination,
  { review, proposal, directives, untested }: Evidence,
): Verdict {
  if (record.obstacle) return 'obstructed';
  if (isVetoed(review) || proposal?.vetoedBy.length) return 'vetoed';
  if (directives.holds.some((hold) => hold.on === holdKey(record))) return 'held';
  const tests = testVerdict(record, review);
  if (!record.override && tests !== 'approved' && !(untested && tests === 'pending')) return tests;
  if (proposal?.draft) return 'draft';
  return proposal && !proposal.trusted && proposal.approvedBy.length === 0 ? 'unapproved' : 'approved';
}

/** An outsider's code runs only once a maintainer has looked at that revision. */
export function mayBeTested(proposal: Proposal, { consents }: Directives): boolean {
  const consented = consents.some(({ id, revision }) => id === proposal.id && revision === proposal.revision);
  return proposal.trusted || proposal.approvedBy.length > 0 || consented;
}
