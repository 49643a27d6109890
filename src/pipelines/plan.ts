// The scheduler's decisions. Nothing here does I/O.
import type { Config } from '../config/config.js';
import type { PipelinesConfig } from '../config/sections/pipelines.js';
import type { Problem, Selection } from '../job.js';
import type { Pipeline } from './definition.js';
import { type Hint, type Target, canSelect } from './hints.js';
import type { Run, Stall, Task } from './runs.js';

/** One piece of work that is due. `digest` changes when the work does. */
export interface Due extends Target {
  digest: string;
  task?: Task | undefined;
  /** What kept the work from being found. */
  fault?: Problem | undefined;
}

/** A wish for a run. */
export interface Request extends Target {
  pipeline: string;
  cause: string;
}

const MAX_DELAY_MS = 60 * 60_000;

export const covers = (wide: Target, narrow: Target): boolean =>
  (wide.project ?? narrow.project) === narrow.project && (wide.branch ?? narrow.branch) === narrow.branch;

export const overlaps = (a: Target, b: Target): boolean =>
  (a.project ?? b.project) === (b.project ?? a.project) && (a.branch ?? b.branch) === (b.branch ?? a.branch);

export function selectionOf({ project, branch }: Target): Selection {
  return {
    projects: project === undefined ? undefined : [project],
    branches: branch === undefined ? undefined : [branch],
  };
}

/** As much of a target as the pipeline tells apart. */
function targetFor({ per }: Pipeline, { project, branch }: Target): Target {
  if (per === 'all' || project === undefined) return {};
  return per === 'branch' && branch !== undefined && canSelect(branch) ? { project, branch } : { project };
}

export function requestFor(pipeline: Pipeline, target: Target, cause: string): Request {
  return { ...targetFor(pipeline, target), pipeline: pipeline.name, cause };
}

export function requestsFor(pipelines: readonly Pipeline[], hints: readonly Hint[]): Request[] {
  return hints.flatMap((hint) =>
    pipelines.flatMap((pipeline) =>
      pipeline.events.includes(hint.event) ? requestFor(pipeline, hint, hint.cause) : [],
    ),
  );
}

/** What a run names and the configuration no longer has. */
export function missingPart(
  { projects }: Config,
  pipelines: readonly Pipeline[],
  { pipeline, project }: Run,
) {
  if (!pipelines.some(({ name }) => name === pipeline)) return 'pipeline';
  return project === undefined || projects.some(({ name }) => name === project) ? undefined : 'project';
}

/** Leaves out what a run is at, or has lately tried in vain. This is what lets an idle system rest. */
export function unattended(
  due: readonly Due[],
  known: { runs: readonly Run[]; stalls: readonly Stall[]; since: number },
): Due[] {
  const attended = new Set([
    ...known.runs.flatMap((run) => run.due ?? []),
    ...known.stalls.flatMap(({ digest, at }) => (Date.parse(at) > known.since ? digest : [])),
  ]);
  const pending = known.runs.filter(({ status }) => status === 'pending');
  return due.filter((one) => !attended.has(one.digest) && !pending.some((run) => covers(run, one)));
}

/** The pending runs to start now, oldest first. `here` are the runs that take up this machine's workers. */
export function startable(
  pipelines: ReadonlyMap<string, Pipeline>,
  runs: readonly Run[],
  { here, workers, now }: { here: readonly Run[]; workers: number; now: number },
): Run[] {
  const lockOf = (run: Run) => pipelines.get(run.pipeline)?.lock ?? run.pipeline;
  const isLong = (run: Run) => {
    const pipeline = pipelines.get(run.pipeline);
    return pipeline?.runner === 'embedded' && (pipeline.tasks !== undefined || pipeline.publishes);
  };
  const working = [...here];
  const ahead = [...here, ...runs.filter(({ status }) => status === 'running')];
  const started: Run[] = [];
  for (const run of runs) {
    if (run.status !== 'pending' || !pipelines.has(run.pipeline) || Date.parse(run.notBefore ?? '') > now)
      continue;
    const blocked = ahead.some((other) => lockOf(other) === lockOf(run) && overlaps(other, run));
    // Even while it waits it keeps its place, or narrow runs could keep a wide one out for ever.
    ahead.push(run);
    // One worker is kept for short runs, so that comments and landings never wait for builds.
    const crowded = isLong(run) && working.filter(isLong).length >= Math.max(workers - 1, 1);
    if (blocked || crowded || working.length >= workers) continue;
    working.push(run);
    started.push(run);
  }
  return started;
}

/** How long to wait before the next attempt, if there is to be one. */
export function retryDelay(
  { attempts, retryDelay: first }: PipelinesConfig,
  attempt: number,
): number | undefined {
  return attempt < attempts ? Math.min(first * 2 ** (attempt - 1), MAX_DELAY_MS) : undefined;
}
