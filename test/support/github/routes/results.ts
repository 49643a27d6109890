import { ApiError, invalid } from '../accounts.js';
import type { HostedRepository } from '../repository.js';
import { checkRunView, statusView } from '../views.js';
import { type Call, REPO, type Route, found } from './route.js';

function requireCommit(repository: HostedRepository, sha: string): void {
  if (repository.pulls.some(({ head }) => head.sha === sha) || repository.mergeBase(sha, `${sha}^0`)) return;
  throw new ApiError(422, `No commit found for SHA: ${sha}`);
}

function writeCheckRun({ server, repository, actor, body }: Call, run, action: string) {
  if (Buffer.byteLength(body.output?.summary ?? '') > 65535)
    throw invalid('summary exceeds a maximum bytesize of 65535');
  // A run that is completed stays so.
  Object.assign(run, body, (body.conclusion ?? run.conclusion) && { status: 'completed' });
  if (action === 'created') server.webhooks.checkRun(repository, action, run, actor.login);
  if (body.conclusion) server.webhooks.checkRun(repository, 'completed', run, actor.login);
  return checkRunView(repository, run);
}

export const resultRoutes: Route[] = [
  [
    `GET ${REPO}/commits/{ref}/check-runs`,
    'checks read',
    ({ repository, parameters: { ref, check_name, filter }, page }) => {
      const all = repository.checkRuns.filter(
        (run) => run.head_sha === ref && run.name === (check_name ?? run.name),
      );
      const runs =
        filter === 'all' ? all : [...new Map(all.map((run) => [run.author + run.name, run])).values()];
      return [
        200,
        {
          total_count: runs.length,
          check_runs: page(runs.reverse()).map((run) => checkRunView(repository, run)),
        },
      ];
    },
  ],
  [
    `POST ${REPO}/check-runs`,
    'checks write',
    (call) => {
      requireCommit(call.repository, call.body.head_sha);
      const run = { id: call.server.nextId(), author: call.actor.login, status: 'queued', conclusion: null };
      const view = writeCheckRun(call, run, 'created');
      call.repository.checkRuns.push(run);
      return [201, view];
    },
  ],
  [
    `PATCH ${REPO}/check-runs/{check_run_id}`,
    'checks write',
    (call) => {
      const run = found(
        call.repository.checkRuns.find(({ id }) => id === Number(call.parameters.check_run_id)),
      );
      if (run.author !== call.actor.login) {
        throw new ApiError(
          403,
          'Invalid app_id - check run can only be modified by the GitHub App that created it.',
        );
      }
      return [200, writeCheckRun(call, run, 'updated')];
    },
  ],
  [
    `GET ${REPO}/commits/{ref}/statuses`,
    'statuses read',
    ({ repository, parameters, page }) => {
      return [
        200,
        page(repository.statuses.filter(({ sha }) => sha === parameters.ref).reverse()).map(statusView),
      ];
    },
  ],
  [
    `POST ${REPO}/statuses/{sha}`,
    'statuses write',
    ({ server, repository, parameters: { sha }, actor, body }) => {
      requireCommit(repository, sha);
      if (body.description?.length > 140)
        throw invalid('description is too long (maximum is 140 characters)');
      if (/[^\0-\uFFFF]/u.test(body.description ?? ''))
        throw invalid("description doesn't accept 4-byte Unicode");
      const status = { id: server.nextId(), author: actor.login, sha, context: 'default', ...body };
      repository.statuses.push(status);
      return [201, statusView(status)];
    },
  ],
];
