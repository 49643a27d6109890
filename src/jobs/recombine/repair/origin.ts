import { changedFiles } from '../../../git/diff.js';
import type { Commit } from '../../../git/objects/commits.js';
import { emptyTree } from '../../../git/objects/empty-tree.js';
import type { Repository } from '../../../git/repository.js';

const SAMPLES = 24;

interface Version {
  id: string;
  tree: string;
}

/** Oldest first. */
async function firstParentTrees(clone: Repository, head: string): Promise<Version[]> {
  const lines = await clone.lines([
    'rev-list',
    '--reverse',
    '--first-parent',
    '--no-commit-header',
    '--format=%H %T',
    head,
  ]);
  return lines.map((line) => line.split(' ')).map(([id = '', tree = '']) => ({ id, tree }));
}

/** Of equals it takes the oldest: with too new a commit, the fork would seem to revert what upstream did before it. */
async function closest(
  clone: Repository,
  tree: string,
  versions: readonly Version[],
): Promise<Version | undefined> {
  const step = Math.ceil(versions.length / SAMPLES);
  const sampled = versions.filter((_version, at) => at % step === 0);
  const distances = (
    await changedFiles(
      clone,
      sampled.map((one) => [one.tree, tree]),
    )
  ).map((files) => files.length);
  const best = distances.indexOf(Math.min(...distances));
  if (step <= 1) return sampled[best];
  return closest(clone, tree, versions.slice(Math.max(best - 1, 0) * step, (best + 1) * step));
}

/** The upstream commit that a history of its own was copied from, as from a tarball. Undefined if none is like it. */
export async function findOrigin(clone: Repository, own: Commit, head: string): Promise<string | undefined> {
  const [ours, upstream] = await Promise.all([
    firstParentTrees(clone, own.id),
    firstParentTrees(clone, head),
  ]);
  const empty = emptyTree(head);
  const trees = new Set(ours.map(({ tree }) => tree).filter((tree) => tree !== empty));
  const exact = upstream.findLast(({ tree }) => trees.has(tree));
  if (exact) return exact.id;
  const near = await closest(clone, own.tree, upstream);
  if (!near) return undefined;
  const [all = [], changed = []] = await changedFiles(clone, [
    [empty, near.tree],
    [near.tree, own.tree],
  ]);
  return changed.filter(({ after }) => !after).length < all.length / 2 ? near.id : undefined;
}
