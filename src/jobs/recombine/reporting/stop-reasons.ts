// Why a branch cannot be followed, and what a person can do about it.
import type { WatchedBranch } from '../../../config/sections/project.js';
import { openRemote } from '../../../forges/open.js';
import { listRefs } from '../../../git/remote/transport.js';
import { shortId } from '../../../git/repository.js';
import { shellWord } from '../../../host/text.js';
import { patchesBranch } from '../names.js';
import type { Stop } from '../plan.js';
import type { Replication } from '../replication.js';

const command = (verb: string, { project }: Replication, { replica }: WatchedBranch) =>
  `\`ligase ${verb} ${project.name} ${shellWord(replica)}\``;

const parting = (fork: string | undefined) =>
  fork === undefined ? 'they share no commit' : `they part after ${shortId(fork)}`;

export async function goneBranch(replication: Replication, watched: WatchedBranch): Promise<Stop> {
  const { context, project } = replication;
  const { original, replica } = watched;
  const message = `the original has no branch "${original}"; it may have been renamed or deleted`;
  if (!project.branches) {
    return {
      message,
      next: `Run ${command('resume', replication, watched)} to stop following it. The replica keeps its branches.`,
    };
  }
  const { ids, head: successor = 'NEW_NAME' } = await listRefs(
    await openRemote(context, project.original),
    'all',
    context.signal,
  );
  if (ids.has(`refs/tags/${original}`)) {
    return {
      message: `"${original}" is a tag of the original, not a branch`,
      next: `Put a branch such as "${successor}" in \`watch-branches\`. To follow releases, add \`watch-tags\`; to stay at this one, \`replica.revision-lock\`.`,
    };
  }
  const setting = `watch-branches: { ${JSON.stringify(successor)}: ${JSON.stringify(replica)} }`;
  return {
    message,
    next: `To follow "${successor}" in its place, set \`${setting}\` and run \`ligase run\`.`,
  };
}

/** `fork` is the newest commit that the original still shares with `base`. */
export function rewritten(
  replication: Replication,
  watched: WatchedBranch,
  base: string,
  fork: string | undefined,
): Stop {
  const [resume, resolve] = [
    command('resume', replication, watched),
    command('resolve', replication, watched),
  ];
  return {
    message: `the original rewrote the history of "${watched.original}": ${shortId(base)} is no longer on it (${parting(fork)})`,
    next:
      replication.project.replica.layout === 'single-branch'
        ? `Run ${resolve} to set up a merge that takes out what upstream withdrew. To keep that as your own instead, run ${resume}.`
        : `Run ${resume}. It keeps the old history on a backup branch, and moves the patches to the new one.`,
  };
}

export function unrelated(replication: Replication, watched: WatchedBranch): Stop {
  const message = `${watched.replica} shares no commit with the original, as when a repository is created with an initial commit or from a tarball`;
  const remedy =
    replication.project.replica.layout === 'single-branch'
      ? `${command('resolve', replication, watched)}. It sets up a merge that joins the two histories`
      : `${command('resume', replication, watched)}. It names each commit that it carries on or leaves on a backup branch`;
  return { message, next: `Check that this is the right replica, then run ${remedy}.` };
}

/** B has commits of its own. Where nothing has shipped on B-tag yet, they are what its users have. */
export function ownCommits(
  replication: Replication,
  watched: WatchedBranch,
  fork: string | undefined,
  shipping: boolean,
): Stop {
  const [patches, resume] = [patchesBranch(watched.replica), command('resume', replication, watched)];
  const cause = shipping
    ? 'it is a fork with a history of its own, somebody committed straight onto it, or the original rewrote its history'
    : 'somebody committed straight onto it';
  return {
    message: `${watched.replica} has commits that the original lacks: ${cause} (${parting(fork)})`,
    next: shipping
      ? `To keep the branch as it is, set \`replica.layout: single-branch\`. Or run ${resume}, which carries those commits on ${patches} and moves ${watched.replica} back to upstream's.`
      : `Merge those commits into ${patches} if they should ship, then run ${resume}. It keeps them on a backup branch.`,
  };
}

export function patchesLeftBehind({ replica }: WatchedBranch): Stop {
  const patches = patchesBranch(replica);
  return {
    message: `${patches} has changes that ${replica} lacks, and with \`layout: single-branch\` they would no longer ship`,
    next: `In a clone of ${replica}, run \`git pull --no-rebase --no-edit origin ${shellWord(patches)}\`, and push. If they are not wanted, rename ${patches}.`,
  };
}
