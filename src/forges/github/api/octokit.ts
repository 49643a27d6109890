import { Octokit, type OctokitOptions } from '@octokit/core';
import { paginateRest } from '@octokit/plugin-paginate-rest';
import { retry } from '@octokit/plugin-retry';
import { throttling } from '@octokit/plugin-throttling';
import { RequestError } from '@octokit/request-error';
import Bottleneck from 'bottleneck';
import type { GithubConfig } from '../../../config/sections/github.js';
import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { httpRequest } from '../../../host/http.js';
import { githubFailure } from './errors.js';

export const PAGE_SIZE = 100;
const LIMITS = { timeoutMs: 60_000, maxBytes: 128 * 1024 * 1024 };
/** A longer wait would hold a lease for nothing; the next pass goes on from where this one stopped. */
const LONGEST_WAIT_S = 120;
const REMEMBERED_REPLIES = 2000;

const PluggedOctokit = Octokit.plugin(paginateRest, retry, throttling);
export type Api = InstanceType<typeof PluggedOctokit>;
export type GithubCaller = Pick<Context, 'log' | 'signal'>;
type Reply = Awaited<ReturnType<Api['request']>>;

export function apiUrlOf({ url, apiUrl }: Pick<GithubConfig, 'url' | 'apiUrl'>): string {
  if (apiUrl) return apiUrl;
  const host = new URL(url).host.replace(/^www\./, '');
  return host === 'github.com' || host.endsWith('.ghe.com') ? `https://api.${host}` : `${url}/api/v3`;
}

/** Octokit takes a body that breaks off for an empty one, and an empty list of reviews holds no veto. */
async function fetchWhole(url: string, init: RequestInit, signal: AbortSignal): Promise<Response> {
  // GitHub redirects to a repository's new name. fetch keeps the token from any other host.
  const { body, ...head } = await httpRequest(url, { ...init, redirect: 'follow' }, { ...LIMITS, signal });
  return Object.defineProperty(new Response(body || null, head), 'url', { value: url });
}

/** One GitHub site. Its clients share the pace of writes, and the replies that are worth revalidating. */
export class GithubSite {
  readonly #writes: Bottleneck.Group;
  readonly #unpaced = new Bottleneck.Group();
  readonly #replies = new Map<string, Reply>();
  readonly #config: GithubConfig;

  constructor(config: GithubConfig) {
    this.#config = config;
    this.#writes = new Bottleneck.Group({ maxConcurrent: 1, minTime: config.writeInterval });
  }

  client({ log, signal }: GithubCaller, auth: Pick<OctokitOptions, 'auth' | 'authStrategy'>): Api {
    const wait = (seconds: number, _options: unknown, _api: unknown, retries: number) => {
      if (seconds > LONGEST_WAIT_S || retries >= 2) return false;
      log.warn(`GitHub's rate limit is reached; waiting ${seconds} s`);
      return true;
    };
    const debug = (message: string) => log.debug(message);
    const api = new PluggedOctokit({
      ...auth,
      baseUrl: apiUrlOf(this.#config),
      userAgent: 'ligase',
      log: { debug: () => undefined, info: debug, warn: debug, error: debug },
      request: {
        fetch: (url: string, init: RequestInit) => fetchWhole(url, init, signal),
      },
      retry: { retries: 2, doNotRetry: [400, 401, 403, 404, 405, 409, 410, 422, 429, 451] },
      throttle: {
        id: this.#config.url,
        write: this.#writes,
        notifications: this.#unpaced,
        onRateLimit: wait,
        onSecondaryRateLimit: wait,
      },
    });
    api.hook.wrap('request', async (request, options) => {
      signal.throwIfAborted();
      // A POST whose answer was lost may have worked. The next pass looks before it sends another.
      if (options.method === 'POST') options.request.retries = 0;
      const url = options.method === 'GET' ? api.request.endpoint.parse(options).url : undefined;
      const known = url === undefined ? undefined : this.#replies.get(url);
      if (known) options.headers['if-none-match'] = known.headers.etag;
      try {
        const reply = await request(options);
        if (url === undefined) return reply;
        if (typeof reply.data !== 'object') {
          throw new LigaseError(`${url} answered ${reply.status}, but not as GitHub does`, {
            next: "Check the forge's `url` and `api-url`.",
          });
        }
        this.#remember(url, reply);
        return reply;
      } catch (error) {
        // GitHub does not count this answer against the rate limit.
        if (known && error instanceof RequestError && error.status === 304) return structuredClone(known);
        signal.throwIfAborted();
        throw githubFailure(error);
      }
    });
    return api;
  }

  #remember(url: string, reply: Reply): void {
    this.#replies.delete(url);
    // A full page keeps its ETag when a further page appears.
    const full = Array.isArray(reply.data) && reply.data.length >= PAGE_SIZE;
    if (!reply.headers.etag || reply.headers.link || full) return;
    this.#replies.set(url, structuredClone(reply));
    const [oldest = url] = this.#replies.keys();
    if (this.#replies.size > REMEMBERED_REPLIES) this.#replies.delete(oldest);
  }
}
