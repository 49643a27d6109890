import { z } from 'zod';
import { UsageError } from '../../errors.js';
import { describeRepo, describeRequest } from '../../jobs/repos/describe.js';
import { hasFiles, requestRepo } from '../../jobs/repos/obtain.js';
import { type SomeOptions, optionsSchema } from '../../jobs/repos/options.js';
import { findWorker } from '../../jobs/repos/state/queue.js';
import {
  REPO_STATES,
  type Repo,
  bestRepo,
  findRepo,
  listRepos,
  repos,
} from '../../jobs/repos/state/repos.js';
import { findRequest, readQueue, repoRequests } from '../../jobs/repos/state/requests.js';
import { readTag } from '../../jobs/repos/state/tags.js';
import type { View } from '../../state/transaction.js';
import {
  type KojiCaller,
  type Method,
  kojiFlag,
  kojiInteger,
  method,
  orFault,
  requireTag,
  tagInfo,
} from './method.js';
import { mayMeet, queryShape, runQuery } from './query.js';
import { Fault, FaultCode } from './xmlrpc.js';

const repoOptions = z
  .partialRecord(optionsSchema.keyof(), kojiFlag.nullable())
  .transform((given): SomeOptions =>
    Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null)),
  )
  .optional();

const describe = (view: View, repo: Repo | undefined) => repo && describeRepo(view, repo);

/** A client that is told of a repo fetches it next, and another machine may have made it. */
async function provideFiles({ context, background, view }: KojiCaller, repo: Repo): Promise<void> {
  if (!(await hasFiles(context.config, view, repo))) await background.call({ name: 'ensureFiles', repo });
}

const request = method(
  {
    tag: tagInfo,
    min_event: z.union([z.literal('last'), kojiInteger]).optional(),
    at_event: kojiInteger.optional(),
    opts: repoOptions,
    priority: kojiInteger.default(0),
    force: kojiFlag,
  },
  async ({ tag, min_event: minEvent, at_event: atEvent, opts: options, priority, force }, caller) => {
    const { context } = caller;
    const user = caller.user();
    if (priority < 0 && !user.admin) {
      throw new Fault(FaultCode.notAllowed, 'only admins may create high-priority requests');
    }
    const { name } = await requireTag(caller.view, tag);
    const params = { tag: name, minEvent, atEvent, options, priority, force, owner: user.name };
    const result = await requestRepo(context, params).catch((error: unknown) => {
      throw error instanceof UsageError ? new Fault(FaultCode.parameter, error.message) : error;
    });
    if (result.repo) await provideFiles(caller, result.repo);
    else caller.background.wake({ name: 'repos' });
    const view = await context.store.view();
    return {
      repo: await describe(view, result.repo),
      request: result.request && (await describeRequest(view, result.request)),
      duplicate: result.duplicate,
    };
  },
);

const checkRequest = method({ req_id: kojiInteger }, async ({ req_id: id }, caller) => {
  const { background, view } = caller;
  const found = orFault(await findRequest(view, id), true, 'No such request');
  const repo = found.repo === undefined ? undefined : await findRepo(view, found.repo);
  if (repo?.state === 'READY') await provideFiles(caller, repo);
  // Its worker may have died, or a command may have queued it.
  if (found.active && !(await findWorker(view, found))) background.wake({ name: 'repos' });
  return { repo: await describe(view, repo), request: await describeRequest(view, found) };
});

const getRepo = method(
  {
    tag: tagInfo,
    state: kojiInteger.optional(),
    event: kojiInteger.optional(),
    dist: kojiFlag,
    min_event: kojiInteger.default(0),
  },
  async (
    { tag, state = REPO_STATES.indexOf('READY'), event, dist = false, min_event: minEvent },
    { view },
  ) => {
    const fitting = (await listRepos(view, (await requireTag(view, tag)).name)).filter(
      (repo) =>
        Boolean(repo.dist) === dist &&
        repo.createEvent >= minEvent &&
        (event ? repo.createEvent <= event : repo.state === REPO_STATES[state]),
    );
    return describe(view, fitting.sort((a, b) => b.id - a.id)[0]);
  },
);

export const repoMethods: Record<string, Method> = {
  'repo.request': request,
  'repo.checkRequest': checkRequest,
  checkRepoRequest: checkRequest,
  getRepo,

  'repo.get': method(
    { tag: tagInfo, min_event: kojiInteger.optional(), at_event: kojiInteger.optional(), opts: repoOptions },
    async ({ tag, min_event: minEvent, at_event: atEvent, opts: options }, { view }) =>
      describe(
        view,
        await bestRepo(view, { tag: (await requireTag(view, tag)).name, minEvent, atEvent, options }),
      ),
  ),

  repoInfo: method({ repo_id: kojiInteger, strict: kojiFlag }, async ({ repo_id: id, strict }, { view }) =>
    describe(view, orFault(await findRepo(view, id), strict, `No such repo: ${id}`)),
  ),

  'repo.query': method(queryShape, async (query, { view }) => {
    const rows = [];
    for (const repo of await view.list(repos)) {
      // Ranges of validity are the costly part, so they are worked out only for repos that may be wanted.
      const known = { id: repo.id, tag_name: repo.tag, state: REPO_STATES.indexOf(repo.state) };
      if (!mayMeet(known, query) || !mayMeet({ tag_id: (await readTag(view, repo.tag)).id }, query)) continue;
      rows.push(await describeRepo(view, repo));
    }
    return runQuery(rows, query);
  }),

  'repo.queryQueue': method(queryShape, async (query, { view }) => {
    const all = [...(await view.list(repoRequests)), ...(await readQueue(view))];
    return runQuery(await Promise.all(all.map((one) => describeRequest(view, one))), query);
  }),

  // `koji repoinfo` asks. Ligase keeps no record of buildroots.
  listBuildroots: () => [],
};
