// Whether upstream took out again a patch that it had absorbed. Changing it further does not count.
import { type FileDiff, type Hunk, changedFiles, diffTrees } from '../../git/diff.js';
import { type MergeResult, pathsOf } from '../../git/merge.js';
import type { Repository } from '../../git/repository.js';
import { isTelling } from './difference.js';
import type { Patch } from './history.js';
import { changesNothing, pickOnto } from './taken.js';

/** A stretch of upstream's history, by the trees at its ends. */
export interface Stretch {
  before: string;
  after: string;
  files: readonly FileDiff[];
}

export const tellingLines = (hunks: readonly Hunk[], side: keyof Hunk): string[] =>
  hunks.flatMap((hunk) => hunk[side].filter(isTelling).map((line) => line.trim()));

const allIn = (lines: readonly string[], others: ReadonlySet<string>) =>
  lines.length > 0 && lines.every((line) => others.has(line));

const linesIn = (files: readonly FileDiff[], side: keyof Hunk) =>
  new Set(files.flatMap(({ hunks }) => tellingLines(hunks, side)));

/** Upstream's hunk puts back what ours replaced, or removes what ours added with nothing in its place. */
function reverses(theirs: Hunk, ours: Hunk): boolean {
  const [added, removed] = [tellingLines([ours], 'added'), tellingLines([ours], 'removed')];
  const putsBack = allIn(removed, new Set(tellingLines([theirs], 'added')));
  if (added.length === 0) return putsBack;
  const shrinks = theirs.removed.length - theirs.added.length >= ours.added.length;
  return allIn(added, new Set(tellingLines([theirs], 'removed'))) && (putsBack || shrinks);
}

/** The files that a pick changes without a conflict. */
async function appliesIn(clone: Repository, tree: string, pick: MergeResult): Promise<Set<string>> {
  const [changed = []] = await changedFiles(clone, [[tree, pick.tree]]);
  const conflicts = new Set(pathsOf(pick.conflicts));
  return new Set(pathsOf(changed).filter((path) => !conflicts.has(path)));
}

/** The files in which it was undone. `paths` are its files as upstream named them before the stretch. */
export async function findUndone(
  clone: Repository,
  patch: Patch,
  paths: readonly string[],
  { before, after, files }: Stretch,
  shipped: string,
): Promise<string[]> {
  const touched = files.filter(({ oldPath, path }) => paths.includes(oldPath) || paths.includes(path));
  if (touched.length === 0) return [];
  const trees = [shipped, before, after];
  const picks = await pickOnto(clone, patch, trees);
  if (await changesNothing(clone, shipped, picks[0] as MergeResult)) return [];
  const [inShipped, inBefore, inAfter] = await Promise.all(
    picks.map((pick, at) => appliesIn(clone, trees[at] ?? '', pick)),
  );
  const [own = []] = await diffTrees(clone, [[patch.before, patch.tree]], { renames: true });
  const [added, removed] = [linesIn(files, 'added'), linesIn(files, 'removed')];
  const wasMoved = (hunk: Hunk) =>
    hunk.added.some(isTelling)
      ? allIn(tellingLines([hunk], 'added'), added)
      : allIn(tellingLines([hunk], 'removed'), removed);

  function isUndone(file: FileDiff): boolean {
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
    return appliesAgain === true || hunks.some((hunk) => file.hunks.some((theirs) => reverses(theirs, hunk)));
  }
  return pathsOf(touched.filter(isUndone));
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
