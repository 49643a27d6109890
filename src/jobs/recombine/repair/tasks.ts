// What a person has to do in the work tree that `resolve` makes.
import { diffTrees } from '../../../git/diff.js';
import { pickTree } from '../../../git/merge.js';
import { type Commit, readCommit } from '../../../git/objects/commits.js';
import { emptyTree } from '../../../git/objects/empty-tree.js';
import { type Repository, shortId } from '../../../git/repository.js';
import { listed, shellWord } from '../../../host/text.js';
import { isSingle } from '../names.js';
import { differenceOf, missingFrom } from '../patches/difference.js';
import { isMerge } from '../patches/history.js';
import { type Carried, readCarried } from '../patches/live.js';
import type { BranchObservation } from '../plan.js';
import { forkPoint, withdrawnBase } from '../planning/position.js';
import type { Replication } from '../replication.js';
import { describeRemoval, describeSettled } from '../reporting/describe.js';
import { RuleFailure } from '../rules/commands.js';
import { type Sides, settleFiles } from '../rules/settle.js';
import { settleAbsorbed } from '../trees/absorb.js';
import { readInConflict } from '../trees/describe-conflict.js';
import { mergeSides } from '../trees/settle-merge.js';
import { findOrigin } from './origin.js';
import { nameCommits, nameWithdrawn, planTransplant, transplantMessage } from './transplant.js';
import type { PendingMerge } from './work-tree.js';

/** What to do in the work tree. Without `merge`, it is a rebase. */
export interface RepairTask {
  upstream: string;
  merge?: PendingMerge | undefined;
  notes: string[];
  /** Commands for when the conflicts are resolved, and for after the push. */
  then?: string[];
  last?: string[];
}

const LISTED_FILES = 50;

/** A rebase leaves merges out. And where one patch takes back another's edit that upstream has made too, it undoes upstream's. */
async function canRebase(
  clone: Repository,
  { commits }: Carried,
  { ours, theirs: upstream }: Sides,
): Promise<boolean> {
  if (commits.some(isMerge)) return false;
  const { home, history, live } = await readCarried(clone, ours, [upstream.id]);
  if (!home) return false;
  const pairs = history.map(({ before, tree }) => [before, tree] as const);
  const [brought = [], ...diffs] = await diffTrees(clone, [[home.tree, upstream.tree], ...pairs], {
    renames: true,
  });
  const upstreams = new Set([...differenceOf(brought).values()].flat());
  return history.every(({ id }, at) => {
    const made = differenceOf(diffs[at] ?? []);
    const takenBack = missingFrom(
      live.find((patch) => patch.id === id)?.part ?? new Map<string, string[]>(),
      made,
    );
    return [...takenBack.values()].flat().every((edit) => !upstreams.has(edit));
  });
}

export async function conflictTask(
  replication: Replication,
  seen: BranchObservation,
  ours: Commit,
  base: string,
): Promise<RepairTask> {
  const { project, clone } = replication;
  const sides = { ours, theirs: await readCommit(clone, base) };
  const merge = await mergeSides(replication, sides);
  const byRules = await settleFiles(replication, sides, merge, project.conflictRules).catch(
    (error: unknown) => {
      if (error instanceof RuleFailure) return { tree: merge.tree, settled: [], open: merge.conflicts };
      throw error;
    },
  );
  const carried = await readInConflict(replication, sides, byRules.open);
  const { tree, open, settled, absorbed } = await settleAbsorbed(clone, sides, byRules, carried);
  const notes = [
    ...listed('Upstream has taken these patches:', absorbed.map(describeRemoval)),
    ...listed('Settled already:', describeSettled(settled, LISTED_FILES)),
  ];
  if (!isSingle(seen.branches) && settled.length === 0 && (await canRebase(clone, carried, sides))) {
    const signed = carried.commits.filter((commit) => commit.signed);
    return {
      upstream: base,
      notes: [...notes, ...nameCommits("The rebase costs these patches their authors' signatures:", signed)],
    };
  }
  const commands = project.conflictRules.flatMap((rule) =>
    rule.run && settled.some((file) => file.rule === rule) ? rule.run : [],
  );
  const then =
    commands.length > 0
      ? [...[...new Set(commands)].map((command) => `sh -ec ${shellWord(command)}`), 'git add --all']
      : [];
  return { upstream: base, merge: { tree, open, message: `Merge upstream ${shortId(base)}\n` }, notes, then };
}

/** For a branch that has stopped because its history and the original's do not fit together. */
export async function historyTask(
  replication: Replication,
  seen: BranchObservation,
  ours: Commit,
  head: string,
): Promise<RepairTask | undefined> {
  const {
    context: { config },
    project,
    clone,
  } = replication;
  const single = isSingle(seen.branches);
  // It is typed in the work tree, so it has to name the configuration.
  const resume = [
    'ligase',
    'resume',
    project.name,
    seen.branch,
    '--config',
    config.file,
    '--base-dir',
    config.baseDir,
  ]
    .map(shellWord)
    .join(' ');
  const [home, fork] = [
    await withdrawnBase(clone, seen, head, ours.id),
    await forkPoint(clone, head, ours.id),
  ];
  if (home !== undefined) {
    const limited =
      project.original.watchTags.length > 0 || Object.keys(project.replica.revisionLock).length > 0;
    const plan = await planTransplant(
      clone,
      { patches: ours.id, home },
      fork !== undefined && limited ? [fork, head] : [head],
    );
    return {
      upstream: plan.onto.id,
      merge: { tree: plan.merge.tree, open: plan.merge.conflicts, message: transplantMessage(plan) },
      notes: await nameWithdrawn(clone, home, head),
      last: single ? [] : [resume],
    };
  }
  if (fork !== undefined) return undefined;

  const origin = single ? await findOrigin(clone, ours, head) : undefined;
  const message = `Join upstream's history at ${shortId(origin ?? head)}\n`;
  if (origin !== undefined) {
    const note = `${seen.branch} is closest to upstream's ${shortId(origin)}. This merge changes no file, and all that differs counts as yours.`;
    return { upstream: origin, merge: { tree: ours.tree, open: [], message }, notes: [note] };
  }
  const merge = await pickTree(clone, {
    before: emptyTree(head),
    after: (await readCommit(clone, head)).tree,
    onto: ours.tree,
  });
  return {
    upstream: head,
    merge: { tree: merge.tree, open: merge.conflicts, message },
    notes: [`${seen.branches.patches} keeps all its files, and gains upstream's.`],
    last: single ? [] : [resume],
  };
}
