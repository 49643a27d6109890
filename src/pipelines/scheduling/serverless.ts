// With no bot, each job on the CI service is the scheduler for a while: it does what is quick, and dispatches the rest.
import type { Config } from '../../config/config.js';
import type { RunnerName } from '../../config/sections/pipelines.js';
import type { Context } from '../../context.js';
import { UsageError } from '../../errors.js';
import { driverOf } from '../../forges/registry.js';
import { withPass } from '../../work/pass.js';
import type { Pipeline } from '../definition.js';
import type { RunRequest } from '../plan.js';
import { queueRuns } from '../state/queue.js';
import { type Run, activeRuns, lastRunId, runsSince } from '../state/runs.js';
import { type PipelinePass, runPipelines } from './scheduler.js';

export type Service = Exclude<RunnerName, 'embedded'>;

/** Whether this configuration is meant for `ligase serve`. */
export function hasBot({ pipelines, server, forges }: Config): boolean {
  const listens = Object.values(forges).some(
    (forge) => forge.webhookSecretEnv !== undefined || driverOf(forge).followEvents !== undefined,
  );
  return listens || server.url !== undefined || pipelines.handOver !== undefined;
}

/**
 * The pipelines as a service runs them. Untrusted code never runs in a job that holds credentials, and GitHub's
 * machines keep no disk on which to publish.
 */
export function pipelinesOn(service: Service, pipelines: readonly Pipeline[]): Pipeline[] {
  return pipelines
    .filter(({ publishes }) => service !== 'github' || !publishes)
    .map((pipeline) =>
      pipeline.tasks && pipeline.runner === 'embedded' ? { ...pipeline, runner: service } : pipeline,
    );
}

export function checkSharedState({ state, file }: Config): void {
  if (state.url !== undefined) return;
  throw new UsageError(`${file} has no state.url, so the state would be lost with this job's disk`, {
    next: 'Set state.url to the https:// address of a repository, such as the one that holds this file.',
  });
}

/** Queues `requests` and runs the pipelines once. Gives the runs that were queued or moved on meanwhile. */
export function runOnce(
  outer: Context,
  pass: PipelinePass,
  requests: readonly RunRequest[] = [],
): Promise<Run[]> {
  checkSharedState(outer.config);
  return withPass(outer, async (context) => {
    const before = await context.store.view();
    const earlier = (await before.list(activeRuns)).map(({ id }) => id);
    await queueRuns(context, requests);
    await runPipelines(context, pass);
    return runsSince(await context.store.view(), await lastRunId(before), earlier);
  });
}
