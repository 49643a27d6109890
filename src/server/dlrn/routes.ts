import { type Context as Exchange, Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import type { z } from 'zod';
import { NotFoundError } from '../../builders/download.js';
import type { Context } from '../../context.js';
import { TransientError, UsageError, messageOf } from '../../errors.js';
import { ImportRefusedError } from '../../jobs/packages/commands/import.js';
import { recheckPackage } from '../../jobs/packages/commands/recheck.js';
import { LinkNameError, PurgedError, promote } from '../../jobs/packages/publish/links/promote.js';
import { updateMirror } from '../../jobs/packages/publish/mirror.js';
import {
  type PackageBuild,
  countBuilds,
  findPackageBuild,
  getPackageBuild,
  lastBuildId,
} from '../../jobs/packages/state/builds.js';
import { type Promotion, findPromotions } from '../../jobs/packages/state/links.js';
import { readPackageStatuses } from '../../jobs/packages/state/package-status.js';
import { type CiVote, aggregateKey, aggregateVotes, lastTested } from '../../jobs/packages/state/votes.js';
import { voteOnAggregate, voteOnBuild, votesOn } from '../../jobs/packages/state/votes.js';
import type { View } from '../../state/transaction.js';
import { problemOf } from '../../work/job.js';
import { authenticate } from '../auth.js';
import type { Background } from '../background-calls.js';
import { briefVoteReply, buildReply, promotionReply, voteReply } from './replies.js';
import * as requests from './requests.js';
import { hashesIn, read, refuse } from './requests.js';

const now = () => Math.floor(Date.now() / 1000);

const having = (success: boolean | undefined) => (vote: CiVote) => vote.success === (success ?? vote.success);

async function buildNamed(view: View, hashes: requests.RequestHashes): Promise<PackageBuild> {
  const { commit_hash: commit, distro_hash: distgit, extended_hash: extended } = hashes;
  const build = await findPackageBuild(view, { commit, distgit, extended });
  if (build) return build;
  throw refuse(400, `commit_hash+distro_hash+extended_hash combination not found for ${commit}_${distgit}`);
}

async function lastTestedFor(view: View, request: z.infer<typeof requests.lastTestedRequest>) {
  const { max_age: hours, sequential_mode: sequential, success, component } = request;
  const job = sequential ? request.previous_job_id : request.job_id;
  const since = hours === 0 ? 0 : now() - hours * 3600;
  const found = await lastTested(view, { since, job, success, component, fallback: !sequential });
  if (found) return found;
  throw refuse(400, 'No vote found');
}

function httpStatusOf(error: Error): HTTPException['status'] {
  if (error instanceof HTTPException) return error.status;
  // An import's error comes from another thread, which keeps only the name of its class.
  if (error instanceof LinkNameError || error.name === ImportRefusedError.name) return 403;
  if (error instanceof PurgedError) return 410;
  if (error.name === NotFoundError.name) return 404;
  return error instanceof UsageError ? 400 : error instanceof TransientError ? 503 : 500;
}

function addReads(api: Hono, { config, store }: Context): void {
  api.get('/repo_status', async (c) => {
    const request = await read(c, requests.repoStatusRequest);
    const view = await store.view();
    const build = await buildNamed(view, request);
    const votes = (await votesOn(view, build)).filter(having(request.success));
    return c.json(votes.map((vote) => ({ ...buildReply(build), ...voteReply(vote) })));
  });

  api.get('/agg_status', async (c) => {
    const { aggregate_hash, success } = await read(c, requests.aggregateStatusRequest);
    const votes = (await (await store.view()).get(aggregateVotes, aggregateKey(aggregate_hash)))?.votes ?? [];
    return c.json(votes.filter(having(success)).map((vote) => ({ aggregate_hash, ...voteReply(vote) })));
  });

  api.get('/last_tested_repo', async (c) => {
    const request = await read(c, requests.lastTestedRequest);
    const { build, vote } = await lastTestedFor(await store.view(), request);
    return c.json({ ...buildReply(build), ...briefVoteReply(vote) });
  });

  api.get('/promotions', async (c) => {
    const request = await read(c, requests.promotionsRequest);
    const view = await store.view();
    const hashes = hashesIn(request);
    const id = hashes && (await buildNamed(view, hashes)).id;
    const matches = ({ build, name, aggregate, component }: Promotion) =>
      build === (id ?? build) &&
      name === (request.promote_name ?? name) &&
      aggregate === (request.aggregate_hash ?? aggregate) &&
      component === (request.component ?? component);
    const found = (await findPromotions(view, matches, request.offset + request.limit)).slice(request.offset);
    const reply = async (one: Promotion) =>
      promotionReply(config, one, await getPackageBuild(view, one.build));
    return c.json(await Promise.all(found.map(reply)));
  });

  api.get('/components', async (c) => {
    const built = (await readPackageStatuses(store)).filter(({ attempts }) => attempts > 0);
    return c.json({ components: [...new Set(built.flatMap(({ component }) => component ?? []))].sort() });
  });

  api.get('/metrics/builds', async (c) => {
    const { start_date, end_date, package_name } = await read(c, requests.metricsRequest);
    const { succeeded, failed } = await countBuilds(await store.view(), start_date, end_date, package_name);
    return c.json({ succeeded, failed, total: succeeded + failed });
  });
}

function addWrites(api: Hono, context: Context, background: Background): void {
  const { config, store } = context;

  function write<T>(path: string, schema: z.ZodType<T>, work: (request: T, user: string) => Promise<object>) {
    api.post(path, async (c) => {
      const user = userOf(context, c);
      return c.json(await work(await read(c, schema), user), 201);
    });
  }

  async function promoteAll(wanted: z.infer<typeof requests.promoteBatchRequest>, user: string) {
    const view = await store.view();
    const requests = await Promise.all(
      wanted.map(async (one) => ({ name: one.promote_name, build: await buildNamed(view, one) })),
    );
    const made = await promote(context, requests, user);
    // The promotion stands either way, and the next pass fixes the mirror.
    await updateMirror(context).catch((error: unknown) => context.log.warn(messageOf(error)));
    return made.map((promotion, at) => promotionReply(config, promotion, requests[at]?.build)).at(-1) ?? {};
  }

  write('/promote', requests.promoteRequest, (request, user) => promoteAll([request], user));

  write('/promote-batch', requests.promoteBatchRequest, promoteAll);

  write('/last_tested_repo', requests.useRepoRequest, (request, user) =>
    store.transact(`Start the CI job ${request.reporting_job_id}`, async (transaction) => {
      const { build } = await lastTestedFor(transaction, request);
      const job = request.reporting_job_id;
      const vote = { job, url: '', success: false, inProgress: true, time: now(), notes: '', user };
      await voteOnBuild(transaction, build, vote);
      return { ...buildReply(build), ...briefVoteReply(vote) };
    }),
  );

  write('/report_result', requests.resultRequest, (request, user) => {
    const { job_id: job, url, success, timestamp: time, notes, aggregate_hash = null } = request;
    const vote = { job, url, success, inProgress: false, time, notes, user };
    const hashes = hashesIn(request);
    if (!hashes === !aggregate_hash)
      throw refuse(400, 'Give either aggregate_hash, or commit_hash and distro_hash');
    return store.transact(`Record a vote of the CI job ${job}`, async (transaction) => {
      const build = hashes && (await buildNamed(transaction, hashes));
      if (build) await voteOnBuild(transaction, build, vote);
      if (aggregate_hash && !(await voteOnAggregate(transaction, aggregate_hash, vote))) {
        throw refuse(400, 'aggregate_hash not found');
      }
      return { ...buildReply(build), aggregate_hash, ...voteReply(vote) };
    });
  });

  write('/remote/import', requests.importRequest, async ({ repo_url }) => {
    await background.call({ name: 'importBuild', url: repo_url });
    return { repo_url };
  });

  write('/recheck_package', requests.recheckRequest, async ({ package_name: name }) => {
    const outcome = await recheckPackage(context, name);
    if (outcome === 'unbuilt') throw refuse(400, `Cannot recheck ${name}: it has no build`);
    if (outcome === 'succeeded') throw refuse(409, `Cannot recheck ${name}: its last build succeeded`);
    return { result: 'ok' };
  });
}

function userOf({ config }: Context, exchange: Exchange): string {
  const user = authenticate(config, exchange.req.raw);
  if (user) return user.name;
  exchange.header('WWW-Authenticate', 'Basic realm="Ligase"');
  throw refuse(401, 'Sign in as one of server.users');
}

/** DLRN's API, to be mounted at `/api`. */
export function dlrnRoutes(context: Context, background: Background): Hono {
  const api = new Hono();
  api.onError((error, c) => {
    const status = httpStatusOf(error);
    const { message, detail = '' } = problemOf('', error);
    if (status >= 500) context.log.warn(`${c.req.method} ${c.req.path}: ${message} ${detail}`);
    return c.json({ message }, status);
  });
  api.on(['GET', 'POST'], '/health', async (c) => {
    if (c.req.method === 'POST') userOf(context, c);
    return c.json({
      result: (await lastBuildId(await context.store.view())) > 0 ? 'ok' : 'ok, no commits in DB',
    });
  });
  addReads(api, context);
  addWrites(api, context, background);
  return api;
}
