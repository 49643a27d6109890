import { existsSync } from 'node:fs';
import type { Context } from '../../../context.js';
import { count } from '../../../host/text.js';
import { DAY_MS } from '../../../host/time.js';
import { purge } from '../../packages/purge/purge.js';
import type { Task } from '../task.js';

async function purgeBuilds(context: Context, dryRun: boolean): Promise<string[]> {
  const olderThanDays = context.config.maintenance.purgeBuildsAfter / DAY_MS;
  const { removed, stripped, aggregates } = await purge(context, { olderThanDays, dryRun });
  return [
    ...(removed.length > 0 ? [`${count(removed.length, 'old build')}, RPMs included`] : []),
    ...(stripped.length > 0 ? [`the repo metadata of ${count(stripped.length, 'old build')}`] : []),
    ...(aggregates.length > 0 ? [count(aggregates.length, 'old aggregate repo')] : []),
  ];
}

export async function findPurge(context: Context): Promise<Task[]> {
  // A worker that publishes nothing would record the purge, and leave the files.
  const what = existsSync(context.config.reposDir) ? await purgeBuilds(context, true) : [];
  if (what.length === 0) return [];
  return [
    { key: 'purge builds', verb: 'delete', preview: () => what, run: (own) => purgeBuilds(own, false) },
  ];
}
