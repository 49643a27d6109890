import { changedFiles } from '../../../git/diff.js';
import { mergeTrees, pathsOf } from '../../../git/merge.js';
import { readCommit, readCommits } from '../../../git/objects/commits.js';
import type { Repository } from '../../../git/repository.js';
import { asPatch } from '../patches/history.js';
import { pickOnto } from '../patches/taken.js';
import { type Sides, withAttributes } from '../rules/settle.js';
import type { Removal } from '../state/records.js';

/** Of the later commits that touch the files, this many are tried, and the last. */
const MAX_TRIES = 50;

/**
 * The first of the `later` upstream commits at which one of these files no longer conflicts, or to which one of the
 * patches that would be lost applies again. With `lasting`, only if that also holds at the last of them.
 */
export async function findConflictGone(
  clone: Repository,
  sides: Sides,
  later: readonly string[],
  conflict: { paths: readonly string[]; lost?: readonly Removal[]; lasting?: boolean },
): Promise<string | undefined> {
  const { paths, lost = [], lasting } = conflict;
  if (later.length === 0 || paths.length === 0) return undefined;
  const commits = await readCommits(clone, later);
  const steps = commits.map(({ tree }, at) => [(commits[at - 1] ?? sides.theirs).tree, tree] as const);
  const changes = await changedFiles(clone, steps, { paths });
  // A file that upstream deletes or renames there may still conflict, under another name.
  const touching = commits.flatMap((commit, at) =>
    changes[at]?.length ? { commit, files: changes[at] } : [],
  );
  const patches = await Promise.all(
    lost
      .filter(({ reason }) => reason === 'conflicts')
      .map(async ({ commit }) => asPatch(clone, await readCommit(clone, commit))),
  );

  async function isGoneAt({ commit: theirs, files }: (typeof touching)[number]): Promise<boolean> {
    const [plain] = await mergeTrees(clone, [[sides.ours.id, theirs.id]]);
    const { conflicts } = plain
      ? await withAttributes(clone, { ours: sides.ours, theirs }, plain)
      : { conflicts: [] };
    const still = new Set(pathsOf(conflicts));
    const moved = files.some(({ after }) => !after) && [...still].some((path) => !paths.includes(path));
    const gone = (path: string) => !still.has(path);
    if (!moved && (lasting ? paths.every(gone) : paths.some(gone))) return true;
    for (const patch of patches) if ((await pickOnto(clone, patch, [theirs.tree]))[0]?.clean) return true;
    return false;
  }

  const last = touching.at(-1);
  if (!last || (lasting && !(await isGoneAt(last)))) return undefined;
  for (const step of new Set([...touching.slice(0, MAX_TRIES), last]))
    if (await isGoneAt(step)) return step.commit.id;
  return undefined;
}
