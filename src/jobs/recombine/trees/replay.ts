import { pathsOf, pickTree } from '../../../git/merge.js';
import { type Commit, writeCommits } from '../../../git/objects/commits.js';
import { progress } from '../../../host/progress.js';
import { type Patch, patchSeries } from '../patches/history.js';
import { readCarried } from '../patches/live.js';
import type { Replication } from '../replication.js';
import type { Removal } from '../state/records.js';

export interface Replay {
  tree: string;
  /** Each with the tree after it. */
  kept: { patch: Patch; tree: string }[];
  /** Those that did not apply. One that changes nothing is in neither list. */
  failed: { patch: Patch; files: string[] }[];
}

/** Applies a series to a tree, one patch after the other. It writes no commit. */
export async function replay(
  { context, project, clone }: Replication,
  series: readonly Patch[],
  onto: string,
) {
  const done: Replay = { tree: onto, kept: [], failed: [] };
  const report = progress(context.log, `${project.name}: rebasing patches`, series.length);
  for (const [at, patch] of series.entries()) {
    report(at);
    const { clean, tree, conflicts } = await pickTree(clone, {
      before: patch.before,
      after: patch.tree,
      onto: done.tree,
    });
    if (!clean) done.failed.push({ patch, files: pathsOf(conflicts) });
    else if (tree !== done.tree || patch.before === patch.tree)
      done.kept.push({ patch, tree: (done.tree = tree) });
  }
  return done;
}

/** Writes the commits of a replay, and returns the last. */
export async function writeReplay({ clone }: Replication, { kept }: Replay, onto: Commit): Promise<string> {
  const drafts = kept.map(({ patch, tree }, at) => ({
    tree,
    parents: [at === 0 ? onto.id : at - 1],
    author: patch.author,
    message: patch.message,
    time: Math.max(onto.time, patch.time),
  }));
  return (await writeCommits(clone, drafts)).at(-1) ?? onto.id;
}

/**
 * Rebases the patches above a commit, or else the live ones alone, if that gives exactly `tree`. A rebase can differ
 * from the merge: it leaves out merges, and the revert of a change that upstream has made too undoes upstream's.
 */
export async function rebaseTo(
  replication: Replication,
  { patches, above, without }: { patches: Commit; above: string; without: readonly Removal[] },
  onto: Commit,
  tree: string,
) {
  const { context, clone } = replication;
  if ((await clone.listCommits([patches.id, `^${above}`], ['--merges', '--max-count=1'])).length > 0)
    return undefined;
  const choices = [
    () => patchSeries(clone, patches.id, [above]),
    async () => (await readCarried(clone, patches, [above], { log: context.log })).live,
  ];
  for (const readSeries of choices) {
    const series = (await readSeries()).filter(({ id }) => !without.some(({ commit }) => commit === id));
    const done = await replay(replication, series, onto.tree);
    if (done.tree !== tree) continue;
    const unsigned = done.kept.flatMap(({ patch }) => (patch.signed ? patch.id : []));
    return {
      head: await writeReplay(replication, done, onto),
      unsigned: unsigned.length > 0 ? unsigned : undefined,
    };
  }
  return undefined;
}
