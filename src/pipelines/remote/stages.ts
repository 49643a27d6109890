// The stages of a run on another machine. They have its ticket, and read all else from the state.
import { constants } from 'node:fs';
import { copyFile, lstat, mkdir, readdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { UsageError } from '../../errors.js';
import { driverOf } from '../../forges/registry.js';
import { ifExists, removeTree } from '../../host/fs/files.js';
import { withScratch } from '../../host/fs/scratch.js';
import type { Problem } from '../../work/job.js';
import { loadPipelines, pipelineNamed } from '../load.js';
import { RunLog } from '../log.js';
import { type Run, TICKET, runOfTicket, ticketOf } from '../state/runs.js';
import { type RunResult, runSteps } from '../steps.js';
import { taskKinds } from '../tasks/kinds.js';
import { handOver } from './hand-over.js';
import { HANDED_OVER, RECEIPT, STEPS_LOG, inboxOf, taskFolder } from './inbox.js';

/** `undefined` once the run is over, or has gone on to another attempt. That is no fault of the runner's. */
export async function openTicket({ config, store, log }: Context, ticket: string) {
  if (!TICKET.test(ticket)) throw new UsageError(`"${ticket}" is not a ticket, such as 12.1`);
  const run = await runOfTicket(await store.view(), ticket);
  if (!run) log.info(`The ticket ${ticket} has expired: its run is over, or is being tried again`);
  return run && { run, pipeline: pipelineNamed(await loadPipelines(config), run.pipeline) };
}

export type Ticketed = NonNullable<Awaited<ReturnType<typeof openTicket>>>;

/** A job that runs untrusted code has neither Gerrit's password nor the App's key, so it fetches without them. */
function anonymous(config: Config): Config {
  const forges = Object.entries(config.forges).map(
    ([name, forge]) => [name, driverOf(forge).withoutMissingCredentials()] as const,
  );
  return { ...config, forges: Object.fromEntries(forges) };
}

/** Leaves one task's results in its own folder under `results`. */
export async function performTask(
  context: Context,
  { run, pipeline }: Ticketed,
  index: number,
  results: string,
): Promise<{ folder: string; problems: Problem[] }> {
  const task = run.tasks?.[index];
  if (!task || !pipeline.tasks) throw new UsageError(`Run ${run.id} has no task ${index}`);
  const folder = join(results, taskFolder(index));
  await removeTree(folder);
  await mkdir(folder, { recursive: true });
  const kind = await taskKinds[pipeline.tasks]();
  return {
    folder,
    problems: await kind.perform({ ...context, config: anonymous(context.config) }, task, folder),
  };
}

/** Votes on, or publishes, what is in the inbox for this ticket. */
export async function acceptTasks(context: Context, { run, pipeline }: Ticketed): Promise<Problem[]> {
  if (!pipeline.tasks) throw new UsageError(`The pipeline ${pipeline.name} has no tasks`);
  const inbox = inboxOf(context.config, ticketOf(run));
  const results = (run.tasks ?? []).map((task, at) => ({ task, folder: join(inbox, taskFolder(at)) }));
  return (await taskKinds[pipeline.tasks]()).accept(context, results);
}

const isFolder = async (path: string) => (await ifExists(lstat(path)))?.isDirectory() ?? false;

/** Copies the plain files of the run's own tasks, and nothing else. */
async function gather(run: Run, results: string, into: string): Promise<void> {
  for (const name of (run.tasks ?? []).map((_task, at) => taskFolder(at))) {
    const outer = join(results, name);
    if (!(await isFolder(outer))) continue;
    // Where each task's artifact is unpacked apart, so that none can overwrite another's, it is one level deeper.
    const from = (await isFolder(join(outer, name))) ? join(outer, name) : outer;
    await mkdir(join(into, name));
    for (const file of await readdir(from, { withFileTypes: true })) {
      if (file.isFile() && HANDED_OVER.test(`${name}/${file.name}`))
        await copyFile(join(from, file.name), join(into, name, file.name), constants.COPYFILE_FICLONE);
    }
  }
}

/** The last job of a run: gathers its tasks' results or runs its steps, and puts all that in the scheduler's inbox. */
export function deliver(
  context: Context,
  { run, pipeline }: Ticketed,
  results: string | undefined,
): Promise<RunResult> {
  const { config } = context;
  if (pipeline.tasks && results === undefined)
    throw new UsageError("Name the folder of the tasks' results with --results");
  return withScratch(config.baseDir, async (scratch) => {
    const folder = join(scratch, ticketOf(run));
    await mkdir(folder);
    if (results !== undefined) await gather(run, results, folder);
    const result: RunResult = pipeline.tasks
      ? { result: 'passed', summary: '' }
      : await runSteps(
          context,
          pipeline,
          run,
          pipeline.steps,
          new RunLog(join(folder, STEPS_LOG), context.log),
        );
    await writeFile(join(folder, RECEIPT), JSON.stringify(result));
    if (config.pipelines.handOver) await handOver(context, folder);
    else {
      await removeTree(inboxOf(config, ticketOf(run)));
      await mkdir(inboxOf(config), { recursive: true });
      await rename(folder, inboxOf(config, ticketOf(run)));
    }
    return result;
  });
}
