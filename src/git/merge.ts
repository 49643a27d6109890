import type { FileEntry } from './diff.js';
import { type Commit, type CommitDraft, readCommit, writeCommit, writeCommits } from './objects/commits.js';
import { type Repository, shortId } from './repository.js';

/** A file that did not merge, as each side has it. The first commit of a pair is `ours`. */
export interface Conflict {
  path: string;
  base?: FileEntry;
  ours?: FileEntry;
  theirs?: FileEntry;
}

export interface MergeResult {
  /** With conflicts, a tree that holds their markers. */
  tree: string;
  clean: boolean;
  conflicts: Conflict[];
  /** The files whose contents both sides changed, whether or not they conflict. */
  bothChanged: string[];
}

const STAGES = { 1: 'base', 2: 'ours', 3: 'theirs' } as const;

function parseMerges(output: string): MergeResult[] {
  const fields = output.split('\0');
  let at = 0;
  const next = () => fields[at++] ?? '';
  const results: MergeResult[] = [];
  for (let status = next(); status !== ''; status = next()) {
    const tree = next();
    const conflicts = new Map<string, Conflict>();
    for (let field = next(); field !== ''; field = next()) {
      const [, mode = '', id = '', stage, path = ''] = /^(\d+) (\w+) ([123])\t(.*)$/s.exec(field) ?? [];
      conflicts.set(path, {
        ...conflicts.get(path),
        path,
        [STAGES[Number(stage) as 1 | 2 | 3]]: { mode, id },
      });
    }
    const bothChanged: string[] = [];
    // Each message is a number of paths, those paths, its kind and its text.
    while (/^\d+$/.test(fields[at] ?? '')) {
      const paths = Array.from({ length: Number(next()) }, next);
      const [kind, [path = '']] = [next(), paths];
      next();
      if (kind === 'Auto-merging') bothChanged.push(path);
      // A conflict over a folder's name has no file on either side.
      if (status !== '1' && kind.startsWith('CONFLICT') && !paths.some((one) => conflicts.has(one)))
        conflicts.set(path, { path });
    }
    // What is left is empty, or advice on submodules.
    next();
    results.push({ tree, clean: status === '1', conflicts: [...conflicts.values()], bothChanged });
  }
  return results;
}

/** Merges any number of pairs of commits with one process and no work tree. */
export async function mergeTrees(
  repository: Repository,
  pairs: readonly (readonly [ours: string, theirs: string])[],
): Promise<MergeResult[]> {
  if (pairs.length === 0) return [];
  const output = await repository.git(
    ['-c', 'merge.conflictStyle=merge', 'merge-tree', '--stdin', '--messages'],
    {
      input: pairs.map((pair) => `${pair.join(' ')}\n`).join(''),
    },
  );
  return parseMerges(output);
}

export const pathsOf = (files: readonly { path: string }[]): string[] => files.map(({ path }) => path);

/** A change, given by the trees before and after it, and the tree to apply it to. */
export interface Pick {
  before: string;
  after: string;
  onto: string;
}

/** Cherry-picks without a work tree. Git 2.39 takes no merge base, so throwaway commits supply one. */
export async function pickTrees(repository: Repository, picks: readonly Pick[]): Promise<MergeResult[]> {
  const drafts = picks.flatMap(({ before, after, onto }, index) => [
    { tree: before, parents: [], message: 'before\n', time: 0 },
    { tree: onto, parents: [index * 3], message: 'onto\n', time: 0 },
    { tree: after, parents: [index * 3], message: 'after\n', time: 0 },
  ]);
  const ids = await writeCommits(
    repository,
    drafts.map((draft) => ({ ...draft, scratch: true })),
  );
  return mergeTrees(
    repository,
    picks.map((_pick, index) => [ids[index * 3 + 1] ?? '', ids[index * 3 + 2] ?? '']),
  );
}

export async function pickTree(repository: Repository, pick: Pick): Promise<MergeResult> {
  if (pick.before === pick.onto) return { tree: pick.after, clean: true, conflicts: [], bothChanged: [] };
  return (await pickTrees(repository, [pick]))[0] as MergeResult;
}

/** The merge of two commits as Ligase writes it. It depends on them alone, so it can be made again. */
export function mergeDraft(base: Commit, other: Commit, tree: string): CommitDraft {
  return {
    tree,
    parents: [base.id, other.id],
    message: `Merge ${shortId(other.id)} into ${shortId(base.id)}\n\n${base.subject}\n`,
    time: Math.max(base.time, other.time),
  };
}

/** Writes the merge commit of two commits, unless they conflict. */
export async function mergeCommit(
  repository: Repository,
  base: string,
  other: string,
): Promise<string | undefined> {
  const [merge] = await mergeTrees(repository, [[base, other]]);
  if (!merge?.clean) return undefined;
  const draft = mergeDraft(
    await readCommit(repository, base),
    await readCommit(repository, other),
    merge.tree,
  );
  return writeCommit(repository, draft);
}
