// `ligase run` does the work of the pipelines that ship by itself. It then starts the user's own, as `serve` would.
import { existsSync } from 'node:fs';
import { type Context, currentRunId } from '../../context.js';
import type { WorkItem } from '../../work/item.js';
import type { Problem, Selection } from '../../work/job.js';
import { type Pipeline, isConditional } from '../definition.js';
import type { JobName } from '../jobs.js';
import { loadPipelines } from '../load.js';
import { type RunRequest, requestFor } from '../plan.js';
import type { JobResult } from '../run-jobs.js';
import { queueRuns } from '../state/queue.js';
import { activeRuns, lastRunId, problemsOfRuns, runsSince } from '../state/runs.js';
import { conditionOf } from '../triggers/conditions.js';
import { searchForRequests } from '../triggers/due.js';
import { runPipelines } from './scheduler.js';

const CAUSE = 'ligase run';

/** The items that stand for a run of a shipped pipeline that passed. */
function passedItems(pipeline: Pipeline, results: ReadonlyMap<JobName, JobResult>): WorkItem[] {
  const condition = conditionOf(pipeline);
  const { finished = [], problems = [] } = (condition && results.get(condition.job)) ?? {};
  const fails = ({ project }: WorkItem) =>
    problems.some(({ subject }) => pipeline.per === 'all' || subject.split(' ')[0] === project);
  return finished.filter((item) => item.key.startsWith(condition?.keyPrefix ?? '') && !fails(item));
}

export async function runOwnPipelines(
  context: Context,
  { projects }: Selection,
  results: ReadonlyMap<JobName, JobResult>,
): Promise<Problem[]> {
  const { config, store } = context;
  // As a step of a pipeline, `run` would start that pipeline again.
  if (currentRunId() !== undefined || !existsSync(config.pipelines.dir)) return [];
  const all = await loadPipelines(config);
  const pipelines = all.filter(({ isShipped, runner }) => !isShipped && runner === 'embedded');
  if (pipelines.length === 0) return [];

  const requests: RunRequest[] = [];
  for (const pipeline of pipelines) {
    const items = all
      .filter(({ name, isShipped }) => isShipped && pipeline.after.includes(name))
      .flatMap((before) => passedItems(before, results));
    if (!isConditional(pipeline)) {
      const targets = items.flatMap((item) =>
        (item.branches ?? [item]).map(({ branch }) => ({ ...item, branch })),
      );
      requests.push(...targets.map((target) => requestFor(pipeline, target, CAUSE)));
    } else if (items.length > 0 || pipeline.timer?.everyMs) {
      for (const project of projects ?? [undefined])
        requests.push(...(await searchForRequests(context, pipeline, { project }, CAUSE)));
    }
  }
  const isOwn = (run: { pipeline: string }) => pipelines.some(({ name }) => name === run.pipeline);
  const before = await store.view();
  const earlier = (await before.list(activeRuns)).filter(isOwn).map(({ id }) => id);
  if (requests.length + earlier.length === 0) return [];
  await queueRuns(context, requests);
  await runPipelines(context, { pipelines });
  return problemsOfRuns(
    (await runsSince(await store.view(), await lastRunId(before), earlier)).filter(isOwn),
  );
}
