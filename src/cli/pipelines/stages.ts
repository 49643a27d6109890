// The commands that runners call, each for one stage of a run.
import { readdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Context } from '../../context.js';
import { ExitStatus, UsageError } from '../../errors.js';
import { readTail } from '../../host/fs/files.js';
import { TASK_KINDS } from '../../pipelines/definition.js';
import { loadPipelines, pipelineNamed } from '../../pipelines/load.js';
import {
  type Ticketed,
  acceptTasks,
  deliver,
  openTicket,
  performTask,
} from '../../pipelines/remote/stages.js';
import { pipelinesOn, runOnce } from '../../pipelines/scheduling/serverless.js';
import { type Run, logPath, ticketOf } from '../../pipelines/state/runs.js';
import { taskKinds } from '../../pipelines/tasks/kinds.js';
import type { Problem } from '../../work/job.js';
import { withPass } from '../../work/pass.js';
import type { CommandOutput, Invocation } from '../invocation.js';
import { outcomeOfRuns } from './runs.js';

const LINES_SHOWN = 2000;

async function withTicket(
  invocation: Invocation<object>,
  stage: (context: Context, ticketed: Ticketed) => CommandOutput | Promise<CommandOutput>,
): Promise<CommandOutput> {
  const context = await invocation.context();
  const ticketed = await openTicket(context, invocation.args[0] ?? '');
  return ticketed ? stage(context, ticketed) : { data: { tasks: [], problems: [] } };
}

/** A job's disk goes when it ends, so logs are copied into the job's own. */
async function showLog({ log }: Context, title: string, path: string): Promise<boolean> {
  const tail = await readTail(path, LINES_SHOWN);
  if (tail) log.info(`--- ${title}\n${tail}`);
  return tail !== '';
}

/** Shows the logs that were written here. The failure of a run that another job worked on is that job's to report. */
export async function reportLocalRuns(context: Context, runs: readonly Run[]): Promise<CommandOutput> {
  const own: Run[] = [];
  for (const run of runs)
    if (await showLog(context, `Run ${run.id}`, logPath(context.config, run.id))) own.push(run);
  return outcomeOfRuns(own);
}

/** One task's failure must not cost another, which met a temporary error, its next attempt. */
function outcomeOfTasks(problems: Problem[]): CommandOutput {
  const again = problems.some(({ transient }) => transient);
  return { data: { problems }, problems, ...(again && { status: ExitStatus.transient }) };
}

export async function pipelineWorkCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const name = TASK_KINDS.find((kind) => kind === invocation.args[0]);
  if (!name) throw new UsageError(`Name the tasks: ${TASK_KINDS.join(' or ')}`);
  const kind = await taskKinds[name]();
  const problems = await withPass(await invocation.context(), (context) =>
    kind.workHere(context, invocation.selection),
  );
  return outcomeOfTasks(problems);
}

export function pipelineTasksCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  return withTicket(invocation, (_context, { run }) => {
    const listed = (run.tasks ?? []).map(({ label }, at) => ({ task: at, label }));
    return { data: { tasks: listed }, lines: listed.map((one) => `${one.task} ${one.label}`) };
  });
}

export function pipelineTaskCommand(invocation: Invocation<{ results: string }>): Promise<CommandOutput> {
  const [, index = ''] = invocation.args;
  if (!/^\d{1,3}$/.test(index)) throw new UsageError(`"${index}" is not the number of a task`);
  return withTicket(invocation, async (context, ticketed) => {
    const { folder, problems } = await performTask(
      context,
      ticketed,
      Number(index),
      resolve(invocation.options.results),
    );
    for (const name of await readdir(folder))
      if (name.endsWith('.log')) await showLog(context, name, join(folder, name));
    return { data: { folder, problems }, problems };
  });
}

export function pipelineFinishCommand(invocation: Invocation<{ results?: string }>): Promise<CommandOutput> {
  const { results } = invocation.options;
  return withTicket(invocation, async (context, ticketed) => {
    const { run } = ticketed;
    const { result, summary } = await deliver(context, ticketed, results && resolve(results));
    if (context.config.pipelines.handOver) {
      const problems = result === 'passed' ? [] : [{ subject: run.pipeline, message: summary }];
      return { data: { problems }, lines: [`Handed over run ${run.id}.`], problems };
    }
    const pipelines = pipelinesOn(
      run.runner === 'jenkins' ? 'jenkins' : 'github',
      await loadPipelines(context.config),
    );
    pipelineNamed(pipelines, run.pipeline);
    const enough = (left: Run[]) =>
      !left.some((other) => other.status === 'running' && ticketOf(other) === ticketOf(run));
    return reportLocalRuns(context, await runOnce(context, { pipelines, enough }));
  });
}

export async function pipelineTickCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const context = await invocation.context();
  const pipelines = pipelinesOn('jenkins', await loadPipelines(context.config));
  const fireTimers = [pipelineNamed(pipelines, invocation.args[0] ?? '')];
  return reportLocalRuns(context, await runOnce(context, { pipelines, fireTimers }));
}

export function pipelineAcceptCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  return withTicket(invocation, async (context, ticketed) =>
    outcomeOfTasks(await acceptTasks(context, ticketed)),
  );
}
