import { join } from 'node:path';
import { z } from 'zod';
import type { Config } from '../../config/config.js';
import { RUNNERS } from '../../config/sections/pipelines.js';
import { currentRunId } from '../../context.js';
import { Collection, numberKey } from '../../state/collection.js';
import { lastNumber } from '../../state/counters.js';
import type { View } from '../../state/transaction.js';
import type { Problem } from '../../work/job.js';
import { claimSchema } from '../../work/lease.js';

const target = {
  project: z.string().optional().describe('Left out for all projects.'),
  branch: z.string().optional().describe('Left out for all branches.'),
};

const taskSchema = z.object({
  label: z.string(),
  input: z.unknown().describe('What to test or build. Its shape is given by the kind of task.'),
});
/** A test or a build: code that is not trusted, which can run on a machine of its own. */
export type PipelineTask = z.infer<typeof taskSchema>;

const runSchema = z.object({
  id: z.int().positive(),
  pipeline: z.string(),
  ...target,
  causes: z.array(z.string()).describe('The first few reasons for it.'),
  requests: z.int().positive().describe('How many batches of triggers were merged into it.'),
  status: z.enum(['pending', 'running', 'passed', 'failed', 'skipped', 'cancelled']),
  attempt: z.int().positive(),
  queuedAt: z.iso.datetime(),
  notBefore: z.iso.datetime().optional().describe('When the next attempt may start.'),
  startedAt: z.iso.datetime().optional(),
  endedAt: z.iso.datetime().optional(),
  runner: z.enum(RUNNERS).optional(),
  claim: claimSchema.optional().describe('Of an earlier release, in place of the lease `run <id>`.'),
  dispatching: z.literal(true).optional().describe('Its runner has not been given this attempt yet.'),
  scopes: z
    .array(z.string())
    .optional()
    .describe('In a concurrent pipeline: the packages or builds that are its own.'),
  handle: z.string().optional().describe("The runner's own name for this attempt."),
  url: z.string().optional().describe("The runner's page for this attempt."),
  due: z.array(z.string()).optional().describe('Digests of the work that it set out to do.'),
  tasks: z.array(taskSchema).optional(),
  summary: z.string().optional().describe('How it, or its last attempt, ended.'),
  log: z.string().optional().describe('Relative to the base directory.'),
});
export type Run = z.infer<typeof runSchema>;

export const activeRuns = new Collection(
  'pipeline-queue',
  ['id'],
  runSchema.describe('A pending or running run.'),
);

export const endedRuns = new Collection(
  'pipeline-runs',
  ['pipeline', 'id'],
  runSchema.describe("A finished run. Only each pipeline's latest are kept."),
);

const stallSchema = z.object({ ...target, digest: z.string(), at: z.iso.datetime() });
export type Stall = z.infer<typeof stallSchema>;

export const stalls = new Collection(
  'pipeline-stalls',
  ['pipeline'],
  z
    .object({ work: z.array(stallSchema) })
    .describe('Work that a run left as it found it, and that timers let rest.'),
);

export const runKey = (id: number): string[] => numberKey(id).slice(1);

export const runLeaseName = ({ id }: Pick<Run, 'id'>): string => `run ${id}`;

export const runLogOf = (id: number): string => join('logs', 'pipelines', `${id}.log`);
export const logPath = (config: Config, id: number): string => join(config.baseDir, runLogOf(id));

export function describeRun({ id, pipeline, project, branch }: Run): string {
  return [`run ${id} of ${pipeline}`, project && `for ${project}`, branch].filter(Boolean).join(' ');
}

export function problemsOfRuns(runs: readonly Run[]): Problem[] {
  return runs
    .filter(({ status }) => status === 'failed')
    .map((run) => ({
      subject: describeRun(run),
      message: run.summary ?? 'It failed',
      next: `See ${run.url ?? `\`ligase pipeline show ${run.id}\``}.`,
    }));
}

export async function findRun(view: View, id: number): Promise<Run | undefined> {
  let run = await view.get(activeRuns, runKey(id));
  for (const pipeline of run ? [] : await view.children(endedRuns))
    run ??= await view.get(endedRuns, [pipeline, ...runKey(id)]);
  return run;
}

export const RUN_COUNTER = 'pipeline-runs';
export const lastRunId = (view: View): Promise<number> => lastNumber(view, RUN_COUNTER);

/** The runs in `also`, and those that were queued after run number `after`. */
export async function runsSince(view: View, after: number, also: readonly number[] = []): Promise<Run[]> {
  const later = Array.from({ length: (await lastRunId(view)) - after }, (_, at) => after + at + 1);
  const runs = await Promise.all([...new Set([...also, ...later])].map((id) => findRun(view, id)));
  return runs.filter((run) => run !== undefined);
}

/** The newest first. */
export async function latestRuns(view: View, limit: number, pipeline?: string): Promise<Run[]> {
  const runs = (await view.list(activeRuns)).filter((run) => (pipeline ?? run.pipeline) === run.pipeline);
  for (const name of pipeline === undefined ? await view.children(endedRuns) : [pipeline]) {
    for (const id of (await view.children(endedRuns, [name])).reverse().slice(0, limit))
      runs.push(...(await view.list(endedRuns, [name, id])));
  }
  return runs.sort((a, b) => b.id - a.id).slice(0, limit);
}

/** Names one attempt, so that a runner which was given up on can no longer speak for the run. */
export const ticketOf = ({ id, attempt }: Run): string => `${id}.${attempt}`;
export const TICKET = /^[1-9]\d{0,8}\.[1-9]\d{0,2}$/;

/** The run, for as long as this very attempt is under way. */
export async function runOfTicket(view: View, ticket: string): Promise<Run | undefined> {
  const run = TICKET.test(ticket) ? await view.get(activeRuns, runKey(parseInt(ticket))) : undefined;
  return run?.status === 'running' && ticketOf(run) === ticket ? run : undefined;
}

/** For a step of a run in a concurrent pipeline: the scopes that it works on. */
export async function readOwnScopes(view: View): Promise<ReadonlySet<string> | undefined> {
  const id = currentRunId();
  const scopes = id === undefined ? undefined : (await view.get(activeRuns, runKey(id)))?.scopes;
  return scopes && new Set(scopes);
}
