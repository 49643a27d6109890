// Repos and requests under Koji's field names, which `--json` and /kojihub share.
import type { Config } from '../../config/config.js';
import type { View } from '../../state/transaction.js';
import { repoPath, repoUrl } from './layout.js';
import { eventTime } from './state/events.js';
import { findWorker } from './state/queue.js';
import { REPO_STATES, type Repo } from './state/repos.js';
import type { RepoRequest } from './state/requests.js';
import { lastChange, nextChange, readTag } from './state/tags.js';

const TASK = { open: 1, closed: 2, failed: 5 };
const DEFAULT_PRIORITY = 20;

export const timestamp = (iso: string): number => Date.parse(iso) / 1000;
export const kojiTime = (iso: string): string => iso.replace('T', ' ').replace('Z', '000+00:00');

/** The range of validity is worked out when it is asked for, so it is never out of date. */
export async function describeRepo(view: View, repo: Repo) {
  const begin = await lastChange(view, repo.tag, repo.createEvent);
  const end = await nextChange(view, repo.tag, repo.createEvent);
  const seconds = async (event: number) => (await eventTime(view, event)) / 1000;
  return {
    id: repo.id,
    tag_id: (await readTag(view, repo.tag)).id,
    tag_name: repo.tag,
    state: REPO_STATES.indexOf(repo.state),
    state_time: kojiTime(repo.changedAt),
    state_ts: timestamp(repo.changedAt),
    create_event: repo.createEvent,
    create_ts: await seconds(repo.createEvent),
    creation_time: kojiTime(repo.createdAt),
    creation_ts: timestamp(repo.createdAt),
    begin_event: begin,
    begin_ts: await seconds(begin),
    end_event: end ?? null,
    end_ts: end === undefined ? null : await seconds(end),
    opts: repo.options,
    custom_opts: repo.custom,
    dist: repo.dist !== undefined,
    task_id: repo.request,
    task_state: repo.state === 'INIT' ? TASK.open : repo.fault ? TASK.failed : TASK.closed,
  };
}

/** With what Koji has no field for. */
export async function repoReport(view: View, config: Config, repo: Repo) {
  return {
    ...(await describeRepo(view, repo)),
    state_name: repo.state,
    arches: repo.arches,
    path: repoPath(config, repo),
    url: repoUrl(config, repo),
    fault: repo.fault ?? null,
  };
}
export type RepoReport = Awaited<ReturnType<typeof repoReport>>;

async function taskState(view: View, request: RepoRequest): Promise<number | null> {
  if (request.active) return (await findWorker(view, request)) ? TASK.open : null;
  return request.repo === undefined ? TASK.failed : TASK.closed;
}

/** Ligase has no tasks apart from requests, so a request's id stands for its task's. */
export async function describeRequest(view: View, request: RepoRequest) {
  const state = await taskState(view, request);
  return {
    id: request.id,
    tag_id: (await readTag(view, request.tag)).id,
    tag_name: request.tag,
    min_event: request.minEvent ?? null,
    at_event: request.atEvent ?? null,
    opts: request.options,
    priority: DEFAULT_PRIORITY + request.priority,
    owner_name: request.owner,
    create_time: kojiTime(request.createdAt),
    create_ts: timestamp(request.createdAt),
    update_time: kojiTime(request.changedAt),
    update_ts: timestamp(request.changedAt),
    active: request.active,
    tries: request.tries,
    task_id: state === null ? null : request.id,
    task_state: state,
    repo_id: request.repo ?? null,
    fault: request.fault ?? null,
  };
}
