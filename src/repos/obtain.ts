// What builds and commands call to get a repo.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '../context.js';
import { LigaseError, TransientError, UsageError } from '../errors.js';
import { parseNvr } from '../rpm/rpm.js';
import { packageOf } from './builds.js';
import { contentOf } from './content.js';
import { writeRepo } from './generate.js';
import { linkLatest } from './latest.js';
import { type Task, startTask } from './queue.js';
import { type Repo, readRepo } from './repo.js';
import { type Answer, type Ask, fileRequest, findRequest } from './requests.js';
import { claimTask, problemOfRequest, runTask } from './worker.js';

/** Files a request. With `start`, the same transaction claims a task, which the caller must run. */
export function requestRepo(
  { store, config }: Context,
  ask: Ask,
  { start = false } = {},
): Promise<Answer & { task?: Task | undefined }> {
  return store.transact(`Request a repo of ${ask.tag}`, async (transaction) => {
    const answer = await fileRequest(transaction, config, ask);
    if (!start || !answer.request) return answer;
    return { ...answer, task: await startTask(transaction, config, answer.request.id) };
  });
}

/** Calls `look` until it finds something. The pauses grow, as a distant state is costly to read. */
async function poll<T>(context: Context, what: string, look: () => Promise<T | undefined>): Promise<T> {
  const { config, signal, log } = context;
  const deadline = Date.now() + config.repos.waitTimeout;
  for (let round = 0; ; round++) {
    const found = await look();
    if (found !== undefined) return found;
    if (Date.now() > deadline)
      throw new TransientError(`Gave up waiting for ${what}`, { next: 'See repos.wait-timeout.' });
    if (round === 10) log.info(`Waiting for ${what}`);
    await sleep(Math.min(20 * 1.3 ** round, 2000), undefined, { signal });
  }
}

/** Another machine may have made the repo, or its maker may have died before it moved `latest`. */
export async function ensureFiles(context: Context, repo: Repo): Promise<Repo> {
  await writeRepo(context, repo);
  await linkLatest(context, repo);
  return repo;
}

/** Waits for the outcome of `fileRequest` or `requestRepo`, and does the work if nobody else is doing it. */
export async function waitForRepo(
  context: Context,
  answer: Answer & { task?: Task | undefined },
): Promise<Repo> {
  if (answer.repo) return ensureFiles(context, answer.repo);
  const { id, tag } = answer.request;
  let { task } = answer;
  const repo = await poll(context, `a repo of ${tag}`, async () => {
    do {
      if (task) await runTask(context, task);
      const view = await context.store.view();
      const request = await findRequest(view, id);
      if (request?.repo) return readRepo(view, request.repo);
      if (!request?.active) {
        const { message, next } = problemOfRequest(request ?? answer.request);
        throw new LigaseError(message, { next });
      }
      task = await claimTask(context, id);
    } while (task);
    return undefined;
  });
  return ensureFiles(context, repo);
}

/** Waits until these builds are in a tag or its ancestors. */
async function waitForBuilds(context: Context, tag: string, nvrs: readonly string[]): Promise<void> {
  const wrong = nvrs.find((nvr) => !parseNvr(nvr));
  if (wrong !== undefined) throw new UsageError(`"${wrong}" is not NAME-VERSION-RELEASE`);
  for (const nvr of nvrs) {
    const winner = await poll(context, `${nvr} in the tag ${tag}`, async () => {
      const { builds } = await contentOf(await context.store.view(), tag, {
        package: packageOf(nvr),
        latest: Infinity,
      });
      return builds.some(({ entry }) => entry.nvr === nvr) ? builds[0]?.entry.nvr : undefined;
    });
    if (winner !== nvr) context.log.warn(`${nvr} is in the tag ${tag}, but ${winner} takes precedence`);
  }
}

/**
 * A READY repo whose files are on this machine, in two transactions at most. `minEvent: 'last'` is a build's
 * `--wait-repo`, and `builds` its `--wait-build`: those are waited for, and then a current repo.
 */
export async function obtainRepo(
  context: Context,
  ask: Ask & { builds?: readonly string[] | undefined },
): Promise<Repo> {
  const { builds = [] } = ask;
  await waitForBuilds(context, ask.tag, builds);
  const minEvent = builds.length > 0 ? 'last' : ask.minEvent;
  return waitForRepo(context, await requestRepo(context, { ...ask, minEvent }, { start: true }));
}
