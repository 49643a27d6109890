import { rm, rmdir } from 'node:fs/promises';
import { dirname, join, relative, sep } from 'node:path';
import type { Context } from '../../../context.js';
import { count } from '../../../host/text.js';
import { landings, lastLanding } from '../../../state/landings.js';
import { recombinations } from '../../recombine/state/records.js';
import { filesBelow, filterByStats } from '../disk.js';
import type { Task } from '../task.js';

/** Those that Ligase writes. A person may keep others in the same folder. */
const OWN_LOG = /^((tests|modules|pipelines)\/.+|[^/]+\/build-[0-9a-f]+)\.log$/s;

/** The logs of open recombinations, and of what each branch ships. */
async function readTestLogsInUse({ store }: Context): Promise<string[]> {
  const view = await store.view();
  const outcomes = (await view.list(recombinations)).flatMap((record) => record.outcomes ?? []);
  const logs = outcomes.flatMap(({ log }) => log ?? []);
  for (const project of await view.children(landings)) {
    for (const branch of await view.children(landings, [project]))
      logs.push(...((await lastLanding(view, project, branch))?.logs ?? []));
  }
  return logs;
}

/** The logs of the module builds that `status` shows as unfinished or failed. */
async function readModuleLogsInUse({ config, store }: Context): Promise<string[]> {
  const { buildsInStatus } = await import('../../modules/status.js');
  const { moduleLogOf } = await import('../../modules/state/builds.js');
  return (await buildsInStatus(config, await store.view()))
    .filter(({ state }) => state !== 'ready')
    .flatMap((build) =>
      build.components.map((one) => relative(config.baseDir, moduleLogOf(config, build, one))),
    );
}

/** Relative to the base directory. */
async function findExpiredLogs(context: Context): Promise<string[]> {
  const { baseDir, maintenance } = context.config;
  const before = Date.now() - maintenance.expireLogsAfter;
  const top = join(baseDir, 'logs');
  const logs = (await filesBelow(top)).filter((path) => OWN_LOG.test(path.slice(top.length + 1)));
  const old = await filterByStats(logs, ({ mtimeMs }) => mtimeMs < before);
  if (old.length === 0) return [];
  const inUse = new Set([...(await readTestLogsInUse(context)), ...(await readModuleLogsInUse(context))]);
  return old.map((path) => relative(baseDir, path)).filter((log) => !inUse.has(log));
}

async function removeLog(baseDir: string, log: string): Promise<void> {
  await rm(join(baseDir, log), { force: true });
  // A folder such as logs/pipelines stays, since a new log may be on its way into it.
  for (let folder = dirname(log); folder.split(sep).length > 2; folder = dirname(folder))
    await rmdir(join(baseDir, folder)).catch(() => undefined);
}

const describe = (logs: readonly string[]) => (logs.length > 0 ? [count(logs.length, 'expired log')] : []);

async function expireLogs(context: Context): Promise<string[]> {
  // Other tasks may have taken long, and a module build may have been resumed meanwhile.
  const logs = await findExpiredLogs(context);
  for (const log of logs) {
    context.signal.throwIfAborted();
    await removeLog(context.config.baseDir, log);
  }
  return describe(logs);
}

export async function findLogExpiry(context: Context): Promise<Task[]> {
  const logs = context.config.maintenance.expireLogsAfter === Infinity ? [] : await findExpiredLogs(context);
  if (logs.length === 0) return [];
  return [{ key: 'expire logs', verb: 'delete', preview: () => describe(logs), run: expireLogs }];
}
