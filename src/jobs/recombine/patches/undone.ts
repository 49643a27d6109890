// Whether upstream took out again a patch that it had absorbed. Changing it further does not count.
import { type FileDiff, type Hunk, type TreePair, changedFiles, diffTrees } from '../../../git/diff.js';
import { type MergeResult, pathsOf } from '../../../git/merge.js';
import type { Repository } from '../../../git/repository.js';
import { isSignificant } from './difference.js';
import type { Patch } from './history.js';
import { changesNothing, pickOnto } from './taken.js';

/** A stretch of history, by the trees at its ends. */
export interface HistoryRange {
  before: string;
  after: string;
  files: readonly FileDiff[];
}

export const significantLines = (hunks: readonly Hunk[], side: keyof Hunk): string[] =>
  hunks.flatMap((hunk) => hunk[side].filter(isSignificant).map((line) => line.trim()));

const allIn = (lines: readonly string[], others: ReadonlySet<string>) =>
  lines.length > 0 && lines.every((line) => others.has(line));

const linesIn = (files: readonly FileDiff[], side: keyof Hunk) =>
  new Set(files.flatMap(({ hunks }) => significantLines(hunks, side)));

/** Upstream's hunk puts back what ours replaced, or removes at least half of what ours added with nothing in its place. */
function reverses(theirs: Hunk, ours: Hunk, shipped: ReadonlySet<string>): boolean {
  const [added, removed] = [
    significantLines([ours], 'added'),
    new Set(significantLines([theirs], 'removed')),
  ];
  const gone = added.filter((line) => removed.has(line)).length;
  if (gone > 0 && 2 * gone >= added.length && theirs.removed.length - theirs.added.length >= gone)
    return true;
  // Upstream may have changed our lines further in between.
  const putsBack = allIn(significantLines([ours], 'removed'), new Set(significantLines([theirs], 'added')));
  return putsBack && (allIn(added, removed) || !allIn(added, shipped));
}

/** The files that a pick changes without a conflict. */
async function appliesIn(clone: Repository, tree: string, pick: MergeResult): Promise<Set<string>> {
  const [changed = []] = await changedFiles(clone, [[tree, pick.tree]]);
  const conflicts = new Set(pathsOf(pick.conflicts));
  return new Set(pathsOf(changed).filter((path) => !conflicts.has(path)));
}

export interface Absorbed {
  patch: Patch;
  /** Its files, as upstream named them before the stretch. */
  paths: readonly string[];
  /** Upstream's trees without it and with it. What it replaced there may be newer than what it was written against. */
  taken: TreePair | undefined;
}

async function readChanges(clone: Repository, { patch, taken }: Absorbed): Promise<FileDiff[]> {
  const pairs: TreePair[] = [[patch.before, patch.tree], ...(taken ? [taken] : [])];
  const [own = [], upstream = []] = await diffTrees(clone, pairs, { renames: true });
  const added = linesIn(own, 'added');
  const deletes = own.some(({ hunks }) => hunks.some((hunk) => hunk.added.length === 0));
  const isAlike = (hunk: Hunk) =>
    hunk.added.length === 0 ? deletes : allIn(significantLines([hunk], 'added'), added);
  const alike = upstream.map((file) => ({ ...file, hunks: file.hunks.filter(isAlike) }));
  return [...own, ...alike.filter(({ hunks }) => hunks.length > 0)];
}

/** The files in which it was undone. */
export async function findUndone(
  clone: Repository,
  absorbed: Absorbed,
  { before, after, files }: HistoryRange,
  shipped: string,
): Promise<string[]> {
  const { patch, paths } = absorbed;
  const touched = files.filter(({ oldPath, path }) => paths.includes(oldPath) || paths.includes(path));
  if (touched.length === 0) return [];
  const trees = [shipped, before, after];
  const picks = await pickOnto(clone, patch, trees);
  if (await changesNothing(clone, shipped, picks[0] as MergeResult)) return [];
  const [inShipped, inBefore, inAfter] = await Promise.all(
    picks.map((pick, at) => appliesIn(clone, trees[at] ?? '', pick)),
  );
  const own = await readChanges(clone, absorbed);
  const [added, removed] = [linesIn(files, 'added'), linesIn(files, 'removed')];
  const wasMoved = (hunk: Hunk) =>
    hunk.added.some(isSignificant)
      ? allIn(significantLines([hunk], 'added'), added)
      : allIn(significantLines([hunk], 'removed'), removed);

  async function isUndone(file: FileDiff): Promise<boolean> {
    const same = own.filter(({ path, oldPath }) =>
      [path, oldPath].some((name) => name === file.oldPath || name === file.path),
    );
    const ours = same.length > 0 ? same : own;
    const all = ours.flatMap(({ hunks }) => hunks);
    const hunks = all.filter((hunk) => !wasMoved(hunk));
    if (all.length > 0 && hunks.length === 0) return false;
    // Upstream deleted a file that the patch wrote in, or brought back one that the patch deleted.
    if (!file.after) return ours.some((one) => one.after);
    if (!file.before) return same.some((one) => !one.after);
    const appliesAgain = inShipped?.has(file.path) && inAfter?.has(file.path) && !inBefore?.has(file.oldPath);
    if (appliesAgain === true || file.hunks.length === 0) return appliesAgain === true;
    const content = (await clone.readFile(shipped, file.path))?.toString() ?? '';
    const lines = new Set(content.split('\n').map((line) => line.trim()));
    return hunks.some((hunk) => file.hunks.some((theirs) => reverses(theirs, hunk, lines)));
  }
  const undone = await Promise.all(touched.map(isUndone));
  return pathsOf(touched.filter((_file, at) => undone[at]));
}

/** The upstream commit that last touched these files. */
export async function lastTouching(
  clone: Repository,
  head: string,
  paths: readonly string[],
): Promise<string> {
  const args = [
    '--literal-pathspecs',
    'rev-list',
    '-1',
    '--first-parent',
    head,
    '--',
    ...paths.slice(0, 100),
  ];
  return (await clone.lines(args))[0] ?? head;
}
