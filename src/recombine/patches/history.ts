// The fork's own commits.
import { type Commit, readCommit, readCommits } from '../../git/commits.js';
import { emptyTree } from '../../git/empty-tree.js';
import type { Repository } from '../../git/repository.js';
import { type Removal, briefSubject } from '../records.js';

export interface Patch extends Commit {
  /** The tree of its first parent. */
  before: string;
}

export const isMerge = ({ parents }: Commit): boolean => parents.length > 1;

/** What a rebase or a cherry-pick leaves as it is. */
export const identityOf = ({ author, subject }: Commit): string => `${author}\n${subject}`;

export async function asPatch(clone: Repository, commit: Commit): Promise<Patch> {
  const [parent] = commit.parents;
  const before = parent === undefined ? emptyTree(commit.id) : (await readCommit(clone, parent)).tree;
  return { ...commit, before };
}

/** The commits that `head` has and none of `bases` has, oldest first. */
export async function commitsAbove(clone: Repository, head: string, bases: readonly string[]) {
  return readCommits(clone, await clone.listCommits([head, ...bases.map((base) => `^${base}`)]));
}

/** The same without merges. */
export async function patchSeries(
  clone: Repository,
  head: string,
  bases: readonly string[],
): Promise<Patch[]> {
  const commits = (await commitsAbove(clone, head, bases)).filter((commit) => !isMerge(commit));
  return Promise.all(commits.map((commit) => asPatch(clone, commit)));
}

/**
 * Those of the commits that can have a part in the tree of the last one. A merge whose tree is that of one parent,
 * as after `merge -s ours`, takes nothing from the others.
 */
export async function contributing(clone: Repository, commits: readonly Commit[]): Promise<Patch[]> {
  const reached = new Set(commits.slice(-1).map(({ id }) => id));
  const kept: Commit[] = [];
  for (const commit of commits.toReversed()) {
    if (!reached.has(commit.id)) continue;
    kept.push(commit);
    const parents = isMerge(commit) ? await readCommits(clone, commit.parents) : [];
    const same = parents.find(({ tree }) => tree === commit.tree);
    for (const id of same ? [same.id] : commit.parents) reached.add(id);
  }
  return Promise.all(kept.reverse().map((commit) => asPatch(clone, commit)));
}

/** The upstream commit that `head` stands on. */
export async function readHome(clone: Repository, head: string, upstream: readonly string[]) {
  const id = await clone.ask(['merge-base', head, ...upstream]);
  return id === undefined ? undefined : readCommit(clone, id);
}

/** A patch as absorbed, unless `why` says otherwise. */
export function removalOf({ id, subject }: Commit, upstream: string, why: Partial<Removal> = {}): Removal {
  return {
    commit: id,
    subject: briefSubject(subject),
    reason: 'absorbed',
    files: [],
    needs: [],
    upstream,
    ...why,
  };
}
