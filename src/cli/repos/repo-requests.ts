import { resolve } from 'node:path';
import type { Context } from '../../context.js';
import { localUser } from '../../host/identity.js';
import { describeRequest, repoReport } from '../../jobs/repos/describe.js';
import { ensureFiles, obtainRepo, requestRepo } from '../../jobs/repos/obtain.js';
import type { Repo } from '../../jobs/repos/state/repos.js';
import type { RepoRequestParams } from '../../jobs/repos/state/requests.js';
import type { CommandOutput, Invocation } from '../invocation.js';
import { type ContentFlags, optionsOf } from './flags.js';

interface RequestFlags extends ContentFlags {
  atEvent?: number;
  priority?: number;
  force?: boolean;
}

function requestParamsOf({ args: [tag = ''], options }: Invocation<RequestFlags>): RepoRequestParams {
  const { atEvent, priority, force } = options;
  return { tag, atEvent, priority, force, options: optionsOf(options), owner: localUser() };
}

async function reportRepo({ store, config, log }: Context, params: RepoRequestParams, repo: Repo) {
  const report = await repoReport(await store.view(), config, repo);
  if (report.end_event !== null && params.minEvent === undefined && params.atEvent === undefined) {
    log.warn(
      `${repo.tag} has changed since repo ${repo.id} was made. Pass --current for a repo with the change.`,
    );
  }
  return {
    data: { repo: report, request: null, duplicate: false },
    lines: [`Repo ${repo.id} of ${repo.tag}, at event ${repo.createEvent}: ${report.path}`],
  };
}

export async function repoRequestCommand(
  invocation: Invocation<
    RequestFlags & { current?: boolean; minEvent?: number | 'last'; wait?: boolean; waitBuild?: string[] }
  >,
): Promise<CommandOutput> {
  const { current, minEvent, wait, waitBuild: builds } = invocation.options;
  const context = await invocation.context();
  const params: RepoRequestParams = {
    ...requestParamsOf(invocation),
    minEvent: current || builds ? 'last' : minEvent,
  };
  if (wait || builds) return reportRepo(context, params, await obtainRepo(context, { ...params, builds }));
  const result = await requestRepo(context, params);
  if (result.repo) return reportRepo(context, params, await ensureFiles(context, result.repo));
  const { request: queued, duplicate } = result;
  return {
    data: { repo: null, request: await describeRequest(await context.store.view(), queued), duplicate },
    lines: [
      `Request ${queued.id} is ${duplicate ? 'already ' : ''}in the queue. Pass --wait to make the repo here.`,
    ],
  };
}

export async function repoDistCommand(
  invocation: Invocation<RequestFlags & { output?: string; baseurl?: string; unsigned?: boolean }>,
): Promise<CommandOutput> {
  const { checkExportFolder, resolveDistOptions, exportRepo } =
    await import('../../jobs/repos/output/dist.js');
  const { output, atEvent } = invocation.options;
  const context = await invocation.context();
  if (output !== undefined) await checkExportFolder(output);
  const minEvent = atEvent === undefined ? 'last' : undefined;
  const params: RepoRequestParams = {
    ...requestParamsOf(invocation),
    minEvent,
    dist: await resolveDistOptions(context, invocation.options),
  };
  const repo = await obtainRepo(context, params);
  const { data, lines } = await reportRepo(context, params, repo);
  if (output === undefined) return { data, lines };
  await exportRepo(context, repo, output);
  return { data: { ...data, output: resolve(output) }, lines: [...lines, `Copied to ${resolve(output)}`] };
}
