// Does for the workflow's own event what the bot does for a webhook or a timer.
import { z } from 'zod';
import type { CommandOutput } from '../cli/invocation.js';
import { reportLocalRuns } from '../cli/pipelines/stages.js';
import type { Context } from '../context.js';
import { UsageError, messageOf } from '../errors.js';
import { readWebhook } from '../forges/github/events/handlers.js';
import { readTextFile } from '../host/fs/files.js';
import { isConditional } from '../pipelines/definition.js';
import { loadPipelines } from '../pipelines/load.js';
import { requestsFor } from '../pipelines/plan.js';
import { workflowLocation } from '../pipelines/runners/github-site.js';
import { pipelinesOn, runOnce } from '../pipelines/scheduling/serverless.js';
import { type Hint, hintsOf } from '../pipelines/triggers/hints.js';
import { keepRerun } from '../pipelines/triggers/rerun.js';
import { cronOf } from '../pipelines/triggers/timers.js';

/** GitHub's own limit for a payload. */
const MAX_EVENT_BYTES = 25 * 1024 * 1024;

async function readPayload(path: string): Promise<unknown> {
  const text = await readTextFile(path, MAX_EVENT_BYTES);
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new UsageError(`The event in ${path} is not JSON: ${messageOf(cause)}`, { cause });
  }
}

export async function handleEvent(context: Context): Promise<CommandOutput> {
  const { config } = context;
  const { GITHUB_EVENT_NAME: name, GITHUB_EVENT_PATH: path, GITHUB_RUN_ID: id = '' } = process.env;
  if (!name || !path)
    throw new UsageError('There is no event: GITHUB_EVENT_NAME or GITHUB_EVENT_PATH is not set');
  if (config.pipelines.handOver) {
    throw new UsageError('This configuration is for a bot, which handles the events itself', {
      next: 'Remove this workflow, or remove pipelines.hand-over.',
    });
  }
  const payload = await readPayload(path);
  const pipelines = pipelinesOn('github', await loadPipelines(config));
  const hints: Hint[] = [];
  for (const event of await readWebhook({ id, name: name.replace(/_target$/, ''), payload })) {
    const own = hintsOf(config, workflowLocation(config) ?? '', event);
    await keepRerun(context, event, own);
    hints.push(...own);
  }

  const schedule = z.object({ schedule: z.string() }).safeParse(payload).data?.schedule;
  const scheduled = pipelines.filter(({ timer }) => timer && cronOf(timer) === schedule);
  // A schedule that is nobody's timer, like a start by hand, asks for whatever is due.
  const general = ['schedule', 'workflow_dispatch', 'repository_dispatch'].includes(name);
  const fireTimers = general && scheduled.length === 0 ? pipelines.filter(isConditional) : scheduled;
  return reportLocalRuns(
    context,
    await runOnce(context, { pipelines, fireTimers }, requestsFor(pipelines, hints)),
  );
}
