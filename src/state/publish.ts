import { randomUUID } from 'node:crypto';
import { StaleRefError } from '../git/errors.js';
import { writeCommit } from '../git/objects/commits.js';
import type { StateBranch } from './branch.js';

/** Names the pipeline run whose step made a commit. */
export const RUN_TRAILER = 'Pipeline-Run';

/** Whether a commit whose push had no clear answer is on the branch. */
async function hasArrived(
  branch: StateBranch,
  commit: string,
  parent: string | undefined,
  trailer: string,
): Promise<boolean> {
  const { repository } = branch;
  const reaches = async (head: string | undefined, id: string | undefined) =>
    head !== undefined &&
    id !== undefined &&
    !!(await repository.resolve(id)) &&
    repository.isAncestor(id, head);
  const head = await branch.head();
  if (await reaches(head, commit)) return true;
  if (head === undefined || (await reaches(head, parent))) return false;
  // The history in the cache ends before it gets to where the commit would be.
  const whole = await branch.headWithHistory();
  // A compaction gives the commits that it keeps other ids.
  const flags = ['--fixed-strings', `--grep=${trailer}`, '--max-count=1'];
  return whole !== undefined && (await repository.listCommits([whole], flags)).length > 0;
}

/** Commits on top of `parent` and moves the branch there. False if another writer got there first. */
export async function publishCommit(
  branch: StateBranch,
  parent: string | undefined,
  { files, message, run }: { files: Map<string, string | null>; message: string; run: string | undefined },
): Promise<boolean> {
  // Without the id, two writers making one change in one second would make one commit, and both would win.
  const trailer = `Transaction: ${randomUUID()}`;
  const commit = await writeCommit(branch.repository, {
    parents: parent === undefined ? [] : [parent],
    files,
    message: `${message}\n\n${trailer}\n${run ? `${RUN_TRAILER}: ${run}\n` : ''}`,
    time: Math.floor(Date.now() / 1000),
  });
  try {
    await branch.move(parent, commit);
    return true;
  } catch (error) {
    if (error instanceof StaleRefError && !error.mayHaveApplied) return false;
    // The answer may have been lost after the push took effect.
    if (await hasArrived(branch, commit, parent, trailer)) return true;
    if (error instanceof StaleRefError) return false;
    throw error;
  }
}
