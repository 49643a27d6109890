// Whether upstream has a patch, and since which commit.
import {
  type FileDiff,
  MAX_PATHS,
  SUBMODULE_MODE,
  type TreePair,
  changedFiles,
  diffTrees,
} from '../../../git/diff.js';
import { type Conflict, type MergeResult, pathsOf, pickTrees } from '../../../git/merge.js';
import { readCommit, readCommits } from '../../../git/objects/commits.js';
import { readBlob } from '../../../git/objects/trees.js';
import type { Repository } from '../../../git/repository.js';
import { mergeLines } from '../rules/lines.js';
import { claim, editsOf } from './difference.js';
import { type Patch, asPatch, isMerge } from './history.js';
import type { LivePatch } from './live.js';

const MAX_CANDIDATES = 20;

export const pickOnto = (clone: Repository, patch: Patch, trees: readonly string[]) =>
  pickTrees(
    clone,
    trees.map((onto) => ({ before: patch.before, after: patch.tree, onto })),
  );

/** Adds the names that files were given between two trees. Renames are looked for only if one of them is gone. */
export async function withLaterNames(clone: Repository, names: string[], trees: TreePair): Promise<string[]> {
  const [changed = []] = await changedFiles(clone, [trees], { paths: names.slice(0, MAX_PATHS) });
  if (changed.every(({ after }) => after)) return names;
  const [all = []] = await changedFiles(clone, [trees], { renames: true });
  const own = new Set(names);
  return [...own, ...pathsOf(all.filter(({ oldPath, path }) => own.has(oldPath) && !own.has(path)))];
}

/** Git sees a conflict where the tree has the patch's lines, and a change in the next line too. */
async function differsOnlyNearby(clone: Repository, { base, ours, theirs }: Conflict): Promise<boolean> {
  if (!base || !ours || ours.mode !== theirs?.mode || ours.mode === SUBMODULE_MODE) return false;
  const present = await readBlob(clone, ours.id);
  const merged = mergeLines(await readBlob(clone, base.id), present, await readBlob(clone, theirs.id));
  return merged?.equals(present) ?? false;
}

/** Whether a tree has a patch already, from the result of picking the patch onto it. */
export async function changesNothing(clone: Repository, tree: string, pick: MergeResult): Promise<boolean> {
  if (pick.clean) return pick.tree === tree;
  for (const conflict of pick.conflicts) if (!(await differsOnlyNearby(clone, conflict))) return false;
  const [changed = []] = await diffTrees(clone, [[tree, pick.tree]]);
  return pick.conflicts.length > 0 && changed.length === pick.conflicts.length;
}

function sharesAnEdit({ part }: LivePatch, files: readonly FileDiff[]): boolean {
  const edits = [...part.values()].flat();
  const added = edits.filter((edit) => edit.startsWith('+'));
  const open = new Map([['', added.length > 0 ? added : edits]]);
  return files.some((file) => claim(open, '', editsOf(file)).length > 0);
}

/** The first-parent commit by which `head` gained a commit. */
async function broughtBy(clone: Repository, commit: string, head: string): Promise<string> {
  const later = new Set(await clone.listCommits([head, `^${commit}`], ['--ancestry-path']));
  let first = commit;
  for (let id: string | undefined = head; id !== undefined && later.has(id);) {
    first = id;
    [id] = (await readCommit(clone, id)).parents;
    if (id === commit) return commit;
  }
  return first;
}

/** Unless it is `whole`, that commit only made some of the patch's edits. */
export interface UpstreamTake {
  commit: string;
  whole: boolean;
}

/**
 * By patch, the upstream commit after `from` that took it, even if a later one up to `to` changed it further.
 * `renamed` are other names that the patches' files may have upstream.
 */
export async function findTakers(
  clone: Repository,
  patches: readonly LivePatch[],
  range: { from: string; to: string },
  renamed: readonly string[] = [],
): Promise<Map<string, UpstreamTake>> {
  const takers = new Map<string, UpstreamTake>();
  const plain = patches.filter((patch) => !isMerge(patch));
  if (plain.length === 0) return takers;
  const [first, last] = [await readCommit(clone, range.from), await readCommit(clone, range.to)];
  const names = new Set([...renamed, ...plain.flatMap(({ part }) => [...part.keys()].slice(0, 20))]);
  const paths = (await withLaterNames(clone, [...names], [first.tree, last.tree])).slice(0, MAX_PATHS);
  const args = [
    '--literal-pathspecs',
    'rev-list',
    '--reverse',
    '--topo-order',
    '--no-merges',
    '--full-history',
  ];
  const ids = await clone.lines([...args, range.to, `^${range.from}`, '--', ...paths]);
  const commits = await Promise.all((await readCommits(clone, ids)).map((commit) => asPatch(clone, commit)));
  const steps = commits.map(({ before, tree }) => [before, tree] as const);
  const [inAll = [], ...diffs] = await diffTrees(clone, [[first.tree, last.tree], ...steps], { paths });

  for (const patch of plain) {
    if (ids.includes(patch.id)) {
      takers.set(patch.id, { commit: await broughtBy(clone, patch.id, range.to), whole: true });
      continue;
    }
    const alike = commits.filter((_commit, at) => sharesAnEdit(patch, diffs[at] ?? []));
    // Upstream may have taken it in a merge commit.
    const atEnd = plain.length <= MAX_CANDIDATES || sharesAnEdit(patch, inAll);
    const candidates = [...alike.slice(0, MAX_CANDIDATES), ...(atEnd ? [last] : [])];
    const picks = await pickOnto(
      clone,
      patch,
      candidates.map(({ tree }) => tree),
    );
    for (const [at, { id, tree }] of candidates.entries()) {
      if (!takers.has(patch.id) && (await changesNothing(clone, tree, picks[at] as MergeResult)))
        takers.set(patch.id, { commit: id, whole: true });
    }
    const some = alike.at(-1);
    if (some && !takers.has(patch.id)) takers.set(patch.id, { commit: some.id, whole: false });
  }
  return takers;
}
