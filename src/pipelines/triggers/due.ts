// Finds what a pipeline has to do without doing it, so that an idle system writes and dispatches nothing.
import type { Context } from '../../context.js';
import type { View } from '../../state/transaction.js';
import { failedSearch, findWork } from '../../work/find.js';
import { findHolder, leases } from '../../work/lease.js';
import { type Pipeline, isConditional } from '../definition.js';
import { type Due, type RunRequest, dueOf, requestFor, selectionOf, unattended } from '../plan.js';
import { activeRuns, stalls } from '../state/runs.js';
import { conditionOf } from './conditions.js';
import type { RunTarget } from './hints.js';

const TIMER = 'timer';

/** An error counts as work, so that a run meets it and puts it on record. A pipeline with no condition gives none. */
export async function findDue(context: Context, pipeline: Pipeline, target: RunTarget): Promise<Due[]> {
  const condition = conditionOf(pipeline);
  if (!condition) return [];
  const items = await condition.open(context.config, selectionOf(target), pipeline).then(
    (source) => findWork(context, source),
    (error: unknown) => [failedSearch(undefined, error)],
  );
  if (items.length === 0) return [];
  const view = await context.store.view();
  const leased = new Set(await view.children(leases));
  const due: Due[] = [];
  for (const item of items) {
    const isHeld = leased.has(item.key) && (await findHolder(view, item.key)) !== undefined;
    due.push(...dueOf(item, target, isHeld));
  }
  return due;
}

/** Requests for the due work that no run is at. */
export async function requestsForDue(
  { config }: Context,
  view: View,
  pipeline: Pipeline,
  due: readonly Due[],
  cause: string,
): Promise<RunRequest[]> {
  if (due.length === 0) return [];
  const onTimer = cause === TIMER;
  const runs = (await view.list(activeRuns)).filter((run) => run.pipeline === pipeline.name);
  const known = {
    // A pending run may have just found nothing to do. It has to hear of a result, but a timer will fire again.
    runs: runs.filter(({ status, scopes }) => onTimer || status === 'running' || scopes),
    stalls: (await view.get(stalls, [pipeline.name]))?.work ?? [],
    // Only a timer tries stalled work again: runs that did so for each other might never stop.
    since: onTimer ? Date.now() - config.pipelines.repeatAfter : 0,
  };
  return unattended(due, known).map((one) => requestFor(pipeline, one, cause));
}

/** Requests for a pipeline's due work, but for that which another process is at. */
export async function searchForRequests(
  context: Context,
  pipeline: Pipeline,
  target: RunTarget,
  cause: string,
) {
  const due = (await findDue(context, pipeline, target)).filter(({ isHeld }) => !isHeld);
  return requestsForDue(context, await context.store.view(), pipeline, due, cause);
}

/** What a pipeline's timer asks for. */
export async function requestsOnTimer(context: Context, pipeline: Pipeline): Promise<RunRequest[]> {
  if (isConditional(pipeline)) return searchForRequests(context, pipeline, {}, TIMER);
  const targets = context.config.projects.flatMap(
    ({ name: project, branches }): RunTarget[] =>
      branches?.map(({ replica }) => ({ project, branch: replica })) ?? [{ project }],
  );
  return (pipeline.per === 'all' ? [{}] : targets).map((target) => requestFor(pipeline, target, TIMER));
}
