import { existsSync } from 'node:fs';
import type { Context } from '../../../context.js';
import { LigaseError, UsageError } from '../../../errors.js';
import { readCommit } from '../../../git/objects/commits.js';
import { shellWord } from '../../../host/text.js';
import { observeOne } from '../observe.js';
import type { BranchObservation } from '../plan.js';
import { replicatedProject, withReplication } from '../replication.js';
import { fetchBranch } from '../transfer/refs.js';
import { conflictTask, historyTask } from './tasks.js';
import { startMerge, startRebase } from './work-tree.js';

interface Resolution {
  folder: string;
  method: 'merge' | 'rebase';
  conflicts: string[];
  /** What changes besides the conflicts. */
  notes: string[];
  /** The commands that finish the work. */
  next: string[];
}

function findConflict({ records, branchStatus }: BranchObservation, patches: string) {
  const waiting = [...records.values()].filter(
    ({ obstacle, mutation }) => obstacle && obstacle.goneAt === undefined && !mutation,
  );
  const place = ({ name }: { name: string }) => branchStatus?.queue.indexOf(name) ?? -1;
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
