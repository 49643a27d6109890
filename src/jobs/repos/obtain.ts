// What builds and commands call to get a repo.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { LigaseError, TransientError, UsageError } from '../../errors.js';
import { parseNvr } from '../../rpm/rpm.js';
import type { View } from '../../state/transaction.js';
import { Executor } from '../../work/executor.js';
import { withPass } from '../../work/pass.js';
import { repoPath } from './layout.js';
import { requestToRunFor } from './plan.js';
import { packageNameOf } from './state/builds.js';
import { readQueueState } from './state/queue.js';
import { type Repo, readRepo } from './state/repos.js';
import {
  type RepoRequestParams,
  type RepoRequestResult,
  fileRequest,
  findRequest,
  sharesRequest,
} from './state/requests.js';
import { writeRepo } from './steps/generate.js';
import { isLinked, linkLatest } from './steps/latest-link.js';
import { QueueItems } from './steps/queue-items.js';
import { readTagContent } from './tags/content.js';
import { problemOfRequest } from './worker.js';

/** The longest delay that a timer takes. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Files a request, and leaves the work to others. */
export function requestRepo(
  { store, config }: Context,
  params: RepoRequestParams,
): Promise<RepoRequestResult> {
  return store.transact(`Request a repo of ${params.tag}`, (transaction) =>
    fileRequest(transaction, config, params),
  );
}

/** Whether `ensureFiles` has nothing to do. */
export async function hasFiles(config: Config, view: View, repo: Repo): Promise<boolean> {
  return existsSync(repoPath(config, repo)) && isLinked(config, view, repo);
}

/** Another machine may have made the repo, or its maker may have died before it moved `latest`. */
export async function ensureFiles(context: Context, repo: Repo): Promise<Repo> {
  await writeRepo(context, repo);
  await linkLatest(context, repo);
  return repo;
}

const gaveUp = (what: string) =>
  new TransientError(`Gave up waiting for ${what}`, { next: 'See repos.wait-timeout.' });

/** Runs the queue until the request `currentId()` has ended or the wait is too long, or until an error, which it returns. */
async function serveRequest(context: Context, currentId: () => number | undefined) {
  const items = new QueueItems();
  let waitMs = Infinity;
  const executor: Executor = new Executor(context, {
    async find({ config, store }) {
      const [view, id] = [await store.view(), currentId()];
      return id === undefined || executor.firstError ? [] : items.findFor(config, view, id, waitMs);
    },
  });
  function stopWaiting(): void {
    waitMs = 0;
    executor.wake();
  }
  const timer = setTimeout(stopWaiting, Math.min(context.config.repos.waitTimeout, MAX_TIMER_MS));
  executor.wake();
  await executor.idle();
  clearTimeout(timer);
  await executor.stop();
  context.signal.throwIfAborted();
  return executor.firstError;
}

/** Files a request and sees it through. A request that can start at once shares the commit that starts it. */
async function requestAndWait(context: Context, params: RepoRequestParams): Promise<Repo> {
  const { config, store } = context;
  // If another process commits first, the transaction runs again and may give another answer.
  const filed: { answer?: RepoRequestResult | undefined } = {};
  const first = await store.defer(`Request a repo of ${params.tag}`, async (transaction) => {
    filed.answer = undefined;
    return (filed.answer = await fileRequest(transaction, config, params));
  });
  if (first.repo) return first.repo;
  const next = requestToRunFor(await readQueueState(await store.view()), config.repos, first.request.id);
  if (!next) await store.flush();
  const failure = await serveRequest(context, () => filed.answer?.request?.id);

  if (filed.answer?.repo) return filed.answer.repo;
  const view = await store.view();
  const wanted = filed.answer?.request;
  const found = wanted && (await findRequest(view, wanted.id));
  // Until a request is published, its number may go to another.
  const request = found && sharesRequest(found, wanted) ? found : undefined;
  if (request?.repo !== undefined) return readRepo(view, request.repo);
  if (failure) throw failure.error;
  if (!request) {
    await store.flush();
    return requestAndWait(context, params);
  }
  if (request.active) throw gaveUp(`a repo of ${params.tag}`);
  const problem = problemOfRequest(request);
  throw new LigaseError(problem.message, { next: problem.next });
}

/** Waits until a build is in a tag or its ancestors. The pauses grow, as a distant state is costly to read. */
async function waitForBuild(
  { config, store, log, signal }: Context,
  tag: string,
  nvr: string,
): Promise<void> {
  const what = `${nvr} in the tag ${tag}`;
  const deadline = Date.now() + config.repos.waitTimeout;
  for (let round = 0, view = await store.view(); ; round++, view = await store.reload()) {
    const { builds } = await readTagContent(view, tag, { package: packageNameOf(nvr), latest: Infinity });
    const nvrs = builds.map(({ entry }) => entry.nvr);
    if (nvrs.indexOf(nvr) > 0) log.warn(`${nvr} is in the tag ${tag}, but ${nvrs[0] ?? ''} takes precedence`);
    if (nvrs.includes(nvr)) return;
    if (Date.now() > deadline) throw gaveUp(what);
    if (round === 10) log.info(`Waiting for ${what}`);
    await sleep(Math.min(20 * 1.3 ** round, 2000), undefined, { signal });
  }
}

/**
 * A READY repo whose files are on this machine, in two commits if the queue has room. `minEvent: 'last'` is a
 * build's `--wait-repo`, and `builds` its `--wait-build`: those are waited for, and then a current repo.
 */
export function obtainRepo(
  context: Context,
  params: RepoRequestParams & { builds?: readonly string[] | undefined },
): Promise<Repo> {
  return withPass(context, async (pass) => {
    const { builds = [] } = params;
    const wrong = builds.find((nvr) => !parseNvr(nvr));
    if (wrong !== undefined) throw new UsageError(`"${wrong}" is not NAME-VERSION-RELEASE`);
    for (const nvr of builds) await waitForBuild(pass, params.tag, nvr);
    const minEvent = builds.length > 0 ? 'last' : params.minEvent;
    return ensureFiles(pass, await requestAndWait(pass, { ...params, minEvent }));
  });
}
