import { type Commit, readCommit, readCommits, writeCommits } from '../../git/commits.js';
import { type MergeResult, mergeDraft, mergeTrees } from '../../git/merge.js';
import { type Repository, shortId } from '../../git/repository.js';
import { type Obstacle, type Removal, type Result, fewFiles } from '../records.js';
import { containsAny, patchSeries, replay } from './replay.js';

export type Outcome = { result: Result; obstacle?: undefined } | { result?: undefined; obstacle: Obstacle };

/** `refuse` changes no patch at all; `hold` retires only those that upstream absorbed. */
type ConflictPolicy = 'drop' | 'hold' | 'refuse';

/** A clean merge whose commit, if it needs one, is yet to be written. */
interface Merged {
  base: Commit;
  tree: string;
  target: string | undefined;
}

/** For each merge, a summary of what the patches still change. It moves when upstream takes one of them. */
async function footprints(
  clone: Repository,
  bases: readonly Commit[],
  merges: readonly MergeResult[],
): Promise<string[]> {
  const pairs = bases.map((base, at) => `${base.tree} ${merges[at]?.tree ?? ''}\n`);
  const output = await clone.git(['diff-tree', '--stdin', '-r', '--numstat', '--no-renames'], {
    input: pairs.join(''),
  });
  return output.split(/^[0-9a-f]+ [0-9a-f]+\n/m).slice(1);
}

/** With several upstream commits in one recombination, the last one that touched the files is to blame. */
async function blame(clone: Repository, removal: Removal): Promise<Removal> {
  if (removal.reason !== 'conflicts') return removal;
  const args = [
    '--literal-pathspecs',
    'rev-list',
    '-1',
    '--first-parent',
    removal.upstream,
    `^${removal.commit}`,
  ];
  const [upstream] = await clone.lines([...args, '--', ...removal.files.slice(0, 100)]);
  return { ...removal, upstream: upstream ?? removal.upstream };
}

/** Rewrites the patches for a base that absorbed some or conflicts with them. `undefined` keeps the plain merge. */
async function rework(
  clone: Repository,
  base: Commit,
  patches: string,
  merge: MergeResult,
  policy: ConflictPolicy,
): Promise<Outcome | undefined> {
  const obstacle = (message: string, culprits: Removal[] = []): Outcome | undefined =>
    merge.clean ? undefined : { obstacle: { message, files: fewFiles(merge.conflicts), patches: culprits } };
  const conflict = `the patches conflict with upstream's ${shortId(base.id)}`;
  if (policy === 'refuse') return obstacle(conflict);
  const series = await patchSeries(clone, patches, [base.id]);
  if (merge.clean && !(await containsAny(clone, base.tree, series))) return undefined;

  const home = await readCommit(clone, (await clone.ask(['merge-base', base.id, patches])) ?? base.id);
  if ((await clone.listCommits([patches, `^${base.id}`], ['--merges'])).length > 0) {
    // A replay leaves merge commits out, and would lose whatever was resolved in one.
    const { tree } = await replay(clone, series, home, home.tree);
    if (tree !== (await readCommit(clone, patches)).tree) {
      return obstacle(
        `${conflict}, and they include a merge with changes of its own, so none can be dropped alone`,
      );
    }
  }

  const { head, tree, removed } = await replay(clone, series, base, home.tree);
  if (merge.clean) {
    if (tree !== merge.tree || removed.length === 0) return undefined;
    // The tree is the same without them, whichever way each one failed to apply.
    const absorbed = removed.map((removal): Removal => ({
      ...removal,
      reason: 'absorbed',
      files: [],
      needs: [],
    }));
    return { result: { tree, target: head, patches: head, removed: absorbed } };
  }
  const blamed = await Promise.all(removed.map((removal) => blame(clone, removal)));
  const lost = blamed.filter((removal) => removal.reason !== 'absorbed');
  if (policy === 'hold' && lost.length > 0) return obstacle(conflict, lost);
  return { result: { tree, target: head, patches: head, removed: blamed } };
}

/** Merges one head of the patches with each base, up to the first base for which that does not do. */
async function mergeWhilePlain(
  clone: Repository,
  bases: readonly Commit[],
  patches: string,
  policy: ConflictPolicy,
): Promise<{ plain: Merged[]; reworked?: Outcome }> {
  const range = [bases.at(-1)?.id ?? '', `^${patches}`];
  const [merges, notInPatches, afterPatches] = await Promise.all([
    mergeTrees(
      clone,
      bases.map((base) => [base.id, patches]),
    ),
    clone.listCommits(range, ['--first-parent']).then((ids) => new Set(ids)),
    clone.listCommits(range, ['--ancestry-path']).then((ids) => new Set(ids)),
  ]);
  const prints = await footprints(clone, bases, merges);
  const plain: Merged[] = [];
  let printBefore: string | undefined;
  for (const [at, merge] of merges.entries()) {
    const base = bases[at] as Commit;
    // As with `git merge`, a fast-forward needs no commit.
    const target = afterPatches.has(base.id) ? base.id : notInPatches.has(base.id) ? undefined : patches;
    if (target === undefined) {
      const suspect = !merge.clean || prints[at] !== printBefore;
      const reworked = suspect ? await rework(clone, base, patches, merge, policy) : undefined;
      if (reworked) return { plain, reworked };
      printBefore = prints[at];
    }
    plain.push({ base, tree: merge.tree, target });
  }
  return { plain };
}

/**
 * Combines the patches with each of a line of upstream commits, oldest first. Where the patches are
 * rewritten, later commits get the new ones. The list ends early at an obstacle.
 */
export async function combine(
  clone: Repository,
  baseIds: readonly string[],
  firstPatches: string,
  policy: ConflictPolicy,
): Promise<(Outcome & { patches: string })[]> {
  const bases = await readCommits(clone, baseIds);
  const outcomes: (Outcome & { patches: string })[] = [];
  let patches = firstPatches;
  while (outcomes.length < bases.length) {
    const { plain, reworked } = await mergeWhilePlain(clone, bases.slice(outcomes.length), patches, policy);
    const head = await readCommit(clone, patches);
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
