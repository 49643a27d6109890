// The commands with which people run pipelines and read their runs.
import { readFile } from 'node:fs/promises';
import { selectProjects } from '../../config/config.js';
import type { Context } from '../../context.js';
import { UsageError } from '../../errors.js';
import { ifExists } from '../../host/fs/files.js';
import { table, truncate } from '../../host/text.js';
import { loadPipelines, pipelineNamed } from '../../pipelines/load.js';
import { requestFor } from '../../pipelines/plan.js';
import { cancelRun } from '../../pipelines/scheduling/finish.js';
import { checkHandOver, runPipelines } from '../../pipelines/scheduling/scheduler.js';
import { queueRuns } from '../../pipelines/state/queue.js';
import {
  type Run,
  describeRun,
  findRun,
  lastRunId,
  latestRuns,
  logPath,
  problemsOfRuns,
  runsSince,
} from '../../pipelines/state/runs.js';
import type { CommandOutput, Invocation } from '../invocation.js';

export interface RunFlags {
  follow?: boolean;
  wait: boolean;
}

/** A run as `--json` prints it: without the scheduler's own bookkeeping. */
const published = (run: Run) => ({
  ...run,
  claim: undefined,
  dispatching: undefined,
  scopes: undefined,
  due: undefined,
  requests: undefined,
  tasks: run.tasks?.map(({ label }) => label),
});

function runsTable(runs: readonly Run[]): string[] {
  const rows = runs.map(({ id, pipeline, project, branch, status, queuedAt, summary, causes }) => [
    String(id),
    pipeline,
    [project ?? 'all', branch].filter(Boolean).join(' '),
    status,
    queuedAt.replace(/\.\d+/, ''),
    truncate(summary ?? causes.join('; '), 80),
  ]);
  return table([['Run', 'Pipeline', 'For', 'Status', 'Queued', 'Note'], ...rows]);
}

/** How some runs stand. Each that has failed is a problem. */
export function outcomeOfRuns(runs: readonly Run[]): CommandOutput {
  const problems = problemsOfRuns(runs);
  const lines = runs.length > 0 ? runsTable(runs) : ['Nothing to do.'];
  return { data: { runs: runs.map(published), problems }, lines, problems };
}

async function runNamed({ store }: Context, id = ''): Promise<Run> {
  const found = /^\d{1,9}$/.test(id) ? await findRun(await store.view(), Number(id)) : undefined;
  if (!found) throw new UsageError(`There is no run "${id}"`, { next: 'See `ligase pipeline runs`.' });
  return found;
}

export async function pipelineListCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const { config, store } = await invocation.context();
  const pipelines = await loadPipelines(config);
  const view = await store.view();
  const data = await Promise.all(
    pipelines.map(async ({ name, description, events, after, timer, runner, tasks, steps, file }) => {
      const [last] = await latestRuns(view, 1, name);
      const triggers = { events, after, timer: timer?.text ?? null };
      return {
        name,
        description,
        ...triggers,
        runner,
        tasks,
        steps,
        file,
        lastRun: last ? published(last) : null,
      };
    }),
  );
  const rows = data.map(({ name, runner, timer, events, after, lastRun }) => [
    name,
    runner,
    timer ?? 'never',
    lastRun ? `${lastRun.id} ${lastRun.status}` : '',
    [...events, ...after.map((other) => `after ${other}`)].join(', '),
  ]);
  return { data, lines: table([['Pipeline', 'Runner', 'Timer', 'Last run', 'Triggers'], ...rows]) };
}

export async function pipelineRunCommand(invocation: Invocation<RunFlags>): Promise<CommandOutput> {
  const { args, options, selection } = invocation;
  const context = await invocation.context();
  const all = await loadPipelines(context.config);
  const pipeline = pipelineNamed(all, args[0] ?? '');
  const pipelines = options.follow ? all : [pipeline];
  if (options.wait) checkHandOver(context, pipelines);
  const narrowed = selection.projects ?? selection.branches ?? selection.watchMethods;
  const projects = narrowed ? selectProjects(context.config, selection).map(({ name }) => name) : [undefined];
  const requests = projects.flatMap((project) =>
    (selection.branches ?? [undefined]).map((branch) =>
      requestFor(pipeline, { project, branch }, 'ligase pipeline run'),
    ),
  );
  const before = await lastRunId(await context.store.view());
  const queued = await queueRuns(context, requests);
  if (!options.wait) return outcomeOfRuns(queued);
  const isOurs = (one: Run) => pipelines.some(({ name }) => name === one.pipeline);
  await runPipelines(context, { pipelines, enough: (left) => !left.some(isOurs) });
  const ids = queued.map(({ id }) => id);
  return outcomeOfRuns((await runsSince(await context.store.view(), before, ids)).filter(isOurs));
}

export async function pipelineHistoryCommand(
  invocation: Invocation<{ limit: number }>,
): Promise<CommandOutput> {
  const { config, store } = await invocation.context();
  const [name] = invocation.args;
  const runs = await latestRuns(await store.view(), invocation.options.limit, name || undefined);
  if (name && runs.length === 0) pipelineNamed(await loadPipelines(config), name);
  return { data: runs.map(published), lines: runs.length > 0 ? runsTable(runs) : ['No runs.'] };
}

export async function pipelineShowCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const context = await invocation.context();
  const found = await runNamed(context, invocation.args[0]);
  const output = await ifExists(readFile(logPath(context.config, found.id), 'utf8'));
  const facts = Object.entries({
    Status: found.status,
    Summary: found.summary,
    Causes: found.causes.join('; '),
    Attempt: String(found.attempt),
    Runner: found.runner,
    Link: found.url,
    Queued: found.queuedAt,
    Started: found.startedAt,
    Ended: found.endedAt,
    'Next attempt': found.notBefore,
    Tasks: found.tasks?.map(({ label }) => label).join('; '),
  }).flatMap(([label, value]) => (value ? [[`${label}:`, value]] : []));
  const log = output?.trimEnd() ?? (found.log && 'Its log has expired, or is on another machine.');
  return {
    data: { ...published(found), output },
    lines: [describeRun(found), ...table(facts), ...(log ? ['', log] : [])],
  };
}

export async function pipelineCancelCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const context = await invocation.context();
  const { id } = await runNamed(context, invocation.args[0]);
  const cancelled = await cancelRun(context, id, 'Cancelled by `ligase pipeline cancel`');
  const now = await runNamed(context, String(id));
  return {
    data: published(now),
    lines: [cancelled ? `Cancelled run ${id}.` : `Run ${id} is over: ${now.status}.`],
  };
}
