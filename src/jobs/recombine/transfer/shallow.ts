import { branchesOf } from '../../../config/layout.js';
import type { WatchedBranch } from '../../../config/sections/project.js';
import { LigaseError } from '../../../errors.js';
import { type Repository, shortId } from '../../../git/repository.js';
import { findCutOff } from '../../../git/shallow.js';

export const UNSHALLOW = 'Run `git fetch --unshallow` in it, or use a repository with the whole history.';

/** Where a shallow original or replica hides how their branches are related, the error that says so. */
export async function findHistoryGap(
  clone: Repository,
  watched: WatchedBranch,
): Promise<LigaseError | undefined> {
  const head = await clone.resolve(`refs/remotes/original/${watched.original}`);
  if (head === undefined) return undefined;
  const { followed, patches } = branchesOf('three-branch', watched.replica);
  for (const branch of [followed, patches]) {
    const commit = await clone.resolve(`refs/remotes/replica/${branch}`);
    if (commit === undefined) continue;
    const related = (await clone.query(['merge-base', head, commit])) !== undefined;
    // Upstream's commits land one by one, so none may be missing. The patches need only a merge base.
    const upstreamEnd = branch === followed || !related ? await findCutOff(clone, head, commit) : undefined;
    if (upstreamEnd !== undefined) {
      return new LigaseError(
        `The original is a shallow clone: the history of "${watched.original}" ends at ${shortId(upstreamEnd)}, before it meets the replica's ${branch}`,
        { next: UNSHALLOW },
      );
    }
    const replicaEnd = related ? undefined : await findCutOff(clone, commit, head);
    if (replicaEnd !== undefined) {
      return new LigaseError(
        `The replica is a shallow clone: the history of ${branch} ends at ${shortId(replicaEnd)}, before it meets the original's`,
        { next: UNSHALLOW },
      );
    }
  }
  return undefined;
}
