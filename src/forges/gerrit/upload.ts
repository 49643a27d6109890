import { LigaseError } from '../../errors.js';
import { readCommit, writeCommit } from '../../git/objects/commits.js';
import type { Remote } from '../../git/remote/remote.js';
import { headRef, pushAtomically } from '../../git/remote/transport.js';
import type { Repository } from '../../git/repository.js';
import { changeIdFor, changeIdIn, withChangeId } from '../change-id.js';
import type { Change } from './api/client.js';

/** The Change-Id that `first` leads to after `taken` ones: those of merged changes and of other people's. */
export function freeChangeId(first: string, taken: readonly Change[]): string {
  let id = first;
  while (taken.some(({ changeId }) => changeId === id)) id = changeIdFor(id);
  return id;
}

export async function readChangeId(clone: Repository, commit: string): Promise<string> {
  return changeIdIn((await readCommit(clone, commit)).message) ?? changeIdFor(commit);
}

/** The same commit under that Change-Id, and that many seconds later. */
export async function restamp(clone: Repository, id: string, changeId: string, seconds = 0): Promise<string> {
  const commit = await readCommit(clone, id);
  if (seconds === 0 && changeIdIn(commit.message) === changeId) return id;
  const message = withChangeId(commit.message, changeId);
  return writeCommit(clone, { ...commit, message, time: commit.time + seconds });
}

/**
 * The revision by which the bot's `change` shows `commit`: the current one if it does, or else one to upload.
 * Gerrit takes no commit twice, so one that was a patch set before is stamped with the patch set's number.
 */
export async function revisionFor(clone: Repository, commit: string, change: Change): Promise<string> {
  const { changeId, current, patchSets } = change;
  const plain = await restamp(clone, commit, changeId);
  if (current.revision === plain || !patchSets.some(({ revision }) => revision === plain)) return plain;
  const stamped = await restamp(clone, commit, changeId, current.number);
  return stamped === current.revision ? stamped : restamp(clone, commit, changeId, current.number + 1);
}

/** In `refs/for/BRANCH`, Gerrit reads what follows a `%` as options, and has no way to escape one. */
export function requireUploadable(branch: string): void {
  if (!branch.includes('%')) return;
  throw new LigaseError(`Gerrit takes no change for ${branch}, since its name holds a "%"`, {
    next: 'Leave that branch out of `watch-branches`.',
  });
}

export const topicOption = (topic: string): string =>
  `topic=${topic.replace(/[^\w/-]+/g, '-').slice(0, 200)}`;

/** Gerrit takes one `refs/for/` ref in a push. */
export function upload(
  clone: Repository,
  remote: Remote,
  { branch, commit, options }: { branch: string; commit: string; options: readonly string[] },
  signal: AbortSignal,
): Promise<void> {
  requireUploadable(branch);
  const ref = `refs/for/${headRef(branch)}%${['ready', ...options].join(',')}`;
  return pushAtomically(clone, remote, [{ ref, to: commit }], { signal });
}
