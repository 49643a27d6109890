import { type Commit, type CommitDraft, readCommit, writeCommit, writeCommits } from './commits.js';
import { type Repository, shortId } from './repository.js';

export interface MergeResult {
  /** With conflicts, a tree that holds their markers. */
  tree: string;
  clean: boolean;
  conflicts: string[];
}

/** Merges any number of pairs of commits with one process and no work tree. */
export async function mergeTrees(
  repository: Repository,
  pairs: readonly (readonly [string, string])[],
): Promise<MergeResult[]> {
  if (pairs.length === 0) return [];
  const output = await repository.git(['merge-tree', '--stdin', '--name-only', '--no-messages'], {
    input: pairs.map((pair) => `${pair.join(' ')}\n`).join(''),
  });
  return output
    .split('\0\0')
    .slice(0, -1)
    .map((record) => {
      const [status, tree = '', ...conflicts] = record.split('\0');
      return { tree, clean: status === '1', conflicts };
    });
}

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
