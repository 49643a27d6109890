import { resolve } from 'node:path';
import type { Context } from '../../context.js';
import { localUser } from '../../host/identity.js';
import { describeRequest, repoReport } from '../../repos/describe.js';
import { ensureFiles, obtainRepo, requestRepo } from '../../repos/obtain.js';
import type { Repo } from '../../repos/repo.js';
import type { Ask } from '../../repos/requests.js';
import type { Invocation, Outcome } from '../invocation.js';
import { type ContentFlags, optionsOf } from './flags.js';

interface RequestFlags extends ContentFlags {
  atEvent?: number;
  priority?: number;
  force?: boolean;
}

function askOf({ args: [tag = ''], options }: Invocation<RequestFlags>): Ask {
  const { atEvent, priority, force } = options;
  return { tag, atEvent, priority, force, options: optionsOf(options), owner: localUser() };
}

async function outcomeOf({ store, config, log }: Context, ask: Ask, repo: Repo) {
  const report = await repoReport(await store.view(), config, repo);
  if (report.end_event !== null && ask.minEvent === undefined && ask.atEvent === undefined) {
    log.warn(
      `${repo.tag} has changed since repo ${repo.id} was made. Pass --current for a repo with the change.`,
    );
  }
  return {
    data: { repo: report, request: null, duplicate: false },
    lines: [`Repo ${repo.id} of ${repo.tag}, at event ${repo.createEvent}: ${report.path}`],
  };
}

export async function request(
  invocation: Invocation<
    RequestFlags & { current?: boolean; minEvent?: number | 'last'; wait?: boolean; waitBuild?: string[] }
  >,
): Promise<Outcome> {
  const { current, minEvent, wait, waitBuild: builds } = invocation.options;
  const context = await invocation.context();
  const ask: Ask = { ...askOf(invocation), minEvent: current || builds ? 'last' : minEvent };
  if (wait || builds) return outcomeOf(context, ask, await obtainRepo(context, { ...ask, builds }));
  const answer = await requestRepo(context, ask);
  if (answer.repo) return outcomeOf(context, ask, await ensureFiles(context, answer.repo));
  const { request: queued, duplicate } = answer;
  return {
    data: { repo: null, request: await describeRequest(await context.store.view(), queued), duplicate },
    lines: [
      `Request ${queued.id} is ${duplicate ? 'already ' : ''}in the queue. Pass --wait to make the repo here.`,
    ],
  };
}

export async function dist(
  invocation: Invocation<RequestFlags & { output?: string; baseurl?: string; unsigned?: boolean }>,
): Promise<Outcome> {
  const { checkExportFolder, distOf, exportRepo } = await import('../../repos/dist.js');
  const { output, atEvent } = invocation.options;
  const context = await invocation.context();
  if (output !== undefined) await checkExportFolder(output);
  const minEvent = atEvent === undefined ? 'last' : undefined;
  const ask: Ask = { ...askOf(invocation), minEvent, dist: await distOf(context, invocation.options) };
  const repo = await obtainRepo(context, ask);
  const { data, lines } = await outcomeOf(context, ask, repo);
  if (output === undefined) return { data, lines };
  await exportRepo(context, repo, output);
  return { data: { ...data, output: resolve(output) }, lines: [...lines, `Copied to ${resolve(output)}`] };
}
