import type { WatchedBranch } from '../config/sections/project.js';
import { remoteOf } from '../forges/open.js';
import { readCommit } from '../git/commits.js';
import { type Repository, shortId } from '../git/repository.js';
import { type Heads, defaultBranchOf, fetchRefs, headRef } from '../git/transport.js';
import { shellWord } from '../host/text.js';
import type { Landing } from '../state/landings.js';
import { isTemporary, patchesBranch } from './names.js';
import type { Position, Stop } from './plan.js';
import type { Standing } from './records.js';
import type { Replication } from './replication.js';
import { type BothHeads, fetchBranch, fetchTags } from './transfer.js';

const firstParents = (clone: Repository, head: string, stop: string) =>
  clone.listCommits([head, `^${stop}`], ['--first-parent']);

/** The newest commit on the first-parent line of `head` that `commit` has too. */
export async function forkPoint(
  clone: Repository,
  head: string,
  commit: string,
): Promise<string | undefined> {
  const [next] = await firstParents(clone, head, commit);
  return next === undefined ? head : (await readCommit(clone, next)).parents[0];
}

async function goneBranch(
  { context, project }: Replication,
  { original, replica }: WatchedBranch,
): Promise<Stop> {
  const message = `the original has no branch "${original}"; it may have been renamed or deleted`;
  if (!project.branches) {
    return {
      message,
      next: `Run \`ligase resume ${project.name} ${shellWord(replica)}\` to stop following it. The replica keeps its branches.`,
    };
  }
  const successor = (await defaultBranchOf(await remoteOf(context, project.original))) ?? 'NEW_NAME';
  const setting = `watch-branches: { ${JSON.stringify(successor)}: ${JSON.stringify(replica)} }`;
  return {
    message,
    next: `To follow "${successor}" in its place, set \`${setting}\` and run \`ligase run\`.`,
  };
}

async function diverged(
  replication: Replication,
  watched: WatchedBranch,
  head: string,
  base: string,
  known?: string,
): Promise<Stop> {
  const { clone, project } = replication;
  const fork = await forkPoint(clone, head, base);
  const since = fork === undefined ? 'they share no commit' : `they part after ${shortId(fork)}`;
  const resume = `\`ligase resume ${project.name} ${shellWord(watched.replica)}\``;
  if (known === base) {
    return {
      message: `the original rewrote the history of "${watched.original}": ${shortId(base)} is no longer on it (${since})`,
      next: `Run ${resume}. It keeps the old history on a backup branch, and moves the patches to the new one.`,
    };
  }
  if (known === undefined && fork === undefined) {
    return {
      message: `${watched.replica} shares no commit with the original, as when a repository is created with an initial commit`,
      next: `Check that this is the right replica, then run ${resume}. It keeps that history on a backup branch.`,
    };
  }
  const cause = known === undefined ? ', or the original rewrote its history' : '';
  return {
    message: `${watched.replica} has commits that the original lacks: somebody committed straight onto it${cause} (${since})`,
    next: `Push those commits to ${patchesBranch(watched.replica)} if they should ship, then run ${resume}. It keeps them on a backup branch.`,
  };
}

async function resolveLock(replication: Replication, lock: string): Promise<string | undefined> {
  if (!(await replication.clone.resolve(lock))) await fetchTags(replication);
  return replication.clone.resolve(lock);
}

/** A head of B-patches that has not landed is kept only by the clone, and by the recombinations made with it. */
async function recover({ context, forge, clone }: Replication, heads: Heads, patches: string) {
  const targets = [...heads.keys()].filter((name) => isTemporary(name) && name.startsWith('target-'));
  if (targets.length > 0 && !(await clone.resolve(patches)))
    await fetchRefs(clone, await forge.remote(), targets.map(headRef), context.signal);
  return clone.resolve(patches);
}

/** Where a branch stands against its original. One that is up to date costs no git command. */
export async function locate(
  replication: Replication,
  watched: WatchedBranch,
  heads: BothHeads,
  known: { standing: Standing | undefined; lastLanding: Landing | undefined },
): Promise<Position | { stop: Stop }> {
  const { project, clone } = replication;
  const branch = watched.replica;
  const head = heads.original.get(watched.original);
  if (head === undefined) return { stop: await goneBranch(replication, watched) };
  let base = heads.replica.get(branch);
  let patches = heads.replica.get(patchesBranch(branch));
  if (base === head && patches !== undefined) {
    return { base, patches, absent: [], interval: [], beyondLock: 0, patchesAhead: false };
  }

  await fetchBranch(replication, watched, heads);
  const locks = project.replica.revisionLock;
  const lock = locks[branch] ?? locks[watched.original] ?? undefined;
  const locked = lock === undefined ? head : await resolveLock(replication, lock);
  const limit = locked === undefined || locked === head ? locked : await forkPoint(clone, head, locked);
  if (limit === undefined) {
    return {
      stop: {
        message: `the revision lock "${lock ?? ''}" is not in the history of the original`,
        next: 'Correct `replica.revision-lock`.',
      },
    };
  }

  // A branch that was deleted comes back where it was, so that no patch and no test is skipped.
  const remembered = async (commit: string | undefined) => commit && (await clone.resolve(commit));
  base ??=
    (await remembered(known.standing?.base)) ??
    (patches && (await forkPoint(clone, limit, patches))) ??
    limit;
  if (patches === undefined && known.standing?.patches !== undefined) {
    patches = await recover(replication, heads.replica, known.standing.patches);
    if (patches === undefined) {
      const last = known.standing.patches;
      return {
        stop: {
          message: `${patchesBranch(branch)} is gone from the replica`,
          next: `Push it again; it was at ${last}.`,
        },
      };
    }
  }
  patches ??= base;

  const behind = await firstParents(clone, head, base);
  const [next] = behind;
  if ((next === undefined ? head : (await readCommit(clone, next)).parents[0]) !== base) {
    const lastGood = known.lastLanding?.base === base ? base : known.standing?.base;
    return { stop: await diverged(replication, watched, head, base, lastGood) };
  }
  const interval = behind.slice(0, behind.indexOf(limit) + 1);
  const wanted = [
    { branch, commit: base },
    { branch: patchesBranch(branch), commit: patches },
  ];
  const patchesMoved = patches !== base && known.lastLanding?.patches !== patches;
  return {
    base,
    patches,
    absent: wanted.filter((entry) => !heads.replica.has(entry.branch)),
    interval,
    beyondLock: behind.length - interval.length,
    patchesAhead: patchesMoved && interval[0] !== undefined && (await clone.isAncestor(interval[0], patches)),
  };
}
