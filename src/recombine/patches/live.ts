// The list of patches, as a view of the difference between the fork and upstream.
import type { Commit } from '../../git/commits.js';
import { type FileDiff, diffTrees } from '../../git/diff.js';
import { emptyTree } from '../../git/empty-tree.js';
import { mergeTrees } from '../../git/merge.js';
import type { Repository } from '../../git/repository.js';
import { progress } from '../../host/progress.js';
import type { Reporter } from '../../host/reporter.js';
import { type Difference, claim, differenceOf, editsOf, withOldNames } from './difference.js';
import { type Patch, commitsAbove, contributing, isMerge, readHome } from './history.js';

export interface LivePatch extends Patch {
  /** Its part of the difference. */
  part: Difference;
}

/** By the fork's name, upstream's name of each file that the fork renamed. */
export const upstreamNames = (files: readonly FileDiff[]): Map<string, string> =>
  new Map(files.filter(({ path, oldPath }) => path !== oldPath).map(({ path, oldPath }) => [path, oldPath]));

export interface Carried {
  /** The upstream commit that the patches stand on. */
  home: Commit | undefined;
  files: FileDiff[];
  difference: Difference;
  /** Oldest first. */
  live: LivePatch[];
  /** The fork's own commits, live or not, and those of them that can have a part in its tree. */
  commits: Commit[];
  history: Patch[];
}

const COMMITS_AT_ONCE = 50;
const MERGES_AT_ONCE = 4;

/** Finds the commit behind each edit of the difference, newest first, and reads no further than it has to. */
class Attribution {
  readonly parts = new Map<Patch, Difference>();
  readonly #diffs: { patch: Patch; file: FileDiff }[] = [];
  readonly #explained = new Set<string>();

  constructor(
    private readonly clone: Repository,
    private readonly open: Difference,
    private readonly log: Reporter | undefined,
  ) {}

  async readPatches(patches: readonly Patch[]): Promise<void> {
    const report = progress(this.log, 'Reading patches', patches.length);
    for (let at = 0; at < patches.length && this.#isOpen(); at += COMMITS_AT_ONCE) {
      report(at);
      const some = patches.slice(at, at + COMMITS_AT_ONCE);
      const diffs = await diffTrees(
        this.clone,
        some.map(({ before, tree }) => [before, tree]),
        { renames: true },
      );
      for (const [index, patch] of some.entries()) {
        for (const file of withOldNames(diffs[index] ?? [])) {
          this.#diffs.push({ patch, file });
          this.#credit(patch, file.path, claim(this.open, file.path, editsOf(file)));
        }
      }
    }
  }

  /** Either side may have renamed a file since it was patched. */
  async followRenames(tree: string): Promise<void> {
    if (!this.#isOpen()) return;
    const present = new Set((await this.clone.git(['ls-tree', '-r', '-z', '--name-only', tree])).split('\0'));
    for (const { patch, file } of this.#diffs) {
      if (present.has(file.path) || file.hunks.length === 0) continue;
      const edits = editsOf(file);
      for (const path of [...this.open.keys()]) this.#credit(patch, path, claim(this.open, path, edits));
    }
  }

  /** A merge's own changes are those by which it differs from what git makes of its parents. */
  async readMerges(merges: readonly Patch[]): Promise<void> {
    const report = progress(this.log, 'Reading merges', merges.length);
    for (let at = 0; at < merges.length && this.#isOpen(); at += MERGES_AT_ONCE) {
      report(at);
      const some = merges.slice(at, at + MERGES_AT_ONCE);
      const plain = await mergeTrees(
        this.clone,
        some.map(({ parents: [first = '', second = ''] }) => [first, second]),
      );
      const pairs = some.map(({ tree }, index) => [plain[index]?.tree ?? tree, tree] as const);
      const diffs = await diffTrees(this.clone, pairs, { paths: [...this.open.keys()] });
      for (const [index, merge] of some.entries()) {
        for (const file of diffs[index] ?? []) {
          const conflicted = plain[index]?.conflicts.some(({ path }) => path === file.path);
          const owner = (conflicted && this.#patchResolvedIn(file)) || merge;
          this.#credit(owner, file.path, claim(this.open, file.path, editsOf(file)));
        }
      }
    }
  }

  /** A patch whose conflict somebody resolved is still that patch. */
  #patchResolvedIn({ path, hunks }: FileDiff): Patch | undefined {
    const replaced = new Set(hunks.flatMap(({ removed }) => removed));
    const touching = this.#diffs.filter(({ file }) => file.path === path);
    const own = touching.find(({ file }) =>
      file.hunks.some(({ added }) => added.some((line) => replaced.has(line))),
    );
    return (own ?? touching[0])?.patch;
  }

  #credit(patch: Patch, path: string, edits: readonly string[]): void {
    if (edits.length === 0) return;
    const part = this.parts.get(patch) ?? (new Map() as Difference);
    this.parts.set(patch, part.set(path, [...(part.get(path) ?? []), ...edits]));
    this.#explained.add(path);
  }

  // Where the fork's line won a conflict, the line that it replaces is a newer one than its patch removed.
  #isOpen(): boolean {
    return [...this.open].some(
      ([path, edits]) => !this.#explained.has(path) || edits.some((edit) => !edit.startsWith('-')),
    );
  }
}

/** What `head` carries on top of upstream. A commit is live as long as the difference holds an edit that it made. */
export async function readCarried(
  clone: Repository,
  head: Commit,
  upstream: readonly string[],
  log?: Reporter,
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

  const attribution = new Attribution(clone, new Map(difference), log);
  await attribution.readPatches(history.filter((patch) => !isMerge(patch)).reverse());
  await attribution.followRenames(head.tree);
  await attribution.readMerges(history.filter(isMerge).reverse());
  const live = history.flatMap((patch) => {
    const part = attribution.parts.get(patch);
    return part ? { ...patch, part } : [];
  });
  return { home, files, difference, live, commits, history };
}
