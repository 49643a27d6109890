// Putting B back on the original's history, so that nothing that ships leaves unnamed.
import { LigaseError } from '../../../errors.js';
import { mergeCommit, pathsOf } from '../../../git/merge.js';
import { type Commit, readCommit, writeCommit } from '../../../git/objects/commits.js';
import { shortId } from '../../../git/repository.js';
import { shellWord } from '../../../host/text.js';
import { commitsAbove, isMerge, removalOf } from '../patches/history.js';
import { readCarried } from '../patches/live.js';
import type { BranchObservation } from '../plan.js';
import { forkPoint, shipsItself, withdrawnBase } from '../planning/position.js';
import type { Replication } from '../replication.js';
import { describeUnsigned, fileList } from '../reporting/describe.js';
import type { Removal } from '../state/records.js';
import { findOrigin } from './origin.js';
import { nameCommits, nameWithdrawn, planTransplant, writeTransplant } from './transplant.js';

/** Where B and B-patches go, and what a person is told of it. */
export interface Rejoining {
  base: string;
  patches: string | undefined;
  removed: Removal[];
  notes: string[];
}

async function transplant(
  replication: Replication,
  seen: BranchObservation,
  ids: { patches: string; home: string },
  choices: string[],
) {
  const { project, clone } = replication;
  const plan = await planTransplant(clone, ids, choices);
  if (!plan.merge.clean) {
    throw new LigaseError(
      `The patches conflict with upstream's new history, in ${fileList(pathsOf(plan.merge.conflicts))}`,
      {
        next: `Run \`ligase resolve ${project.name} ${shellWord(seen.branch)}\` to set up the conflict for resolving.`,
      },
    );
  }
  const { head, absorbed, unsigned } = await writeTransplant(replication, plan);
  return {
    patches: head,
    removed: absorbed,
    notes: unsigned ? [`Note that ${describeUnsigned(unsigned)}.`] : [],
  };
}

/** B-patches, with B's own commits in it. */
async function carryOn(
  { clone }: Replication,
  { branch, branches }: BranchObservation,
  own: string,
  patches: string | undefined,
) {
  if (patches === undefined || (await clone.isAncestor(patches, own))) return own;
  if (await clone.isAncestor(own, patches)) return patches;
  const related = (await clone.query(['merge-base', patches, own])) !== undefined;
  const merged = related ? await mergeCommit(clone, patches, own) : undefined;
  if (merged !== undefined) return merged;
  const flags = `--no-rebase${related ? '' : ' --allow-unrelated-histories'}`;
  throw new LigaseError(`The commits on ${branch} do not merge with ${branches.patches}`, {
    next: `In a clone of ${branches.patches}, run \`git pull ${flags} origin ${shellWord(branch)}\`, resolve the conflicts and push. Then resume again.`,
  });
}

async function nameCarried(
  replication: Replication,
  { branches }: BranchObservation,
  own: Commit,
  base: string,
) {
  const { live } = await readCarried(replication.clone, own, [base], { log: replication.context.log });
  return nameCommits(`${branches.patches} carries these commits of ${branches.followed} from now on:`, live);
}

/** B shares no commit with the original, and never did. */
async function joinUnrelated(
  replication: Replication,
  seen: BranchObservation,
  head: string,
  own: Commit,
): Promise<Rejoining> {
  const { clone } = replication;
  const patches = seen.heads.get(seen.branches.patches);
  const origin = await findOrigin(clone, own, head);
  if (origin !== undefined) {
    const message = `Join upstream's history at ${shortId(origin)}\n\nNo file changes.\n`;
    const onOwn = patches !== undefined && (await clone.query(['merge-base', patches, own.id])) !== undefined;
    const tip = await readCommit(clone, onOwn ? await carryOn(replication, seen, own.id, patches) : own.id);
    const joined = await writeCommit(clone, {
      tree: tip.tree,
      parents: [tip.id, origin],
      message,
      time: tip.time,
    });
    const notes = [
      `${seen.branch} is closest to upstream's ${shortId(origin)}.`,
      ...(await nameCarried(replication, seen, await readCommit(clone, joined), origin)),
    ];
    return {
      base: origin,
      patches: onOwn ? joined : await carryOn(replication, seen, joined, patches),
      removed: [],
      notes,
    };
  }
  const { live } = await readCarried(clone, own, [head]);
  const lost = live
    .filter((patch) => !isMerge(patch))
    .map((patch) => removalOf(patch, head, { reason: 'unrelated' }));
  const home = patches && (await clone.query(['merge-base', own.id, patches]));
  if (!patches || !home) return { base: head, patches, removed: lost, notes: [] };
  const moved = await transplant(replication, seen, { patches, home }, [head]);
  return { ...moved, base: head, removed: [...lost, ...moved.removed] };
}

/** `own` is where B is, and `head` is the original's. */
export async function rejoin(
  replication: Replication,
  seen: BranchObservation,
  head: string,
  own: Commit,
): Promise<Rejoining> {
  const { clone } = replication;
  const { branch, branches, heads } = seen;
  const known = seen.branchStatus?.base && (await clone.resolve(seen.branchStatus.base));
  const fork = await forkPoint(clone, head, own.id);
  if (fork === undefined && !known) return joinUnrelated(replication, seen, head, own);

  let patches =
    heads.get(branches.patches) ??
    (seen.branchStatus?.patches && (await clone.resolve(seen.branchStatus.patches)));
  const notes: string[] = [];
  // Commits that a person put on B were never upstream's: on B-patches, they are patches.
  const strays = await commitsAbove(clone, own.id, [head, ...(known ? [known] : [])]);
  if (
    strays.length > 0 &&
    shipsItself(seen, heads, branch) &&
    (await clone.query(['merge-base', own.id, known || head]))
  ) {
    patches = await carryOn(replication, seen, own.id, patches);
    notes.push(...(await nameCarried(replication, seen, own, known || head)));
  } else if (strays.length > 0) {
    const left = await commitsAbove(
      clone,
      own.id,
      [head, known, patches].flatMap((id) => id || []),
    );
    notes.push(
      ...nameCommits(`These commits of ${branch} never shipped, and only its backup keeps them:`, left),
    );
  }

  const isKnownOn = known && (await clone.isAncestor(known, head));
  if (known && !isKnownOn) notes.push(...(await nameWithdrawn(clone, known, head)));
  // Even a history that was rewritten from its root can be followed again.
  const reached = isKnownOn ? known : (fork ?? (patches && (await forkPoint(clone, head, patches))) ?? head);
  const home = patches && (await withdrawnBase(clone, seen, head, patches));
  if (!patches || !home) return { base: reached, patches, removed: [], notes };
  // A patch may need one of the rewritten commits, whose new form only the original's head has.
  const moved = await transplant(replication, seen, { patches, home }, [reached, head]);
  return { ...moved, base: reached, notes: [...notes, ...moved.notes] };
}
