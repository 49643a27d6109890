import { changeIdFor } from '../../src/forges/change-id.js';
import type { ReviewDraft } from '../../src/forges/forge.js';
import { writeCommit } from '../../src/git/objects/commits.js';
import type { Repository } from '../../src/git/repository.js';

export function commitOn(clone: Repository, parent: string, file: string): Promise<string> {
  return writeCommit(clone, {
    parents: [parent],
    files: new Map([[file, file]]),
    message: `${file}\n`,
    time: 1,
  });
}

/** The review for `main` of a merge of `upstream` into `head`. */
export async function mergeDraft(clone: Repository, head: string, upstream: string): Promise<ReviewDraft> {
  const branch = `recomb-original-main-${upstream}`;
  const commit = await writeCommit(clone, {
    parents: [head, upstream],
    files: new Map([['merged', upstream]]),
    message: `Merge upstream\n\nChange-Id: ${changeIdFor(branch)}\n`,
    time: 1_700_000_000,
  });
  return {
    branch,
    base: upstream,
    commit,
    target: { branch: `target-original-main-${upstream}`, commit },
    onto: { branch: 'main', upstream },
    topic: upstream,
    title: 'Merge upstream',
    notes: [{ text: 'A note' }],
  };
}

/** The same recombination as three branches have it: reviewed on `recomb-*`, which is at `base`. */
export async function squashedDraft(
  clone: Repository,
  draft: ReviewDraft,
  base: string,
): Promise<ReviewDraft> {
  const message = `Recombination\n\nChange-Id: ${changeIdFor(draft.branch)}\n`;
  return {
    ...draft,
    onto: undefined,
    base,
    commit: await writeCommit(clone, { parents: [base], message, time: 1 }),
  };
}
