// Finds the commit behind each edit of a difference, newest first, and reads no further than it has to.
import { type FileDiff, MAX_PATHS, changedFiles, diffTrees } from '../../../git/diff.js';
import { mergeTrees, pathsOf } from '../../../git/merge.js';
import type { Repository } from '../../../git/repository.js';
import { progress } from '../../../host/progress.js';
import type { Reporter } from '../../../host/reporter.js';
import { type EditsByPath, claim, editsOf, withOldNames } from './difference.js';
import type { Patch } from './history.js';

const COMMITS_AT_ONCE = 100;
const MERGES_AT_ONCE = 4;

export class Attribution {
  /** Each patch's part of the difference. */
  readonly parts = new Map<Patch, EditsByPath>();
  /** What the patches that were read changed, newest first. */
  readonly diffs = new Map<Patch, FileDiff[]>();
  readonly #explained = new Set<string>();
  readonly #clone: Repository;
  readonly #open: EditsByPath;
  readonly #log: Reporter | undefined;

  constructor(clone: Repository, difference: EditsByPath, log: Reporter | undefined) {
    this.#clone = clone;
    this.#open = new Map(difference);
    this.#log = log;
  }

  /** Where the fork's line won a conflict, it replaces a newer line than its patch did, so that one stays unexplained. */
  get isDone(): boolean {
    return [...this.#open].every(
      ([path, edits]) => this.#explained.has(path) && edits.every((edit) => edit.startsWith('-')),
    );
  }

  /** The files that no patch accounts for at all. */
  get unexplained(): string[] {
    return [...this.#open.keys()].filter((path) => !this.#explained.has(path));
  }

  async readPatches(patches: readonly Patch[]): Promise<void> {
    const report = progress(this.#log, 'Reading patches', patches.length);
    for (let at = 0; at < patches.length && !this.isDone; at += COMMITS_AT_ONCE) {
      report(at);
      const some = patches.slice(at, at + COMMITS_AT_ONCE).filter((patch) => !this.diffs.has(patch));
      const diffs = await diffTrees(
        this.#clone,
        some.map(({ before, tree }) => [before, tree]),
        { renames: true },
      );
      for (const [index, patch] of some.entries()) {
        const files = withOldNames(diffs[index] ?? []);
        this.diffs.set(patch, files);
        for (const file of files)
          if (this.#open.has(file.path)) this.#credit(patch, file.path, editsOf(file));
      }
    }
  }

  /** Either side may have renamed a file since it was patched. */
  async followRenames(tree: string): Promise<void> {
    if (this.isDone) return;
    const present = new Set(
      (await this.#clone.git(['ls-tree', '-r', '-z', '--name-only', tree])).split('\0'),
    );
    // By line, the files in which it is yet to be explained.
    const wanted = new Map<string, Set<string>>();
    for (const [path, edits] of this.#open)
      for (const edit of edits) wanted.set(edit, (wanted.get(edit) ?? new Set<string>()).add(path));
    for (const [patch, files] of this.diffs) {
      for (const file of files.filter(({ path, hunks }) => !present.has(path) && hunks.length > 0)) {
        const edits = editsOf(file);
        const paths = edits
          .filter((edit) => /^[+-]/.test(edit))
          .flatMap((edit) => [...(wanted.get(edit) ?? [])]);
        for (const path of new Set(paths)) this.#credit(patch, path, edits);
      }
    }
  }

  /** A merge's own changes are those by which it differs from what git makes of its parents. Only `most` are made again. */
  async readMerges(all: readonly Patch[], most: number): Promise<void> {
    const merges =
      all.length > MERGES_AT_ONCE && !this.isDone ? (await this.#likeliestFirst(all)).slice(0, most) : all;
    const report = progress(this.#log, 'Reading merges', merges.length);
    for (let at = 0; at < merges.length && !this.isDone; at += MERGES_AT_ONCE) {
      report(at);
      const some = merges.slice(at, at + MERGES_AT_ONCE);
      const plain = await mergeTrees(
        this.#clone,
        some.map(({ parents: [first = '', second = ''] }) => [first, second]),
      );
      const pairs = some.map(({ tree }, index) => [plain[index]?.tree ?? tree, tree] as const);
      const diffs = await diffTrees(this.#clone, pairs, { paths: [...this.#open.keys()] });
      for (const [index, merge] of some.entries()) {
        const conflicts = new Set(pathsOf(plain[index]?.conflicts ?? []));
        for (const file of diffs[index] ?? [])
          this.#credit(
            (conflicts.has(file.path) && this.#patchResolvedIn(file)) || merge,
            file.path,
            editsOf(file),
          );
      }
    }
  }

  /** Those in which a file that is still open differs from both parents' come first. */
  async #likeliestFirst(merges: readonly Patch[]): Promise<Patch[]> {
    const paths = [...new Set([...this.unexplained, ...this.#open.keys()])].slice(0, MAX_PATHS);
    const args = [
      '--literal-pathspecs',
      'diff-tree',
      '--stdin',
      '-c',
      '-r',
      '--name-only',
      '--no-renames',
      '--',
      ...paths,
    ];
    const output = await this.#clone.git(args, { input: merges.map(({ id }) => `${id}\n`).join('') });
    const likely = new Set(
      [...output.matchAll(/^([0-9a-f]{40,})\n(?![0-9a-f]{40,}\n|$)/gm)].map(([, id]) => id),
    );
    return [...merges.filter(({ id }) => likely.has(id)), ...merges.filter(({ id }) => !likely.has(id))];
  }

  /** A patch whose conflict somebody resolved is still that patch. */
  #patchResolvedIn({ path, hunks }: FileDiff): Patch | undefined {
    const replaced = new Set(hunks.flatMap(({ removed }) => removed));
    const touching = [...this.diffs].flatMap(([patch, files]) =>
      files.filter((file) => file.path === path).map((file) => ({ patch, file })),
    );
    const own = touching.find(({ file }) =>
      file.hunks.some(({ added }) => added.some((line) => replaced.has(line))),
    );
    return (own ?? touching[0])?.patch;
  }

  #credit(patch: Patch, path: string, offered: readonly string[]): void {
    const edits = claim(this.#open, path, offered);
    if (edits.length === 0) return;
    const part = this.parts.get(patch) ?? (new Map() as EditsByPath);
    this.parts.set(patch, part.set(path, [...(part.get(path) ?? []), ...edits]));
    this.#explained.add(path);
  }
}

/** Those of the patches that change one of these files. */
export async function filterTouching(
  clone: Repository,
  patches: readonly Patch[],
  paths: readonly string[],
): Promise<Patch[]> {
  const lists = await changedFiles(
    clone,
    patches.map(({ before, tree }) => [before, tree]),
    { paths },
  );
  return patches.filter((_patch, at) => lists[at]?.length);
}
