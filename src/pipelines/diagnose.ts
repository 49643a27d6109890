import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../config/config.js';
import type { Context } from '../context.js';
import { secretIn } from '../host/secrets.js';
import { count } from '../host/text.js';
import { AuditReport, type DamageKind } from '../work/audit-report.js';
import { type Diagnosis, diagnose } from '../work/job.js';
import type { Pipeline } from './definition.js';
import { loadPipelines } from './load.js';
import { missingPart } from './plan.js';
import { openRunner } from './runners/runner.js';
import { checkHandOver } from './scheduling/scheduler.js';
import { checkSharedState, hasBot } from './scheduling/serverless.js';
import { RUN_COUNTER, activeRuns, describeRun, endedRuns, stalls } from './state/runs.js';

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

const LOST_LOG: DamageKind = {
  level: 'warning',
  message: "A run's log is missing",
  next: 'Restore logs/ from a backup, or let later runs push these out. No work depends on them.',
};

const orphan = (part: string): DamageKind => ({
  level: 'warning',
  message: `A run's ${part} is gone`,
  next: 'Run `ligase pipeline cancel ID`, or restart `ligase serve`.',
});

function diagnoseRuns({ config, store }: Context, pipelines: readonly Pipeline[]): Promise<Diagnosis[]> {
  return AuditReport.of('pipeline runs', async (report) => {
    const view = await store.view();
    // Stalls name nothing else, but one that is not valid keeps its pipeline's runs from ending.
    const [active, ended] = await Promise.all([
      view.list(activeRuns),
      view.list(endedRuns),
      view.list(stalls),
    ]);
    const newest = [...active, ...ended].reduce((highest, { id }) => Math.max(highest, id), 0);
    await report.checkCounter(view, RUN_COUNTER, newest);
    for (const run of active) {
      const gone = missingPart(config, pipelines, run);
      if (gone) report.add(orphan(gone), describeRun(run));
    }
    // With a shared state, a log is on whichever machine scheduled the run.
    for (const { log, status, queuedAt } of config.state.url === undefined ? ended : []) {
      if (Date.now() - Date.parse(queuedAt) > config.maintenance.expireLogsAfter) continue;
      // A run may be cancelled before the first line of its log.
      if (log && status !== 'cancelled' && !existsSync(join(config.baseDir, log))) report.add(LOST_LOG, log);
    }
    return `${active.length} queued or running, ${ended.length} kept`;
  });
}

export async function diagnosePipelines(context: Context): Promise<Diagnosis[]> {
  const { config } = context;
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
  const runs = await diagnoseRuns(context, pipelines);
  const hooks = Object.values(config.forges).flatMap(({ webhookSecretEnv }) =>
    unset(webhookSecretEnv, '`ligase serve` will not start'),
  );
  return [...found, ...runs, ...hooks, ...signInWarnings(config)];
}
