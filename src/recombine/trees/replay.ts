import { type Commit, readCommit, readCommits, writeCommits } from '../../git/commits.js';
import { type MergeResult, pickTrees } from '../../git/merge.js';
import type { Repository } from '../../git/repository.js';
import { type Removal, briefSubject, fewFiles } from '../records.js';

const EMPTY_TREE = '4b825dc642cb6eb9a060e54bf8d69288fbee4904';

export interface Patch extends Commit {
  /** The tree of its parent. */
  before: string;
}

interface Replay {
  head: string;
  tree: string;
  removed: Removal[];
}

/** The patches that `head` has and none of `bases` has, oldest first. */
export async function patchSeries(
  clone: Repository,
  head: string,
  bases: readonly string[],
): Promise<Patch[]> {
  const ids = await clone.listCommits([head, ...bases.map((base) => `^${base}`)], ['--no-merges']);
  return Promise.all(
    (await readCommits(clone, ids)).map(async (commit) => {
      const [parent] = commit.parents;
      return {
        ...commit,
        before: parent === undefined ? EMPTY_TREE : (await readCommit(clone, parent)).tree,
      };
    }),
  );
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

const leaves = (result: MergeResult | undefined, tree: string) =>
  result?.clean === true && result.tree === tree;

/** Whether `tree` already has the change of any one patch. */
export async function containsAny(
  clone: Repository,
  tree: string,
  series: readonly Patch[],
): Promise<boolean> {
  const picks = series
    .filter((patch) => patch.before !== patch.tree)
    .map((patch) => ({ before: patch.before, after: patch.tree, onto: tree }));
  return (await pickTrees(clone, picks)).some((result) => leaves(result, tree));
}

/** How many patches from the front of `series` upstream took together, as one squashed commit. */
async function squashedInto(clone: Repository, tree: string, series: readonly Patch[]): Promise<number> {
  const before = series[0]?.before ?? '';
  const results = await pickTrees(
    clone,
    series.map((patch) => ({ before, after: patch.tree, onto: tree })),
  );
  return results.findIndex((result, at) => leaves(result, tree) && series[at]?.tree !== before) + 1;
}

async function filesOf(clone: Repository, { before, tree }: Patch): Promise<string[]> {
  return (await clone.git(['diff-tree', '-r', '-z', '--name-only', '--no-renames', before, tree]))
    .split('\0')
    .filter(Boolean);
}

async function prerequisites(clone: Repository, patch: Patch, dropped: readonly Patch[]): Promise<string[]> {
  const files = new Set(await filesOf(clone, patch));
  const needs: string[] = [];
  for (const other of dropped)
    if ((await filesOf(clone, other)).some((file) => files.has(file))) needs.push(other.id);
  return needs;
}

/**
 * Rebases a series onto a commit, leaving out only the patches that have to go.
 * `oldTree` is the tree that the series was made for. The surviving patches are applied there too: one that
 * fails even there is missing a dropped patch, and has no quarrel with upstream.
 */
export async function replay(
  clone: Repository,
  series: readonly Patch[],
  onto: Commit,
  oldTree: string,
): Promise<Replay> {
  const kept: { patch: Patch; tree: string }[] = [];
  const dropped: Patch[] = [];
  const removed: Removal[] = [];
  let tree = onto.tree;
  let control = oldTree;
  let absorbedUntil = 0;

  for (const [at, patch] of series.entries()) {
    const change = { before: patch.before, after: patch.tree };
    const [picked, atHome] = await pickTrees(clone, [
      { ...change, onto: tree },
      { ...change, onto: control },
    ]);

    if (at >= absorbedUntil && picked?.clean && (picked.tree !== tree || patch.before === patch.tree)) {
      tree = picked.tree;
      kept.push({ patch, tree });
    } else {
      const orphaned = at >= absorbedUntil && (!atHome?.clean || atHome.tree === control);
      const needs = orphaned ? await prerequisites(clone, patch, dropped) : [];
      if (at >= absorbedUntil && needs.length === 0)
        absorbedUntil = at + (await squashedInto(clone, tree, series.slice(at)));
      if (at >= absorbedUntil) {
        const reason = needs.length > 0 ? 'depends' : 'conflicts';
        removed.push(removalOf(patch, onto.id, { reason, needs, files: fewFiles(picked?.conflicts) }));
        dropped.push(patch);
        continue;
      }
      removed.push(removalOf(patch, onto.id));
    }
    if (atHome?.clean) control = atHome.tree;
  }

  const drafts = kept.map(({ patch, tree: after }, at) => ({
    tree: after,
    parents: [at === 0 ? onto.id : at - 1],
    author: patch.author,
    message: patch.message,
    time: Math.max(onto.time, patch.time),
  }));
  return { head: (await writeCommits(clone, drafts)).at(-1) ?? onto.id, tree, removed };
}
