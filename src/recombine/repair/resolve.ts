import { existsSync } from 'node:fs';
import type { Context } from '../../context.js';
import { LigaseError, UsageError } from '../../errors.js';
import { type Commit, readCommit } from '../../git/commits.js';
import { diffTrees } from '../../git/diff.js';
import { emptyTree } from '../../git/empty-tree.js';
import { pickTree } from '../../git/merge.js';
import { type Repository, shortId } from '../../git/repository.js';
import { listed, shellWord } from '../../host/text.js';
import { isSingle } from '../names.js';
import { observeOne } from '../observe.js';
import { differenceOf, missingFrom } from '../patches/difference.js';
import { isMerge } from '../patches/history.js';
import { type Carried, readCarried } from '../patches/live.js';
import type { Observation } from '../plan.js';
import { forkPoint, withdrawnBase } from '../position.js';
import { type Replication, replicatedProject, withReplication } from '../replication.js';
import { RuleFailure } from '../rules/commands.js';
import { type Sides, settleFiles } from '../rules/settle.js';
import { fetchBranch } from '../transfer.js';
import { settleAbsorbed } from '../trees/absorb.js';
import { readInConflict } from '../trees/obstacle.js';
import { mergeSides } from '../trees/settle-merge.js';
import { describeRemoval, describeSettled } from '../wording.js';
import { findOrigin } from './origin.js';
import { nameCommits, nameWithdrawn, planTransplant, transplantMessage } from './transplant.js';
import { type PendingMerge, startMerge, startRebase } from './work-tree.js';

interface Resolution {
  folder: string;
  method: 'merge' | 'rebase';
  conflicts: string[];
  /** What changes besides the conflicts. */
  notes: string[];
  /** The commands that finish the work. */
  next: string[];
}

/** What to do in the work tree. Without `merge`, it is a rebase. */
interface Task {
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
    const takenBack = missingFrom(live.find((patch) => patch.id === id)?.part ?? new Map(), made);
    return [...takenBack.values()].flat().every((edit) => !upstreams.has(edit));
  });
}

async function conflictTask(
  replication: Replication,
  seen: Observation,
  ours: Commit,
  base: string,
): Promise<Task> {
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
async function historyTask(
  replication: Replication,
  seen: Observation,
  ours: Commit,
  head: string,
): Promise<Task | undefined> {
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

function findConflict({ records, standing }: Observation, patches: string) {
  const waiting = [...records.values()].filter(
    ({ obstacle, mutation }) => obstacle && obstacle.goneAt === undefined && !mutation,
  );
  const place = ({ name }: { name: string }) => standing?.queue.indexOf(name) ?? -1;
  return waiting.sort(
    (a, b) => Number(b.patches === patches) - Number(a.patches === patches) || place(a) - place(b),
  )[0];
}

/** Makes a work tree in which a person finishes the merge or the rebase that holds a branch. */
export function setUpConflict(
  context: Context,
  projectName: string,
  branch: string | undefined,
  folder: string,
): Promise<Resolution> {
  return withReplication(context, replicatedProject(context.config, projectName), async (replication) => {
    const { heads, seen } = await observeOne(replication, branch);
    const { patches } = seen.branches;
    const [head, upstream] = [seen.heads.get(patches), heads.original.get(seen.original)];
    const none = new LigaseError(`No conflict waits on ${projectName} ${seen.branch}`);
    if (head === undefined || upstream === undefined) throw none;
    if (existsSync(folder))
      throw new UsageError(`${folder} exists`, { next: 'Delete it, or name a new folder with --into.' });
    await fetchBranch(replication, { original: seen.original, replica: seen.branch }, heads);
    const ours = await readCommit(replication.clone, head);
    const base = findConflict(seen, head)?.base;
    const task =
      'stop' in seen.position
        ? await historyTask(replication, seen, ours, upstream)
        : base && (await conflictTask(replication, seen, ours, base));
    if (!task) throw none;

    const { merge, notes, then = [], last = [] } = task;
    const setting = { folder, branch: patches, head, upstream: task.upstream };
    const conflicts = await (merge
      ? startMerge(replication, setting, merge)
      : startRebase(replication, setting));
    const edit = conflicts.length > 0 ? ['(edit the files above, then `git add` them)'] : [];
    const finish = merge
      ? [...then, 'git commit --no-edit', `git push origin ${shellWord(patches)}`]
      : [
          ...(conflicts.length > 0 ? ['git rebase --continue'] : []),
          `git push ${shellWord(`--force-with-lease=${patches}:${head}`)} origin ${shellWord(patches)}`,
        ];
    const again =
      !merge && conflicts.length > 0
        ? ['A later patch may conflict too. Push only once the rebase has ended.']
        : [];
    const next = [`cd ${shellWord(folder)}`, ...edit, ...finish, ...last];
    return { folder, method: merge ? 'merge' : 'rebase', conflicts, notes: [...notes, ...again], next };
  });
}
