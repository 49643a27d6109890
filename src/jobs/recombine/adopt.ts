// What an existing fork carries, and what following upstream has in store for it. It changes no ref.
import type { ConflictRule } from '../../config/sections/conflict-rules.js';
import { type MergeResult, mergeTrees, pathsOf } from '../../git/merge.js';
import { readCommit } from '../../git/objects/commits.js';
import type { Repository } from '../../git/repository.js';
import type { Reporter } from '../../host/reporter.js';
import { type CarriedPatch, RECENT_COMMITS, carriedPatches } from './patches/list.js';
import { forkPoint } from './planning/position.js';
import { findOrigin } from './repair/origin.js';
import { withAttributes } from './rules/settle.js';
import { suggestRules } from './rules/suggest.js';

export interface ForkSurvey {
  /** The newest upstream commit that the fork has, or else the one that it was copied from. */
  base: string;
  /** False if it was copied, and shares no commit with upstream. */
  related: boolean;
  ownCommits: number;
  behind: number;
  patches: CarriedPatch[];
  /** False if the history is so long that only its newest commits were read. */
  complete: boolean;
  files: { path: string; change: 'added' | 'changed' | 'deleted' | 'renamed' }[];
  /** With upstream's head. */
  conflicts: string[];
  rules: ConflictRule[];
  /** The conflicts that those rules leave to a person. */
  unsettled: string[];
}

/** Undefined if the branch at `own` is no fork with commits of its own: it is upstream's, or nothing like it. */
export async function surveyFork(
  clone: Repository,
  own: string,
  head: string,
  log?: Reporter,
): Promise<ForkSurvey | undefined> {
  const sides = { ours: await readCommit(clone, own), theirs: await readCommit(clone, head) };
  const shared = await forkPoint(clone, head, own);
  const base = shared ?? (await findOrigin(clone, sides.ours, head));
  if (base === undefined || base === own) return undefined;
  const survey: ForkSurvey = {
    base,
    related: shared !== undefined,
    ownCommits: (await clone.listCommits([own, `^${head}`])).length,
    behind: (await clone.listCommits([head, `^${base}`], ['--first-parent'])).length,
    patches: [],
    complete: true,
    files: [],
    conflicts: [],
    rules: [],
    unsettled: [],
  };
  if (shared === undefined) return survey;

  const { patches, files, complete } = await carriedPatches(clone, own, [head], {
    log,
    limit: RECENT_COMMITS,
  });
  const [plain] = await mergeTrees(clone, [[own, head]]);
  const merge = await withAttributes(clone, sides, plain as MergeResult);
  const conflicts = merge.conflicts.filter(({ path }) => merge.attributes.get(path) !== 'union');
  const { rules, left } = await suggestRules(clone, sides.ours.tree, conflicts);
  return {
    ...survey,
    patches,
    complete,
    files: files.map(({ path, oldPath, before, after }) => ({
      path,
      change: path !== oldPath ? 'renamed' : !before ? 'added' : after ? 'changed' : 'deleted',
    })),
    conflicts: pathsOf(conflicts),
    rules,
    unsettled: left,
  };
}
