import { type RefUpdate, headRef } from '../../git/remote/transport.js';
import type { ReviewDraft } from '../forge.js';
import { targetBranchOf } from '../temporary-branches.js';
import type { GithubClient } from './api/client.js';
import { unlessGithubRefuses } from './api/errors.js';
import { type Pull, isFromFork } from './pulls.js';

const spareBranch = (recombBranch: string) => `ligase/${recombBranch}`;

/**
 * The head of a review is its `target-*` branch. But GitHub refuses a pull request without commits, so one
 * that adds nothing to its base, as before the first patch, gets a spare branch with the squashed commit.
 */
export function headOf({ branch, base, commit, target }: ReviewDraft): ReviewDraft['target'] {
  return target.commit === base ? { branch: spareBranch(branch), commit } : target;
}

export const baseOf = ({ branch, onto }: ReviewDraft): string => onto?.branch ?? branch;

const hasSpareHead = (pull: Pull) => pull.head.ref === spareBranch(pull.base.ref);

/** Whether it has the branches of this recombination's review: onto its `recomb-*`, or from its `target-*`. */
export function hasBranchesOf(name: string, pull: Pull): boolean {
  if (isFromFork(pull)) return false;
  if (pull.base.ref !== name) return pull.head.ref === targetBranchOf(name);
  return pull.head.ref.startsWith('target-') || hasSpareHead(pull);
}

export function branchUpdates(draft: ReviewDraft): RefUpdate[] {
  const branches = new Set([{ branch: draft.branch, commit: draft.base }, draft.target, headOf(draft)]);
  return [...branches].map(({ branch, commit }) => ({ ref: headRef(branch), to: commit }));
}

/** The caller deletes the other branches, but does not know of this one. */
export async function deleteSpareHead({ api, repository }: GithubClient, pull: Pull): Promise<void> {
  if (!hasSpareHead(pull)) return;
  const query = { ...repository, ref: `heads/${pull.head.ref}` };
  await unlessGithubRefuses([404, 422], api.request('DELETE /repos/{owner}/{repo}/git/refs/{ref}', query));
}

/** Makes GitHub see a pull request onto `recomb-*` as merged. False if it refuses. */
export async function fastForward({ api, repository }: GithubClient, { base, head }: Pull): Promise<boolean> {
  const query = { ...repository, ref: `heads/${base.ref}`, sha: head.sha };
  const request = api.request('PATCH /repos/{owner}/{repo}/git/refs/{ref}', query);
  return (await unlessGithubRefuses([403, 409, 422], request)) !== undefined;
}
