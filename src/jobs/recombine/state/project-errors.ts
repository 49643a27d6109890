import type { Context } from '../../../context.js';
import type { Problem, Selection } from '../../../work/job.js';
import { replicatedProjects } from '../replication.js';
import { projectErrors } from './records.js';

/** Keeps, for `status`, why a project's pass did not finish, and forgets it once one does. */
export async function recordProjectErrors(
  context: Context,
  selection: Selection,
  problems: readonly Problem[],
): Promise<void> {
  await context.store.defer('Note which projects could not be followed', async (transaction) => {
    for (const { name } of replicatedProjects(context.config, selection)) {
      const problem = problems.find(({ subject }) => subject === name);
      const error = problem && {
        message: problem.message,
        next: problem.next,
        transient: problem.transient ?? false,
      };
      // The text of a temporary error varies, which must not cost a commit on every pass.
      await transaction.update(projectErrors, [name], (known) =>
        known?.transient && error?.transient ? known : error,
      );
    }
  });
}
