import type { Repository } from './repository.js';

export const SUBMODULE_MODE = '160000';

/** What a tree holds at a path. */
export interface FileEntry {
  mode: string;
  id: string;
}

export interface FileChange {
  path: string;
  /** Differs from `path` only where renames are looked for. */
  oldPath: string;
  before: FileEntry | undefined;
  after: FileEntry | undefined;
}

export interface Hunk {
  removed: string[];
  added: string[];
}

export interface FileDiff extends FileChange {
  /** Empty for a deleted, binary or very large file, a submodule, and the added files of a very large diff. */
  hunks: Hunk[];
}

export type TreePair = readonly [before: string, after: string];

export interface DiffOptions {
  /** Only these files. Too many for a command line are as good as none. */
  paths?: readonly string[] | undefined;
  renames?: boolean | undefined;
}

export const MAX_PATHS = 500;
/** Finding a file that was both renamed and changed takes time by the square of the candidates, hence the limit. */
export const FIND_RENAMES = ['--find-renames', '-l200'];
/** Beyond this many files, as when a whole `vendor/` is added, only changed files get their lines. */
const MAX_FILES_WITH_LINES = 2000;

function diffTree(repository: Repository, pairs: readonly TreePair[], flags: string[], options: DiffOptions) {
  const { paths = [], renames } = options;
  const command = ['--literal-pathspecs', '-c', 'core.bigFileThreshold=4m', 'diff-tree', '--stdin', '-r'];
  const detection = renames ? FIND_RENAMES : ['--no-renames'];
  return repository.git(
    [...command, ...flags, ...detection, '--', ...(paths.length > MAX_PATHS ? [] : paths)],
    {
      input: pairs.map((pair) => `${pair.join(' ')}\n`).join(''),
    },
  );
}

const entryOf = (mode = '', id = ''): FileEntry | undefined => (/^0+$/.test(mode) ? undefined : { mode, id });

/** The files that differ, for any number of pairs of trees, with one process. */
export async function changedFiles(
  repository: Repository,
  pairs: readonly TreePair[],
  options: DiffOptions = {},
): Promise<FileChange[][]> {
  if (pairs.every(([before, after]) => before === after)) return pairs.map(() => []);
  const output = await diffTree(repository, pairs, ['-z', '--raw'], options);
  const lists: FileChange[][] = [];
  const record = /\w+ \w+\n|:(\d+) (\d+) (\w+) (\w+) (?:R\d*\0([^\0]*)|\w+)\0([^\0]*)\0/gy;
  for (const [, oldMode, mode, oldId, id, oldPath, path] of output.matchAll(record)) {
    if (path === undefined) lists.push([]);
    else {
      const [before, after] = [entryOf(oldMode, oldId), entryOf(mode, id)];
      lists.at(-1)?.push({ path, oldPath: oldPath ?? path, before, after });
    }
  }
  return lists;
}

/** For each pair, the hunks by the two blobs that they lie between. */
function parseHunks(output: string): Map<string, Hunk[]>[] {
  const pairs: Map<string, Hunk[]>[] = [];
  let hunks: Hunk[] = [];
  for (const line of output.split('\n')) {
    if (line.startsWith('+')) hunks.at(-1)?.added.push(line.slice(1));
    else if (line.startsWith('-')) hunks.at(-1)?.removed.push(line.slice(1));
    else if (line.startsWith('@@')) hunks.push({ removed: [], added: [] });
    else if (line.startsWith('diff ')) hunks = [];
    else if (line.startsWith('index ')) pairs.at(-1)?.set(line.split(' ')[1] ?? '', hunks);
    else if (/^[0-9a-f]{40,} [0-9a-f]+$/.test(line)) pairs.push(new Map());
  }
  return pairs;
}

/** Like `changedFiles`, with the lines that differ. */
export async function diffTrees(
  repository: Repository,
  pairs: readonly TreePair[],
  options: DiffOptions = {},
): Promise<FileDiff[][]> {
  const lists = await changedFiles(repository, pairs, options);
  const byPair = new Map<number, Map<string, Hunk[]> | undefined>();
  for (const filter of [[], ['--diff-filter=ad']]) {
    const wanted = [...lists.entries()].flatMap(([at, files]) => {
      const amount =
        filter.length === 0 ? files.length : files.filter(({ before, after }) => before && after).length;
      return !byPair.has(at) && amount > 0 && amount <= MAX_FILES_WITH_LINES ? at : [];
    });
    if (wanted.length === 0) continue;
    const flags = ['--patch', '--unified=0', '--full-index', '--irreversible-delete', ...filter];
    const parsed = parseHunks(
      await diffTree(
        repository,
        wanted.map((at) => pairs[at] as TreePair),
        flags,
        options,
      ),
    );
    wanted.forEach((at, index) => byPair.set(at, parsed[index]));
  }
  return lists.map((files, at) =>
    files.map((file) => {
      const { before, after } = file;
      if (!after || after.mode === SUBMODULE_MODE) return { ...file, hunks: [] };
      const blobs = `${before?.id ?? '0'.repeat(after.id.length)}..${after.id}`;
      return { ...file, hunks: byPair.get(at)?.get(blobs) ?? [] };
    }),
  );
}
