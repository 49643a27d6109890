import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { mergeCommit } from '../../../git/merge.js';
import { readCommit } from '../../../git/objects/commits.js';
import { shortId } from '../../../git/repository.js';
import { backupBranch, isSingle } from '../names.js';
import { observeOne } from '../observe.js';
import { readCarried } from '../patches/live.js';
import { recordPatches } from '../patches/notices.js';
import type { BranchObservation } from '../plan.js';
import { forkPoint, withdrawnBase } from '../planning/position.js';
import { type Replication, replicatedProject, withOwnedReplica, withReplication } from '../replication.js';
import { type Removal, branchStatuses } from '../state/records.js';
import { retire } from '../steps/retire.js';
import { pushBackups } from '../transfer/backups.js';
import { type BothHeads, fetchBranch, moveBranches } from '../transfer/refs.js';
import { rejoin } from './rejoin.js';
import { nameCommits } from './transplant.js';

/** Moves branches, each with a backup of where it was. The patches that leave are on record before they do. */
async function reset(
  replication: Replication,
  seen: BranchObservation,
  places: [branch: string, to: string | null][],
  removed: readonly Removal[] = [],
): Promise<string[]> {
  const { context, project } = replication;
  const { branch, branches, heads } = seen;
  const moves = places.flatMap(([name, to]) => {
    const from = heads.get(name) ?? null;
    return from === to ? [] : { branch: name, from, to };
  });
  await pushBackups(
    replication,
    heads,
    moves.flatMap(({ branch: name, from }) => (from ? { branch: name, commit: from } : [])),
  );
  const at = new Date().toISOString();
  const dropped = removed.map((removal) => {
    const keeper = removal.reason === 'unrelated' ? branch : branches.patches;
    return { ...removal, backup: backupBranch(keeper, heads.get(keeper) ?? ''), at };
  });
  const named = await context.store.transact(
    `Record the patches that leave ${project.name} ${branch}`,
    (transaction) => recordPatches(transaction, [project.name, branch], { dropped }),
  );
  await moveBranches(replication, moves);
  const lines = moves.map(({ branch: name, from, to }) => {
    if (from === null) return `Created ${name} at ${shortId(to ?? '')}.`;
    const done = to === null ? `Deleted ${name}` : `Moved ${name} to ${shortId(to)}`;
    return `${done}; ${backupBranch(name, from)} keeps ${shortId(from)}.`;
  });
  return [...lines, ...named.map(({ text }) => `${branch} ${text}`)];
}

/** A single branch is never moved back, so what upstream withdrew stays on it as the fork's own. */
async function keepWithdrawn(
  replication: Replication,
  seen: BranchObservation,
  head: string,
  own: string,
): Promise<string[]> {
  const { context, project, clone } = replication;
  await context.store.transact(
    `Keep on ${project.name} ${seen.branch} what upstream withdrew`,
    (transaction) =>
      transaction.update(
        branchStatuses,
        [project.name, seen.branch],
        (branchStatus) => branchStatus && { ...branchStatus, base: undefined },
      ),
  );
  const known = new Set(await clone.listCommits([seen.branchStatus?.base ?? head, `^${head}`]));
  const { live } = await readCarried(clone, await readCommit(clone, own), [head], { log: context.log });
  const heading = `Upstream withdrew these commits. ${seen.branch} carries them as patches from now on:`;
  return [
    ...nameCommits(
      heading,
      live.filter(({ id }) => known.has(id)),
    ),
    `${seen.branch} goes on; no branch was moved.`,
  ];
}

async function restart(
  replication: Replication,
  heads: BothHeads,
  seen: BranchObservation,
): Promise<string[]> {
  const { context, project, clone } = replication;
  const { branch, branches } = seen;
  const head = heads.original.get(seen.original);
  const own = seen.heads.get(branch);
  if (head === undefined && !project.branches) {
    await retire(replication, seen, [...seen.records.values()]);
    await context.store.transact(`Stop following ${project.name} ${branch}`, (transaction) =>
      transaction.delete(branchStatuses, [project.name, branch]),
    );
    return [`${branch} is no longer followed.`];
  }
  if (own !== undefined && (await (await context.store.branch()).repository.resolve(own))) {
    throw new LigaseError(
      `The replica's ${branch} holds Ligase's state, so it cannot follow the original's`,
      {
        next: 'List the branches to follow in `original.watch-branches`, or map this one to another name.',
      },
    );
  }
  await fetchBranch(replication, { original: seen.original, replica: branch }, heads);
  if (head !== undefined && own !== undefined && isSingle(branches)) {
    if (await withdrawnBase(clone, seen, head, own)) return keepWithdrawn(replication, seen, head, own);
  } else if (head !== undefined && own !== undefined && (await forkPoint(clone, head, own)) !== own) {
    const { base, patches, removed, notes } = await rejoin(
      replication,
      seen,
      head,
      await readCommit(clone, own),
    );
    const places: [string, string][] = [[branch, base]];
    if (patches !== undefined) places.push([branches.patches, patches]);
    return [...(await reset(replication, seen, places, removed)), ...notes];
  }
  if ('stop' in seen.position)
    throw new LigaseError(`${branch} cannot be resumed: ${seen.position.stop.message}`, seen.position.stop);

  const last = seen.lastLanding;
  if (!seen.branchStatus?.stop || isSingle(branches) || seen.heads.get(branches.shipped) === last?.commit)
    return [`${branch} is not stopped.`];
  const tag =
    last && ((await clone.resolve(last.commit)) ?? (await mergeCommit(clone, last.base, last.patches)));
  return reset(replication, seen, [[branches.shipped, tag ?? null]]);
}

/** Undoes what stopped a branch, erasing nothing. Returns what it did, and each change that leaves or comes. */
export function resume(context: Context, projectName: string, branch: string | undefined): Promise<string[]> {
  return withReplication(context, replicatedProject(context.config, projectName), (replication) =>
    withOwnedReplica(replication, async (leased) => {
      const { heads, seen } = await observeOne(leased, branch);
      return restart(leased, heads, seen);
    }),
  );
}
