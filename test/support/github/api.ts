import { createHash } from 'node:crypto';
import { type Actor, ApiError, invalid, notFound } from './accounts.js';
import { Operation } from './openapi.js';
import type { HostedRepository } from './repository.js';
import { accountRoutes } from './routes/accounts.js';
import { actionRoutes } from './routes/actions.js';
import { gitRoutes } from './routes/git.js';
import { pullRoutes } from './routes/pulls.js';
import { resultRoutes } from './routes/results.js';
import type { GithubServer } from './server.js';

export interface Answer {
  status: number;
  headers: Record<string, string>;
  body?: unknown;
}

const routes = [...accountRoutes, ...actionRoutes, ...gitRoutes, ...pullRoutes, ...resultRoutes];
const operations = routes.map(([route, needs, handle]) => ({
  operation: new Operation(route),
  needs,
  handle,
}));

export function answerTo({ status, message, extra }: ApiError): Answer {
  const documentation_url = 'https://docs.github.com/rest';
  return { status, headers: extra.headers ?? {}, body: { message, errors: extra.errors, documentation_url } };
}

function authorize(actor: Actor | undefined, needs: string, repository: HostedRepository | undefined): void {
  const [permission, level] = needs.split(' ');
  if (!actor && level !== 'read') throw new ApiError(401, 'Requires authentication');
  if ((needs === 'jwt') !== (actor?.kind === 'jwt')) throw new ApiError(401, 'Bad credentials');
  if (!level || repository.allows(actor, permission, level)) return;
  if (!repository.allows(actor, 'metadata', 'read')) throw notFound();
  if (actor.kind !== 'personal') {
    const headers = { 'x-accepted-github-permissions': `${permission}=${level}` };
    throw new ApiError(403, 'Resource not accessible by integration', { headers });
  }
  throw permission === 'checks' ? new ApiError(403, 'You must authenticate via a GitHub App.') : notFound();
}

function pageOf<T>(items: T[], url: URL, largest: number, headers: Record<string, string>): T[] {
  const size = Math.min(Number(url.searchParams.get('per_page') ?? 30), largest);
  const page = Number(url.searchParams.get('page') ?? 1);
  if (items.length > page * size) {
    const next = new URL(url);
    next.searchParams.set('page', String(page + 1));
    headers.link = `<${next}>; rel="next"`;
  }
  return items.slice((page - 1) * size, page * size);
}

/** Answers a request of the API. What the description does not allow is noted in `server.violations`. */
export function answer(
  server: GithubServer,
  actor: Actor | undefined,
  method: string,
  url: URL,
  body,
): Answer {
  // GraphQL is outside the description. Ligase asks it one thing.
  if (url.pathname === '/api/graphql' && actor && body.query === 'query { viewer { login } }') {
    return { status: 200, headers: {}, body: { data: { viewer: { login: actor.login } } } };
  }
  const path = url.pathname.replace(/^\/api\/v3/, '');
  const { operation, needs, handle } = operations.find((one) => one.operation.match(method, path)) ?? {};
  if (!operation) throw new Error('The local server has no such route');
  const parameters = { ...Object.fromEntries(url.searchParams), ...operation.match(method, path) };
  const headers: Record<string, string> = actor?.scopes ? { 'x-oauth-scopes': actor.scopes.join(', ') } : {};
  let reply: Answer;
  try {
    const faults = operation.requestFaults(parameters, body);
    server.violations.push(...faults.map((fault) => `${operation.route}: ${fault}`));
    if (faults.length > 0) throw invalid(faults.join('; '));
    const repository = server.repositories.get(`${parameters.owner}/${parameters.repo}`.toLowerCase());
    if (parameters.repo && !repository) throw notFound();
    authorize(actor, needs, repository);
    const page = (items) => pageOf(items, url, server.pageSize, headers);
    const [status, data] = handle({ server, actor, repository, parameters, body, page });
    reply = { status, headers, body: data };
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    reply = answerTo(error);
  }
  reply.body = operation.reply(reply.status, reply.body);
  if (method === 'GET' && reply.status === 200) {
    headers.etag = `"${createHash('sha1').update(JSON.stringify(reply.body)).digest('hex')}"`;
  }
  return reply;
}
