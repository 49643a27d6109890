// Which patches have to go for the rest to merge. Only the files that those patches touch are looked at.
import { type FileChange, changedFiles } from '../../../git/diff.js';
import { mergeTrees, pathsOf, pickTree } from '../../../git/merge.js';
import { copyFiles, editTree } from '../../../git/objects/trees.js';
import type { Repository } from '../../../git/repository.js';
import { progress } from '../../../host/progress.js';
import { UNDECODABLE } from '../../../host/text.js';
import { type Patch, isMerge, removalOf } from '../patches/history.js';
import { type Carried, readCarried } from '../patches/live.js';
import type { Replication } from '../replication.js';
import type { Settlement, Sides } from '../rules/settle.js';
import { type Removal, fewFiles } from '../state/records.js';
import { blame, ownNames } from './describe-conflict.js';
import { isLigasesMerge } from './messages.js';

/** How many later patches may be needed to make one merge again, as when it is reverted or was squashed upstream. */
const LOOK_AHEAD = 10;

/** What an older merge did is safe all the same: a patch is dropped only if the patches alone add up to its files. */
const CHECKED_MERGES = 50;

interface Change {
  patch: Patch;
  files: FileChange[];
}

interface Search {
  replication: Replication;
  sides: Sides;
  home: string;
  changes: Change[];
  conflicts: ReadonlySet<string>;
  absorbed: ReadonlySet<string>;
}

/** The fork's tree without some patches, and the tree that it is to be merged against. */
interface Trees {
  ours: string;
  base: string;
}

/** Whether a person changed something in a merge, or left commits behind by one. */
export async function hasMergeWithOwnChanges(
  clone: Repository,
  { commits, history }: Carried,
): Promise<boolean> {
  if (history.length < commits.length) return true;
  for (const merge of history
    .filter((commit) => isMerge(commit) && !isLigasesMerge(commit))
    .slice(-CHECKED_MERGES)
    .reverse()) {
    const [first = '', second = ''] = merge.parents;
    if ((await clone.query(['merge-base', first, second])) === undefined) return true;
    const [plain] = await mergeTrees(clone, [[first, second]]);
    if (plain?.tree !== merge.tree) return true;
  }
  return false;
}

/** The patches that touch these files, each cut down to them. */
async function restrict({ replication: { clone }, changes }: Search, paths: ReadonlySet<string>) {
  const series: (Change & { after: string })[] = [];
  for (const { patch, files } of changes) {
    const own = files.filter(({ path }) => paths.has(path));
    if (own.length === 0) continue;
    const edits = new Map(own.map(({ path, after }) => [path, after]));
    const after = own.length === files.length ? patch.tree : await editTree(clone, patch.before, edits);
    series.push({ patch, files, after });
  }
  return series;
}

type Series = Awaited<ReturnType<typeof restrict>>;

async function apply(
  { replication: { clone }, absorbed }: Search,
  { patch, after }: Series[number],
  trees: Trees,
) {
  const onto = (tree: string) => pickTree(clone, { before: patch.before, after, onto: tree });
  const ours = await onto(trees.ours);
  const base = absorbed.has(patch.id) ? await onto(trees.base) : undefined;
  return ours.clean ? { ours: ours.tree, base: base?.clean ? base.tree : trees.base } : undefined;
}

/** Applies patches from the front until they merge with upstream. If they never do, the first one has to go. */
async function applyFront(search: Search, series: Series, from: Trees) {
  const { replication, sides, conflicts } = search;
  let trees: Trees | undefined = from;
  let files: string[] | undefined;
  for (const [at, change] of series.slice(0, LOOK_AHEAD).entries()) {
    trees = await apply(search, change, trees);
    if (!trees) break;
    const merge = await pickTree(replication.clone, {
      before: trees.base,
      after: sides.theirs.tree,
      onto: trees.ours,
    });
    const open = pathsOf(merge.conflicts).filter((path) => conflicts.has(path));
    if (open.length === 0) return { kept: at + 1, trees };
    files ??= open;
  }
  return { kept: 0, trees: from, files };
}

/** Undefined if the patches alone do not add up to these files, since a merge changed them too. */
async function sift(search: Search, paths: ReadonlySet<string>) {
  const { replication, sides, home } = search;
  const { context, project, clone } = replication;
  const series = await restrict(search, paths);
  const start = { ours: await copyFiles(clone, sides.ours.tree, home, paths), base: home };
  const report = progress(context.log, `${project.name}: trying patches`, 2 * series.length);
  let whole: Trees | undefined = start;
  for (const [at, change] of series.entries()) {
    report(at);
    whole &&= await apply(search, change, whole);
  }
  if (whole?.ours !== sides.ours.tree) return undefined;

  const dropped: (Change & { conflicts: string[] | undefined })[] = [];
  let trees = start;
  for (let at = 0; at < series.length;) {
    report(series.length + at);
    const front = await applyFront(search, series.slice(at), trees);
    if (front.kept === 0) dropped.push({ ...(series[at] as Change), conflicts: front.files });
    ({ trees } = front);
    at += Math.max(front.kept, 1);
  }
  return { tree: trees.ours, dropped };
}

/** The fork's tree without the patches that conflict and those that need them, or undefined if they cannot be told apart. */
export async function dropConflicting(
  replication: Replication,
  sides: Sides,
  { open, absorbed }: Settlement & { absorbed: readonly Removal[] },
  carried: Carried,
): Promise<{ tree: string; removed: Removal[] } | undefined> {
  const { clone } = replication;
  const patches = carried.history.filter((patch) => !isMerge(patch));
  const lists = await changedFiles(
    clone,
    patches.map(({ before, tree }) => [before, tree]),
  );
  const search: Search = {
    replication,
    sides,
    home: carried.home?.tree ?? sides.theirs.tree,
    changes: patches.map((patch, at) => ({ patch, files: lists[at] ?? [] })),
    conflicts: new Set(pathsOf(open)),
    absorbed: new Set(absorbed.map(({ commit }) => commit)),
  };
  // A patch leaves whole, so its other files have to be looked at too.
  const paths = new Set(ownNames(carried, open).values());
  let sifted: Awaited<ReturnType<typeof sift>>;
  for (let known = 0; known < paths.size;) {
    known = paths.size;
    if ([...paths].some((path) => path.includes(UNDECODABLE))) return undefined;
    sifted = await sift(search, paths);
    for (const { files } of sifted?.dropped ?? []) for (const { path } of files) paths.add(path);
  }
  if (!sifted?.dropped.length) return undefined;

  const { dropped } = sifted;
  const inFiles = await readCarried(clone, sides.ours, [sides.theirs.id], { within: () => paths });
  const live = new Set(inFiles.live.map(({ id }) => id));
  // One that was reverted or overwritten is no loss, unless a live one cannot be restored without it.
  const named = dropped.some(({ patch }) => live.has(patch.id))
    ? live
    : new Set(dropped.map(({ patch }) => patch.id));
  const removed: Removal[] = [];
  for (const [at, { patch, files, conflicts }] of [...dropped.entries()].reverse()) {
    if (!named.has(patch.id)) continue;
    const own = new Set(pathsOf(files));
    const earlier = conflicts
      ? []
      : dropped.slice(0, at).filter((other) => other.files.some(({ path }) => own.has(path)));
    const needs = earlier.map((other) => other.patch.id);
    for (const id of needs) named.add(id);
    const upstream = conflicts ? await blame(clone, sides, conflicts) : sides.theirs.id;
    removed.unshift(
      removalOf(patch, upstream, {
        reason: conflicts ? 'conflicts' : 'depends',
        files: fewFiles(conflicts),
        needs,
      }),
    );
  }
  return { tree: sifted.tree, removed };
}
