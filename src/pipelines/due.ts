// Finds what a pipeline has to do without doing it, so that an idle system writes and dispatches nothing.
import { createHash } from 'node:crypto';
import { projectIndex } from '../config/project-index.js';
import type { Context } from '../context.js';
import { type Problem, type Selection, problemOf } from '../job.js';
import type { View } from '../state/transaction.js';
import { type Pipeline, isConditional } from './definition.js';
import type { Target } from './hints.js';
import { type Due, type Request, requestFor, selectionOf, unattended } from './plan.js';
import { activeRuns, stalls } from './runs.js';
import { taskKinds } from './tasks/kinds.js';

const TIMER = 'timer';

/** One piece of work. `what` is any value that differs for different work. */
export interface Finding extends Omit<Due, 'digest'> {
  what: unknown;
}

export type Finder = (
  context: Context,
  selection: Selection,
) => Promise<{ found: Finding[]; problems: Problem[] }>;

/** A fault counts as work, so that a run meets it and puts it on record. A pipeline with no condition gives none. */
export async function findDue(context: Context, pipeline: Pipeline, target: Target): Promise<Due[]> {
  const { condition, tasks } = pipeline;
  const find: Finder = async (...args) => {
    if (tasks) return (await taskKinds[tasks]()).find(...args);
    if (!condition) return { found: [], problems: [] };
    return (await import('./conditions.js')).conditions[condition](...args);
  };
  const isProject = (name: string) => projectIndex(context.config).byName.has(name);
  const { found, problems } = await find(context, selectionOf(target)).catch((error: unknown) => ({
    found: [],
    problems: [problemOf(pipeline.name, error)],
  }));
  context.signal.throwIfAborted();
  const faults = problems.map((fault): Finding => {
    const project = isProject(fault.subject) ? fault.subject : target.project;
    return { project, what: ['fault', fault.subject], fault };
  });
  return [...found, ...faults].map(({ what, ...due }) => {
    const digest = createHash('sha256').update(JSON.stringify([due.project, due.branch, what]));
    return { ...due, digest: digest.digest('hex').slice(0, 16) };
  });
}

/** Requests for the due work that no run is at. */
export async function requestsForDue(
  { config }: Context,
  view: View,
  pipeline: Pipeline,
  due: readonly Due[],
  cause: string,
): Promise<Request[]> {
  if (due.length === 0) return [];
  const onTimer = cause === TIMER;
  const runs = (await view.list(activeRuns)).filter((run) => run.pipeline === pipeline.name);
  const known = {
    // A pending run may have just found nothing to do. It has to hear of a result, but a timer will ring again.
    runs: runs.filter(({ status }) => onTimer || status === 'running'),
    stalls: (await view.get(stalls, [pipeline.name]))?.work ?? [],
    // Only a timer tries stalled work again: runs that did so for each other might never stop.
    since: onTimer ? Date.now() - config.pipelines.repeatAfter : 0,
  };
  return unattended(due, known).map((one) => requestFor(pipeline, one, cause));
}

/** What a pipeline's timer asks for. */
export async function requestsOnTimer(context: Context, pipeline: Pipeline): Promise<Request[]> {
  if (isConditional(pipeline)) {
    const due = await findDue(context, pipeline, {});
    if (due.length === 0) return [];
    return requestsForDue(context, await context.store.view(), pipeline, due, TIMER);
  }
  const targets = context.config.projects.flatMap(
    ({ name: project, branches }): Target[] =>
      branches?.map(({ replica }) => ({ project, branch: replica })) ?? [{ project }],
  );
  return (pipeline.per === 'all' ? [{}] : targets).map((target) => requestFor(pipeline, target, TIMER));
}
