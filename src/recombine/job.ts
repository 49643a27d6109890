import type { Context } from '../context.js';
import type { Job, Problem } from '../job.js';
import { advance } from './advance.js';
import { diagnoseRecombination } from './diagnose.js';
import { type StatusSelection, recombinationStatus } from './status.js';
import { eachProject, noteFaults } from './sync.js';

/** The faults of a pass, in full, and what waits for a person after it. */
export async function withStanding(
  context: Context,
  selection: StatusSelection,
  faults: readonly Problem[],
): Promise<Problem[]> {
  const { problems } = await recombinationStatus(context.config, await context.store.view(), selection);
  return [...faults, ...problems.filter(({ subject }) => !faults.some((fault) => fault.subject === subject))];
}

export const recombinationJob: Job = {
  async work(context, selection) {
    const faults = await eachProject(context, selection, (replication, view) =>
      advance(replication, view, selection),
    );
    await noteFaults(context, selection, faults);
    return withStanding(context, selection, faults);
  },
  status: async ({ config, store }, selection) => recombinationStatus(config, await store.view(), selection),
  diagnose: diagnoseRecombination,
};
