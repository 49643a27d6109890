import type { Context } from '../context.js';
import { mapLimited } from '../host/concurrency.js';
import { type Job, type Problem, type Selection, problemOf } from '../job.js';
import { LeaseHeldError } from '../state/leases.js';
import { queuedIds } from './ledger.js';
import type { ModuleBuild } from './records.js';
import { labelOf } from './repositories.js';
import { moduleStatus, problemsOfBranches, problemsOfBuilds } from './status.js';

const BUILDS_AT_ONCE = 8;

/** Submits what the configured repositories lack, moves every unfinished build on, and reports on proposals. */
async function work(context: Context, { projects, noFetch }: Selection): Promise<Problem[]> {
  if (projects) return [];
  const { config, store, signal, log } = context;
  const problems: Problem[] = [];
  async function attempt<T>(subject: string, action: () => Promise<T>): Promise<T | undefined> {
    try {
      return await action();
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof LeaseHeldError) log.info(error.message);
      else problems.push(problemOf(subject, error));
      return undefined;
    }
  }

  const repositories = noFetch ? [] : config.modules.repositories;
  const tried = new Set<number>();
  const ended: (ModuleBuild | undefined)[] = [];
  // A build that ends may be what a refused module was waiting for.
  for (;;) {
    await mapLimited(repositories, BUILDS_AT_ONCE, (one) =>
      attempt(labelOf(one), async () => (await import('./watch.js')).catchUp(context, one)),
    );
    const due = (await queuedIds(await store.view())).filter((id) => !tried.has(id));
    if (due.length === 0) break;
    for (const id of due) tried.add(id);
    const { advanceBuild } = await import('./worker.js');
    ended.push(
      ...(await mapLimited(due, BUILDS_AT_ONCE, (id) =>
        attempt(`module build ${id}`, () => advanceBuild(context, id)),
      )),
    );
  }

  const real = ended.flatMap((build) => (build && !build.scratch ? build : []));
  problems.push(
    ...(await problemsOfBuilds(config, real)),
    ...(await problemsOfBranches(config, await store.view())),
  );
  return [...new Map(problems.map((problem) => [problem.subject, problem])).values()];
}

export const modulesJob: Job = {
  work,
  status: moduleStatus,
  diagnose: async (context) => (await import('./diagnose.js')).diagnoseModules(context),
};
