import { mapLimited } from '../../host/concurrency.js';
import { GitError } from '../errors.js';
import type { Remote } from '../remote/remote.js';
import type { Repository } from '../repository.js';
import { type LfsPointer, listLfsFiles, listLfsPointers, usesLfs } from './pointers.js';
import { type LfsPolicy, tolerateLfsError } from './policy.js';
import { downloadLfsObjects, hasLfsObject, requireGitLfs, uploadLfsObjects } from './transport.js';

/** Reads that go to git together share one wait. */
const COMMITS_AT_ONCE = 64;

/**
 * Gives the replica the LFS objects of these commits, and of their history as far as it lacks that.
 * Where none of them uses LFS, no process starts and `remotes` is not called.
 */
export async function copyLfsObjectsToReplica(
  clone: Repository,
  commits: readonly string[],
  remotes: () => Promise<readonly [original: Remote, replica: Remote]>,
  policy: LfsPolicy,
): Promise<void> {
  if (policy.mode === 'off') return;
  const distinct = [...new Set(commits)];
  const withLfs = await mapLimited(distinct, COMMITS_AT_ONCE, (commit) => usesLfs(clone, commit));
  const tips = distinct.filter((_commit, at) => withLfs[at]);
  const newest = tips.at(-1);
  if (newest === undefined) return;
  await tolerateLfsError(policy, 'The replica lacks files that are in Git LFS', async () => {
    requireGitLfs();
    const [original, replica] = await remotes();
    // Whole trees, so that a replica which lacks older objects is repaired too.
    const needed: LfsPointer[][] = [];
    for (const tip of tips) needed.push(await listLfsFiles(clone, tip));
    const history = await listLfsPointers(clone, [...tips, '--not', '--remotes=replica']);
    const all = [...needed.flat(), ...history];
    let downloadError: GitError | undefined;
    try {
      await downloadLfsObjects(clone, newest, all, [original, replica]);
    } catch (error) {
      if (!(error instanceof GitError)) throw error;
      downloadError = error;
    }
    const held = all.filter((pointer) => hasLfsObject(clone, pointer));
    await uploadLfsObjects(clone, held, replica);
    // An object that only the history names may be long lost, or be a test's fixture that reads as a pointer.
    if (downloadError && !needed.flat().every((pointer) => hasLfsObject(clone, pointer))) throw downloadError;
  });
}
