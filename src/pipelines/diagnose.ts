import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../config/config.js';
import type { Context } from '../context.js';
import { secretIn } from '../host/secrets.js';
import { count } from '../host/text.js';
import { type Diagnosis, diagnose, problemOf } from '../job.js';
import type { View } from '../state/transaction.js';
import { checkSharedState, hasBot } from './botless.js';
import type { Pipeline } from './definition.js';
import { loadPipelines } from './load.js';
import { missingPart } from './plan.js';
import { openRunner } from './runners/runner.js';
import { RUN_COUNTER, type Run, activeRuns, describeRun, endedRuns, lastRunId, stalls } from './runs.js';
import { checkHandOver } from './scheduler.js';

const subject = 'pipeline runs';

/** Only a warning, since this may not be the server's machine. */
function unset(variable: string | undefined, effect: string): Diagnosis[] {
  if (variable === undefined || secretIn(variable)) return [];
  const message = `${variable} is not set, so ${effect}`;
  return [{ subject: 'server', level: 'warning', message, next: 'Set it where the server runs.' }];
}

export function signInWarnings({ server }: Config): Diagnosis[] {
  const users = Object.entries(server.users);
  if (!server.private || users.length > 0)
    return users.flatMap(([name, { passwordEnv }]) => unset(passwordEnv, `${name} cannot sign in`));
  const message = 'server.private is set and there are no users, so nobody can read';
  return [{ subject: 'server', level: 'warning', message, next: 'Add server.users.' }];
}

/** With a shared state, a log is on whichever machine scheduled the run. */
function lostLogs({ state, baseDir }: Config, ended: readonly Run[]): Diagnosis[] {
  // A run may be cancelled before the first line of its log.
  const logs = ended.flatMap(({ log, status }) => (log === undefined || status === 'cancelled' ? [] : log));
  const lost = state.url === undefined ? logs.filter((log) => !existsSync(join(baseDir, log))) : [];
  if (lost[0] === undefined) return [];
  const message = `the logs of ${count(lost.length, 'run')} are missing, such as ${join(baseDir, lost[0])}`;
  const next = 'Restore logs/ from a backup, or let later runs push these out. No work depends on them.';
  return [{ subject, level: 'warning', message, next }];
}

async function diagnoseRuns(
  config: Config,
  view: View,
  pipelines: readonly Pipeline[],
): Promise<Diagnosis[]> {
  // Stalls name nothing else, but one that is not valid keeps its pipeline's runs from ending.
  const [active, ended] = await Promise.all([view.list(activeRuns), view.list(endedRuns), view.list(stalls)]);
  const found = lostLogs(config, ended);
  const last = await lastRunId(view);
  const newest = [...active, ...ended].reduce((highest, { id }) => Math.max(highest, id), 0);
  if (newest > last) {
    const message = `run ${newest} exists, but the counter of runs is at ${last}, so new runs would replace old ones`;
    const next = `Set "last" to ${newest} in counters/${RUN_COUNTER}.json on the state branch.`;
    found.push({ subject, level: 'error', message, next });
  }
  for (const run of active) {
    const gone = missingPart(config, pipelines, run);
    if (!gone) continue;
    const message = `${describeRun(run)} is ${run.status}, but its ${gone} is gone`;
    const next = `Run \`ligase pipeline cancel ${run.id}\`, or restart \`ligase serve\`.`;
    found.push({ subject, level: 'warning', message, next });
  }
  return found;
}

export async function diagnosePipelines(context: Context): Promise<Diagnosis[]> {
  const { config, store } = context;
  const pipelines = await loadPipelines(config);
  const remote = pipelines.filter(({ runner }) => runner !== 'embedded');
  const found = [
    await diagnose('pipelines', () => {
      if (hasBot(config)) checkHandOver(context, pipelines);
      else if (remote.length > 0) checkSharedState(config);
      return Promise.resolve(`${count(pipelines.length, 'pipeline')} defined`);
    }),
  ];
  for (const { name, runner } of remote) {
    found.push(
      await diagnose(`pipeline ${name}`, async () => {
        await (await openRunner(context, runner))?.check(name);
        return `is set up on ${runner}`;
      }),
    );
  }
  const runs = await diagnoseRuns(config, await store.view(), pipelines).catch(
    (error: unknown): Diagnosis[] => [{ ...problemOf(subject, error), level: 'error' }],
  );
  const hooks = Object.values(config.forges).flatMap(({ webhookSecretEnv }) =>
    unset(webhookSecretEnv, '`ligase serve` will not start'),
  );
  return [...found, ...runs, ...hooks, ...signInWarnings(config)];
}
