import type { Context } from '../../context.js';
import type { View } from '../../state/transaction.js';
import type { Problem, Selection } from '../../work/job.js';
import type { TaskKindName } from '../definition.js';
import type { PipelineTask } from '../state/runs.js';

/** Work that runs untrusted code. It is done either all in one place, or split among machines. */
export interface TaskKind {
  /** Does all that is due, on this machine. */
  workHere(context: Context, selection: Selection): Promise<Problem[]>;
  /** False once the state shows that the result would be of no use. Without it, a run is never superseded. */
  isWanted?(view: View, task: PipelineTask): Promise<boolean>;

  /** Completes those of the tasks that can run side by side now, and gives `undefined` for the others. */
  pick(context: Context, tasks: readonly PipelineTask[]): Promise<(PipelineTask | undefined)[]>;
  /** Leaves a task's results as plain files in `folder`. It needs no right to write anywhere else. */
  perform(context: Context, task: PipelineTask, folder: string): Promise<Problem[]>;
  /** Votes or publishes. The tasks come from the state; the folders come from elsewhere and are not trusted. */
  accept(context: Context, results: readonly { task: PipelineTask; folder: string }[]): Promise<Problem[]>;
}

export const taskKinds: Record<TaskKindName, () => Promise<TaskKind>> = {
  tests: async () => (await import('./tests.js')).testTasks,
  builds: async () => (await import('./builds.js')).buildTasks,
};

/** A runner that lost a result may do better at the next attempt. */
export const noResult = ({ label }: PipelineTask): Problem => ({
  subject: label,
  message: 'Its job handed over no result',
  next: "See the job's own log on the runner.",
  transient: true,
});
