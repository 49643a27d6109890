// The scheduler's decisions. Nothing here does I/O.
import type { Config } from '../config/config.js';
import type { PipelinesConfig } from '../config/sections/pipelines.js';
import { backoffDelay } from '../work/backoff.js';
import { type Pool, type WorkItem, versionOf } from '../work/item.js';
import type { Problem, Selection } from '../work/job.js';
import type { Pipeline } from './definition.js';
import type { PipelineTask, Run, Stall } from './state/runs.js';
import { type Hint, type RunTarget, canSelect } from './triggers/hints.js';

/** One piece of work that is due. `digest` changes when the work does. */
export interface Due extends RunTarget {
  digest: string;
  /** The item's. Without one, any run may do the work. */
  scope?: string | undefined;
  task?: PipelineTask | undefined;
  /** What kept the work from being found. */
  problem?: Problem | undefined;
  /** Another process has its lease. */
  isHeld: boolean;
}

/** A wish for a run. */
export interface RunRequest extends RunTarget {
  pipeline: string;
  cause: string;
}

const MAX_DELAY_MS = 60 * 60_000;

export const covers = (wide: RunTarget, narrow: RunTarget): boolean =>
  (wide.project ?? narrow.project) === narrow.project && (wide.branch ?? narrow.branch) === narrow.branch;

export const targetsOverlap = (a: RunTarget, b: RunTarget): boolean =>
  (a.project ?? b.project) === (b.project ?? a.project) && (a.branch ?? b.branch) === (b.branch ?? a.branch);

/** A run that has scopes of its own is busy with those, also while it waits to try them again. */
export const takesRequests = ({ status, scopes }: Run): boolean => status === 'pending' && !scopes;

/** An item as pipelines see it: one piece for each task or branch, since runs may take those apart. */
export function dueOf(item: WorkItem, target: RunTarget, isHeld: boolean): Due[] {
  const {
    key,
    version,
    project = target.project,
    branch,
    tasks = [],
    branches = [{ branch, version }],
  } = item;
  const facts = { project, scope: item.scope === '' ? undefined : item.scope, isHeld };
  if ('problem' in item) return [{ ...facts, digest: versionOf([key, version]), problem: item.problem }];
  if (tasks.length > 0)
    return tasks.map((task) => ({ ...facts, branch, digest: versionOf(task.input), task }));
  return branches.map((one) => ({
    ...facts,
    branch: one.branch,
    digest: versionOf([key, one.branch, one.version]),
  }));
}

export function selectionOf({ project, branch }: RunTarget): Selection {
  return {
    projects: project === undefined ? undefined : [project],
    branches: branch === undefined ? undefined : [branch],
  };
}

/** As much of a target as the pipeline tells apart. */
function targetFor({ per }: Pipeline, { project, branch }: RunTarget): RunTarget {
  if (per === 'all' || project === undefined) return {};
  return per === 'branch' && branch !== undefined && canSelect(branch) ? { project, branch } : { project };
}

export function requestFor(pipeline: Pipeline, target: RunTarget, cause: string): RunRequest {
  return { ...targetFor(pipeline, target), pipeline: pipeline.name, cause };
}

export function requestsFor(pipelines: readonly Pipeline[], hints: readonly Hint[]): RunRequest[] {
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
  const pending = known.runs.filter(takesRequests);
  return due.filter((one) => !attended.has(one.digest) && !pending.some((run) => covers(run, one)));
}

/** The pending runs that no other is in the way of, oldest first. Those that wait for their time are among them. */
export function unblocked(
  pipelines: ReadonlyMap<string, Pipeline>,
  runs: readonly Run[],
  now: number,
): Run[] {
  const lockOf = (run: Run) => pipelines.get(run.pipeline)?.lock ?? run.pipeline;
  const conflict = (a: Run, b: Run) =>
    lockOf(a) === lockOf(b) &&
    targetsOverlap(a, b) &&
    !(a.pipeline === b.pipeline && pipelines.get(a.pipeline)?.concurrent);
  const ahead = runs.filter(({ status }) => status === 'running');
  return runs.filter((run) => {
    if (run.status !== 'pending' || !pipelines.has(run.pipeline)) return false;
    if (Date.parse(run.notBefore ?? '') > now) return true;
    const blocked = ahead.some((other) => conflict(other, run));
    // Even while it waits it keeps its place, or narrow runs could keep a wide one out for ever.
    ahead.push(run);
    return !blocked;
  });
}

/** One worker is kept for short runs, so that comments and landings never wait for builds. */
export function poolsOf({ runner, tasks, publishes }: Pipeline, workers: number): Pool[] {
  const all = { name: 'runs', size: workers };
  const isLong = runner === 'embedded' && (tasks !== undefined || publishes);
  return isLong ? [all, { name: 'long runs', size: Math.max(workers - 1, 1) }] : [all];
}

export const scopesOf = (due: readonly Due[]): string[] => [
  ...new Set(due.flatMap(({ scope }) => scope ?? [])),
];

/**
 * How a run of a concurrent pipeline shares the due work with the others. What cannot even be found is set
 * `apart`, for a run of its own, so that its errors and its backoff hold up nothing else.
 */
export function shareWork(run: Run, others: readonly Run[], due: readonly Due[], stalls: readonly Stall[]) {
  const digestsOf = (status: Run['status']) =>
    new Set(others.flatMap((other) => (other.status === status ? (other.due ?? []) : [])));
  const [running, waiting] = [digestsOf('running'), digestsOf('pending')];
  const owned = new Set(others.flatMap(({ status, scopes = [] }) => (status === 'running' ? scopes : [])));
  // A run that is still at one package may long have finished another.
  const isBusy = ({ scope, digest, isHeld }: Due) =>
    scope !== undefined && owned.has(scope) && (isHeld || running.has(digest));
  const elsewhere = due.filter(isBusy);
  const free = due.filter((one) => !isBusy(one));
  if (run.scopes) {
    const scopes = new Set(run.scopes);
    return {
      own: free.filter(({ scope }) => scope === undefined || scopes.has(scope)),
      apart: [],
      elsewhere,
    };
  }
  const open = free.filter(({ digest }) => !waiting.has(digest));
  const fails = ({ problem, scope }: Due) => problem !== undefined && scope !== undefined;
  if (open.every(fails)) return { own: open, apart: [], elsewhere };
  const stalled = new Set(stalls.map(({ digest }) => digest));
  const apart = open.filter((one) => fails(one) && !stalled.has(one.digest));
  return { own: open.filter((one) => !fails(one)), apart, elsewhere };
}

/** How long to wait before the next attempt, if there is to be one. */
export function retryDelay(
  { attempts, retryDelay: firstMs }: PipelinesConfig,
  attempt: number,
): number | undefined {
  return attempt < attempts ? backoffDelay({ firstMs, maxMs: MAX_DELAY_MS }, attempt) : undefined;
}
