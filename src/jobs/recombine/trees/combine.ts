// What B-tag and B-patches become, for each of a line of upstream commits.
import { FIND_RENAMES } from '../../../git/diff.js';
import { mergeDraft, mergeTrees } from '../../../git/merge.js';
import {
  type Commit,
  readCommit,
  readCommits,
  writeCommit,
  writeCommits,
} from '../../../git/objects/commits.js';
import { type Repository, shortId } from '../../../git/repository.js';
import { findAbsorbed } from '../patches/departed.js';
import { readHome } from '../patches/history.js';
import type { Replication } from '../replication.js';
import { type PlainMerge, type Sides, withAttributes } from '../rules/settle.js';
import type { MergeProblem, RecombinationResult } from '../state/records.js';
import { mergeMessage } from './messages.js';
import { rebaseTo } from './replay.js';
import { type MergePolicy, settleMerge } from './settle-merge.js';

export type CombineOutcome =
  { result: RecombinationResult; obstacle?: undefined } | { result?: undefined; obstacle: MergeProblem };

/** A clean merge whose commit, if it needs one, is yet to be written. */
interface Plain {
  base: Commit;
  tree: string;
  target: string | undefined;
}

/** For each pair of trees, a summary of what the patches change. It moves when upstream takes one of them. */
async function footprints(
  clone: Repository,
  pairs: readonly (readonly [string, string])[],
): Promise<string[]> {
  const output = await clone.git(['diff-tree', '--stdin', '-r', '--numstat', ...FIND_RENAMES], {
    input: pairs.map((pair) => `${pair.join(' ')}\n`).join(''),
  });
  return output.split(/^[0-9a-f]+ [0-9a-f]+\n/m).slice(1);
}

/**
 * Moves the patches on to a base that absorbed some or conflicts with them: a plain series by a rebase, any other by
 * a merge. `undefined` keeps the plain merge, and the patches where they are.
 */
async function rework(
  replication: Replication,
  sides: Sides,
  merge: PlainMerge,
  policy: MergePolicy,
): Promise<CombineOutcome | undefined> {
  const { clone } = replication;
  const { ours, theirs } = sides;
  const merged = await settleMerge(replication, sides, merge, policy);
  if (merged.obstacle) return merged;
  const { tree } = merged;
  const settled = merged.settled.length > 0 ? merged.settled : undefined;
  let { removed } = merged;

  if (policy.onConflict !== 'refuse' && (merge.clean || removed.length > 0)) {
    removed = [...(await findAbsorbed(clone, { fork: ours, upstream: theirs }, merged)), ...removed];
    if (removed.length === 0) return undefined;
    const rebased = await rebaseTo(
      replication,
      { patches: ours, above: theirs.id, without: removed },
      theirs,
      tree,
    );
    if (rebased) {
      const { head, unsigned } = rebased;
      return { result: { tree, target: head, patches: head, removed, settled, unsigned } };
    }
  }
  const head = await writeCommit(clone, {
    tree,
    parents: [merged.sides.ours.id, theirs.id],
    message: mergeMessage(`Merge upstream ${shortId(theirs.id)}`, theirs, settled),
    time: Math.max(ours.time, theirs.time),
  });
  return { result: { tree, target: head, patches: head, removed, settled } };
}

/** Merges one head of the patches with each base, up to the first base for which that does not do. */
async function mergeWhilePlain(
  replication: Replication,
  bases: readonly Commit[],
  ours: Commit,
  policy: MergePolicy,
): Promise<{ plain: Plain[]; reworked?: CombineOutcome }> {
  const { clone } = replication;
  const range = [bases.at(-1)?.id ?? '', `^${ours.id}`];
  const [merges, home, notInPatches, afterPatches] = await Promise.all([
    mergeTrees(
      clone,
      bases.map((base) => [ours.id, base.id]),
    ),
    readHome(clone, ours.id, [bases[0]?.id ?? '']),
    clone.listCommits(range, ['--first-parent']).then((ids) => new Set(ids)),
    clone.listCommits(range, ['--ancestry-path']).then((ids) => new Set(ids)),
  ]);
  const prints = await footprints(clone, [
    [(home ?? ours).tree, ours.tree],
    ...bases.map((base, at) => [base.tree, merges[at]?.tree ?? ''] as const),
  ]);
  const plain: Plain[] = [];
  for (const [at, result] of merges.entries()) {
    const base = bases[at] as Commit;
    // As with `git merge`, a fast-forward needs no commit.
    const target = afterPatches.has(base.id) ? base.id : notInPatches.has(base.id) ? undefined : ours.id;
    if (target === undefined) {
      const sides = { ours, theirs: base };
      const merge = await withAttributes(clone, sides, result);
      const suspect = !merge.clean || (policy.onConflict !== 'refuse' && prints[at + 1] !== prints[at]);
      const reworked = suspect ? await rework(replication, sides, merge, policy) : undefined;
      if (reworked) return { plain, reworked };
    }
    plain.push({ base, tree: result.tree, target });
  }
  return { plain };
}

/**
 * Combines the patches with each of a line of upstream commits, oldest first. Where the patches
 * move, later commits get the new ones. The list ends early at an obstacle.
 */
export async function combine(
  replication: Replication,
  baseIds: readonly string[],
  firstPatches: string,
  policy: MergePolicy,
): Promise<(CombineOutcome & { patches: string })[]> {
  const { clone } = replication;
  const bases = await readCommits(clone, baseIds);
  const outcomes: (CombineOutcome & { patches: string })[] = [];
  let patches = firstPatches;
  while (outcomes.length < bases.length) {
    const head = await readCommit(clone, patches);
    const { plain, reworked } = await mergeWhilePlain(
      replication,
      bases.slice(outcomes.length),
      head,
      policy,
    );
    const unwritten = plain.filter(({ target }) => target === undefined);
    const ids = await writeCommits(
      clone,
      unwritten.map(({ base, tree }) => mergeDraft(base, head, tree)),
    );
    unwritten.forEach((merged, at) => (merged.target = ids[at]));
    for (const { tree, target = '' } of plain)
      outcomes.push({ patches, result: { tree, target, patches, removed: [] } });
    if (reworked) outcomes.push({ patches, ...reworked });
    if (!reworked?.result) break;
    patches = reworked.result.patches;
  }
  return outcomes;
}
