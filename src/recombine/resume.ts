import type { Context } from '../context.js';
import { LigaseError } from '../errors.js';
import { readCommit } from '../git/commits.js';
import { mergeCommit } from '../git/merge.js';
import { shortId } from '../git/repository.js';
import { pushBackups } from './backups.js';
import { backupBranch, patchesBranch, tagBranch } from './names.js';
import { observeOne } from './observe.js';
import type { Observation } from './plan.js';
import { forkPoint } from './position.js';
import { type Removal, droppedPatches, standings } from './records.js';
import { type Replication, exclusively, replicatedProject, withReplication } from './replication.js';
import { retire } from './steps/retire.js';
import { patchSeries, replay } from './trees/replay.js';
import { describeRemoval } from './wording.js';
import { type BothHeads, fetchBranch, moveBranches } from './transfer.js';

/** Moves branches, each with a backup of where it was. The `absorbed` patches are named before they leave. */
async function reset(
  replication: Replication,
  seen: Observation,
  places: [branch: string, to: string | null][],
  absorbed: readonly Removal[] = [],
): Promise<string[]> {
  const { context, project } = replication;
  const moves = places.flatMap(([branch, to]) => {
    const from = seen.heads.get(branch);
    return from === undefined || from === to ? [] : { branch, from, to };
  });
  await pushBackups(
    replication,
    seen.heads,
    moves.map(({ branch, from }) => ({ branch, commit: from })),
  );
  const patches = patchesBranch(seen.branch);
  const kept = { backup: backupBranch(patches, seen.heads.get(patches) ?? ''), at: new Date().toISOString() };
  await context.store.transact(
    `Record the patches of ${project.name} ${seen.branch} that upstream absorbed`,
    async (transaction) => {
      for (const removal of absorbed)
        await transaction.put(droppedPatches, [project.name, seen.branch, removal.commit], {
          ...removal,
          ...kept,
        });
    },
  );
  await moveBranches(replication, moves);
  const lines = moves.map(({ branch, from, to }) => {
    const done = to === null ? `Deleted ${branch}` : `Moved ${branch} to ${shortId(to)}`;
    return `${done}; ${backupBranch(branch, from)} keeps ${shortId(from)}.`;
  });
  return [...lines, ...absorbed.map(describeRemoval)];
}

/** Puts B back on the original's history. Patches that stood on commits which the original disowned move along. */
async function rejoin(
  replication: Replication,
  seen: Observation,
  head: string,
  base: string,
): Promise<string[]> {
  const { clone } = replication;
  const { branch } = seen;
  // Even a history that was rewritten from its root can be followed again.
  const fork = (await forkPoint(clone, head, base)) ?? head;
  const patches = seen.heads.get(patchesBranch(branch));
  const known = seen.standing?.base === undefined ? undefined : await clone.resolve(seen.standing.base);
  // Commits that a person put on B were never upstream's: on B-patches, they are patches.
  const old = known !== undefined && (await clone.isAncestor(known, base)) ? known : base;
  const home = patches === undefined ? undefined : await clone.ask(['merge-base', old, patches]);
  if (patches === undefined || home === undefined || (await clone.isAncestor(home, fork))) {
    return reset(replication, seen, [[branch, fork]]);
  }

  const series = await patchSeries(clone, patches, [old]);
  const oldTree = (await readCommit(clone, home)).tree;
  const onto = async (commit: string) => ({
    commit,
    ...(await replay(clone, series, await readCommit(clone, commit), oldTree)),
  });
  const loses = ({ removed }: Awaited<ReturnType<typeof onto>>) =>
    removed.filter(({ reason }) => reason !== 'absorbed');
  // A patch may need one of the rewritten commits, whose new form only the original's head has.
  const atFork = await onto(fork);
  const moved = loses(atFork).length === 0 ? atFork : await onto(head);
  const merges = await clone.listCommits([patches, `^${old}`], ['--merges']);
  if (
    loses(moved).length > 0 ||
    (merges.length > 0 && (await onto(home)).tree !== (await readCommit(clone, patches)).tree)
  ) {
    throw new LigaseError(
      [
        `The patches cannot be moved to the new history as they are.`,
        ...loses(moved).map(describeRemoval),
      ].join('\n'),
      {
        next: `On ${patchesBranch(branch)}, run \`git rebase --onto ${head} ${home}\` and push it with force. Then resume again.`,
      },
    );
  }
  return reset(
    replication,
    seen,
    [
      [branch, fork],
      [patchesBranch(branch), moved.head],
    ],
    moved.removed,
  );
}

async function mend(replication: Replication, heads: BothHeads, seen: Observation): Promise<string[]> {
  const { context, project, clone } = replication;
  const { branch } = seen;
  const head = heads.original.get(seen.original);
  const base = seen.heads.get(branch);
  if (head === undefined && !project.branches) {
    await retire(replication, seen, [...seen.records.values()]);
    await context.store.transact(`Stop following ${project.name} ${branch}`, (transaction) =>
      transaction.delete(standings, [project.name, branch]),
    );
    return [`${branch} is no longer followed.`];
  }
  if (base !== undefined && (await (await context.store.branch()).repository.resolve(base))) {
    throw new LigaseError(
      `The replica's ${branch} holds Ligase's state, so it cannot follow the original's`,
      {
        next: 'List the branches to follow in `original.watch-branches`, or map this one to another name.',
      },
    );
  }
  await fetchBranch(replication, { original: seen.original, replica: branch }, heads);
  if (head !== undefined && base !== undefined && (await forkPoint(clone, head, base)) !== base)
    return rejoin(replication, seen, head, base);
  if ('stop' in seen.position)
    throw new LigaseError(`${branch} cannot be resumed: ${seen.position.stop.message}`, seen.position.stop);

  const last = seen.lastLanding;
  if (!seen.standing?.stop || seen.heads.get(tagBranch(branch)) === last?.commit)
    return [`${branch} is not stopped.`];
  const tag =
    last && ((await clone.resolve(last.commit)) ?? (await mergeCommit(clone, last.base, last.patches)));
  return reset(replication, seen, [[tagBranch(branch), tag ?? null]]);
}

/** Undoes what stopped a branch, erasing nothing. Returns what it did. */
export function resume(context: Context, projectName: string, branch: string | undefined): Promise<string[]> {
  return withReplication(context, replicatedProject(context.config, projectName), (replication) =>
    exclusively(replication, async (leased) => {
      const { heads, seen } = await observeOne(leased, branch);
      return mend(leased, heads, seen);
    }),
  );
}
