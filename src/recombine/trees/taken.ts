import { readCommit } from '../../git/commits.js';
import type { Repository } from '../../git/repository.js';
import type { Removal } from '../records.js';
import { patchSeries, removalOf } from './replay.js';

/** The merges on the first-parent line after `from`, up to `to`. */
async function mergesBetween(clone: Repository, from: string, to: string) {
  const merges = [];
  for (let id: string | undefined = to; id !== undefined && id !== from;) {
    const commit = await readCommit(clone, id);
    if (commit.parents.length > 1) merges.push(commit);
    [id] = commit.parents;
  }
  return merges;
}

/**
 * The patches that upstream merged with their ids unchanged, as B moves from one commit to another. They need
 * no rewrite, and would leave unnamed. A merge that the patches already hold only shows that they were rebased.
 */
export async function takenUnchanged(
  clone: Repository,
  from: string,
  to: string,
  patches: string,
): Promise<Removal[]> {
  const merges = patches === from ? [] : await mergesBetween(clone, from, to);
  if (merges.length === 0) return [];
  const left = new Set(await clone.listCommits([patches, `^${to}`]));
  const gone = (await patchSeries(clone, patches, [from])).filter(({ id }) => !left.has(id));
  const taken: Removal[] = [];
  for (const { id, parents } of gone.length > 0 ? merges : []) {
    if (await clone.isAncestor(id, patches)) break;
    const brought = new Set(await clone.listCommits([id, `^${parents[0] ?? id}`]));
    taken.unshift(...gone.filter((patch) => brought.has(patch.id)).map((patch) => removalOf(patch, id)));
  }
  return taken;
}
