import type { Context } from '../../context.js';
import type { Job, Problem } from '../../work/job.js';
import { diagnoseRecombination } from './audit/diagnose.js';
import { type StatusSelection, readRecombinationStatus } from './status.js';

/** The errors of a pass, in full, and what waits for a person after it. */
export async function withStatusProblems(
  context: Context,
  selection: StatusSelection,
  errors: readonly Problem[],
): Promise<Problem[]> {
  const { problems } = await readRecombinationStatus(context.config, await context.store.view(), selection);
  return [
    ...errors,
    ...problems.filter(({ subject }) => !errors.some((problem) => problem.subject === subject)),
  ];
}

export const recombinationJob: Job = {
  async open(config, selection) {
    const { RecombinationWork } = await import('./work.js');
    const parts = { sync: { baseFirst: true }, tests: true, cleanup: true };
    const work = new RecombinationWork(config, selection, parts);
    return {
      scopes: work.scopes,
      find: (context, scope) => work.find(context, scope),
      finish: async (context, problems) =>
        withStatusProblems(context, selection, await work.finish(context, problems)),
    };
  },
  status: async ({ config, store }, selection) =>
    readRecombinationStatus(config, await store.view(), selection),
  diagnose: diagnoseRecombination,
};
