// The list of patches, as a view of the difference between the fork and upstream.
import { type FileDiff, diffTrees } from '../../../git/diff.js';
import type { Commit } from '../../../git/objects/commits.js';
import { emptyTree } from '../../../git/objects/empty-tree.js';
import type { Repository } from '../../../git/repository.js';
import type { Reporter } from '../../../host/reporter.js';
import { Attribution, filterTouching } from './attribution.js';
import { type EditsByPath, claim, differenceOf, editsOf } from './difference.js';
import { type Patch, commitsAbove, contributing, isMerge, readHome } from './history.js';

export interface LivePatch extends Patch {
  /** Its part of the difference. */
  part: EditsByPath;
}

/** By the fork's name, upstream's name of each file that the fork renamed. */
export const upstreamNames = (files: readonly FileDiff[]): Map<string, string> =>
  new Map(files.filter(({ path, oldPath }) => path !== oldPath).map(({ path, oldPath }) => [path, oldPath]));

export interface Carried {
  /** The upstream commit that the patches stand on. */
  home: Commit | undefined;
  files: FileDiff[];
  difference: EditsByPath;
  /** Oldest first. */
  live: LivePatch[];
  /** The fork's own commits, live or not, and those of them that can have a part in its tree. */
  commits: Commit[];
  history: Patch[];
}

export interface CarriedOptions {
  log?: Reporter | undefined;
  /** Chooses files of the difference. Only the patches with an edit in one are looked for, which spares a long history. */
  within?: ((carried: Pick<Carried, 'files' | 'difference'>) => Iterable<string>) | undefined;
  /** Reads only this many of the newest commits. */
  limit?: number | undefined;
}

/** Up to this many commits are read whatever they touch. */
const SHORT_HISTORY = 100;
const MERGES_FOR_FILES = 12;
const MERGES_FOR_ALL = 200;
const FOLLOWED_FILES = 5;

/** The names that upstream had for a file before. */
async function readFormerNames(clone: Repository, home: Commit, path: string): Promise<string[]> {
  const args = [
    '--literal-pathspecs',
    'log',
    '--follow',
    '--name-only',
    '-z',
    '--format=',
    home.id,
    '--',
    path,
  ];
  return [...new Set((await clone.git(args)).split('\0'))].filter((name) => name !== '' && name !== path);
}

/** What `head` carries on top of upstream. A commit is live as long as the difference holds an edit that it made. */
export async function readCarried(
  clone: Repository,
  head: Commit,
  upstream: readonly string[],
  { log, within, limit }: CarriedOptions = {},
): Promise<Carried> {
  const [home, commits] = await Promise.all([
    readHome(clone, head.id, upstream),
    commitsAbove(clone, head.id, upstream),
  ]);
  const [files = []] = await diffTrees(clone, [[home?.tree ?? emptyTree(head.id), head.tree]], {
    renames: true,
  });
  const difference = differenceOf(files);
  const history = await contributing(clone, commits);
  const scope = within && new Set(within({ files, difference }));
  const isInScope = (path: string) => scope?.has(path) ?? true;

  const attribution = new Attribution(
    clone,
    new Map([...difference].filter(([path]) => isInScope(path))),
    log,
  );
  const newest = history.toReversed().slice(0, limit);
  const patches = newest.filter((patch) => !isMerge(patch));
  if (!scope || patches.length <= SHORT_HISTORY) await attribution.readPatches(patches);
  else if (!attribution.isDone) {
    const names = files.filter(({ path }) => scope.has(path)).map(({ oldPath }) => oldPath);
    await attribution.readPatches(await filterTouching(clone, patches, [...new Set([...scope, ...names])]));
    const unexplained = home ? attribution.unexplained.slice(0, FOLLOWED_FILES) : [];
    const former = (
      await Promise.all(unexplained.map((path) => readFormerNames(clone, home ?? head, path)))
    ).flat();
    if (former.length > 0) await attribution.readPatches(await filterTouching(clone, patches, former));
  }
  await attribution.followRenames(head.tree);
  await attribution.readMerges(newest.filter(isMerge), (scope ?? limit) ? MERGES_FOR_FILES : MERGES_FOR_ALL);

  const live = history.flatMap((patch) => {
    const part = attribution.parts.get(patch);
    if (!part) return [];
    // In the other files nobody competes for an edit, so it is this patch's if the patch made it.
    for (const file of attribution.diffs.get(patch)?.filter(({ path }) => !isInScope(path)) ?? []) {
      const edits = claim(new Map([[file.path, difference.get(file.path) ?? []]]), file.path, editsOf(file));
      if (edits.length > 0) part.set(file.path, edits);
    }
    return { ...patch, part };
  });
  return { home, files, difference, live, commits, history };
}
