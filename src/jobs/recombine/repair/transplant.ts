// Moving the patches from commits that upstream withdrew to its new history.
import { type MergeResult, pickTree } from '../../../git/merge.js';
import { type Commit, readCommit, writeCommit } from '../../../git/objects/commits.js';
import { type Repository, shortId } from '../../../git/repository.js';
import { count, indent, truncate } from '../../../host/text.js';
import { findAbsorbed } from '../patches/departed.js';
import { commitsAbove } from '../patches/history.js';
import { WITHDRAWS } from '../planning/position.js';
import type { Replication } from '../replication.js';
import { rebaseTo } from '../trees/replay.js';

export interface Transplant {
  patches: Commit;
  /** The withdrawn commit that they stand on. */
  home: Commit;
  onto: Commit;
  merge: MergeResult;
}

const LISTED_COMMITS = 200;

/** A heading and a line for each commit, or nothing if there are none. */
export function nameCommits(heading: string, commits: readonly Commit[]): string[] {
  const lines = commits
    .slice(0, LISTED_COMMITS)
    .map(({ id, subject }) => `${shortId(id)} "${truncate(subject, 72)}"`);
  const more = commits.length > LISTED_COMMITS ? [count(commits.length - LISTED_COMMITS, 'more commit')] : [];
  return commits.length > 0 ? [heading, ...[...lines, ...more].map((line) => indent(line))] : [];
}

export async function nameWithdrawn(clone: Repository, old: string, head: string): Promise<string[]> {
  const heading =
    'Upstream withdrew these commits. They stop shipping, unless its new history makes the same changes:';
  return nameCommits(heading, await commitsAbove(clone, old, [head]));
}

/** Onto the first of these commits that takes them without a conflict, or else the last. */
export async function planTransplant(
  clone: Repository,
  ids: { patches: string; home: string },
  choices: readonly string[],
) {
  const [patches, home] = [await readCommit(clone, ids.patches), await readCommit(clone, ids.home)];
  let plan: Transplant | undefined;
  for (const choice of choices) {
    const onto = await readCommit(clone, choice);
    plan = {
      patches,
      home,
      onto,
      merge: await pickTree(clone, { before: home.tree, after: onto.tree, onto: patches.tree }),
    };
    if (plan.merge.clean) break;
  }
  return plan as Transplant;
}

export const transplantMessage = ({ home, onto }: Transplant): string =>
  `Move to upstream's new history at ${shortId(onto.id)}\n\n${WITHDRAWS}${home.id}\n`;

/** A plain series is rebased. Any other gets one more commit, which keeps what its merges did. */
export async function writeTransplant(replication: Replication, plan: Transplant) {
  const { clone } = replication;
  const { patches, home, onto, merge } = plan;
  const absorbed = await findAbsorbed(
    clone,
    { fork: patches, upstream: onto, above: home.id },
    { tree: merge.tree, settled: [], removed: [] },
  );
  const rebased = await rebaseTo(
    replication,
    { patches, above: home.id, without: absorbed },
    onto,
    merge.tree,
  );
  if (rebased) return { ...rebased, absorbed };
  const parents = (await clone.isAncestor(onto.id, patches.id)) ? [patches.id] : [patches.id, onto.id];
  const draft = {
    tree: merge.tree,
    parents,
    message: transplantMessage(plan),
    time: Math.max(patches.time, onto.time),
  };
  return { head: await writeCommit(clone, draft), unsigned: undefined, absorbed };
}
