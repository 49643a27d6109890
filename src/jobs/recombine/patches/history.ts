// The fork's own commits.
import { type Commit, readCommit, readCommits } from '../../../git/objects/commits.js';
import { emptyTree } from '../../../git/objects/empty-tree.js';
import type { Repository } from '../../../git/repository.js';
import { type Removal, briefSubject, fewFiles } from '../state/records.js';
import type { EditsByPath } from './difference.js';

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
  const trees = new Map(commits.map(({ id, tree }) => [id, tree]));
  const outside = [...new Set(commits.flatMap(({ parents }) => parents))].filter((id) => !trees.has(id));
  for (const { id, tree } of await readCommits(clone, outside)) trees.set(id, tree);
  const reached = new Set(commits.slice(-1).map(({ id }) => id));
  const kept: Patch[] = [];
  for (const commit of commits.toReversed()) {
    const { id, parents, tree } = commit;
    if (!reached.has(id)) continue;
    kept.push({ ...commit, before: trees.get(parents[0] ?? '') ?? emptyTree(id) });
    const same = parents.find((parent) => trees.get(parent) === tree);
    for (const parent of same === undefined ? parents : [same]) reached.add(parent);
  }
  return kept.reverse();
}

/** The upstream commit that `head` stands on. */
export async function readHome(clone: Repository, head: string, upstream: readonly string[]) {
  const id = await clone.query(['merge-base', head, ...upstream]);
  return id === undefined ? undefined : readCommit(clone, id);
}

/** A patch as absorbed, unless `why` says otherwise. */
export function removalOf(
  patch: Commit & { part?: EditsByPath },
  upstream: string,
  why: Partial<Removal> = {},
): Removal {
  const { id, subject, part } = patch;
  return {
    commit: id,
    subject: briefSubject(subject),
    reason: 'absorbed',
    files: [],
    needs: [],
    upstream,
    ...(part && isMerge(patch) && { own: fewFiles([...part.keys()]) }),
    ...why,
  };
}
