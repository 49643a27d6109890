// No forge tells of a command that somebody types beside `serve`, so the state's commits are read for those.
import type { Context } from '../../context.js';
import { RUN_TRAILER } from '../../state/publish.js';
import type { Pipeline } from '../definition.js';
import type { JobName } from '../jobs.js';
import type { RunRequest } from '../plan.js';
import { conditionOf } from './conditions.js';
import { searchForRequests } from './due.js';
import type { RunTarget } from './hints.js';

const CAUSE = 'a change of the state';

/** The folders of the state that have one entry for each project, and whose change may make a step or a test due. */
const PROJECT_FOLDERS = ['recombinations', 'reviews', 'directives', 'branches', 'landing-intents'];
const PACKAGE_FOLDERS = ['packages', 'landings'];
export const WATCHED_FOLDERS = [...PROJECT_FOLDERS, ...PACKAGE_FOLDERS, 'leases'];

interface Change extends RunTarget {
  job: JobName;
}

/** A lease counts too: work that its holder has left was passed over while it was held. */
export function changeAt(path: string): Change | undefined {
  const [folder = '', entry = ''] = path.replace(/\.json$/, '').split('/');
  const name = decodeURIComponent(entry);
  const [kind, project] = folder === 'leases' ? name.split(' ') : [undefined, name];
  if (PACKAGE_FOLDERS.includes(folder) || kind === 'build') return { job: 'packages' };
  const isProject = PROJECT_FOLDERS.includes(folder) || kind === 'recombine' || kind === 'test';
  return isProject ? { job: 'recombine', project } : undefined;
}

/** What changed between two commits of the state. The steps of runs are left out, since `after` follows them up. */
export async function readChanges(
  { store }: Context,
  from: string | undefined,
  to: string,
): Promise<Change[]> {
  const { repository } = await store.branch();
  const since = from !== undefined && (await repository.resolve(from)) ? [`^${from}`] : [];
  const flags = ['--format=', '--name-only', '--no-renames', '--invert-grep', `--grep=^${RUN_TRAILER}: `];
  const paths = await repository.lines(['log', ...flags, to, ...since, '--', ...WATCHED_FOLDERS]);
  const changes = paths.flatMap((path) => changeAt(path) ?? []);
  return [...new Map(changes.map((change) => [JSON.stringify(change), change])).values()];
}

/** Does early what an interval timer would do. A cron expression names the times that its owner wants. */
export async function requestsForChanges(
  context: Context,
  pipelines: readonly Pipeline[],
  changes: readonly Change[],
): Promise<RunRequest[]> {
  const requests: RunRequest[] = [];
  const known = new Set(context.config.projects.map(({ name }) => name));
  for (const { job, project } of changes) {
    if (project !== undefined && !known.has(project)) continue;
    const affected = pipelines.filter((one) => one.timer?.everyMs && conditionOf(one)?.job === job);
    const found = affected.map((pipeline) => searchForRequests(context, pipeline, { project }, CAUSE));
    requests.push(...(await Promise.all(found)).flat());
  }
  return requests;
}
