import { once } from 'node:events';
import { type FSWatcher, watch } from 'node:fs';
import { type IncomingMessage, type ServerResponse, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Accounts, ApiError } from './accounts.js';
import { Actions } from './actions.js';
import { type Answer, answer, answerTo } from './api.js';
import { HostedRepository, PUSH_LOG } from './repository.js';
import { serveGit, writeHooks } from './smart-http.js';
import { Webhooks } from './webhooks.js';

const FAULTS = {
  'secondary-limit': (seconds: number) =>
    new ApiError(403, 'You have exceeded a secondary rate limit.', {
      headers: { 'retry-after': `${seconds}` },
    }),
  'primary-limit': (seconds: number) => {
    const reset = `${Math.floor(Date.now() / 1000) + seconds}`;
    const headers = { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': reset };
    return new ApiError(403, 'API rate limit exceeded.', { headers });
  },
  outage: () => new ApiError(503, 'Service Unavailable'),
  /** The request takes effect all the same. */
  'lost-answer': () => new ApiError(502, 'Bad Gateway'),
};
/** With `cut-answer`, the connection ends after the headers of the true answer. */
type Fault = keyof typeof FAULTS | 'cut-answer';

/**
 * A GitHub Enterprise on loopback: the API under /api/v3, git over smart HTTP, webhooks and workflow runs.
 * It lives in the test's process, so a blocking git command must use `repository.git.path`, not a URL.
 */
export class GithubServer {
  url = '';
  readonly accounts = new Accounts();
  readonly webhooks = new Webhooks();
  readonly actions = new Actions(this);
  readonly repositories = new Map<string, HostedRepository>();
  /** Logins by address. */
  readonly publicEmails = new Map<string, string>();
  /** The API's traffic, with the time of arrival in milliseconds. */
  readonly requests: { method: string; path: string; status: number; at: number }[] = [];
  /** Requests and replies that break GitHub's description. Any of them makes `close` throw. */
  readonly violations: string[] = [];
  /** Lower it to make short lists take several pages. */
  pageSize = 100;
  /** How long pull requests take to show a push. */
  lagMs = 0;
  readonly #http = createServer((request, response) => void this.#serve(request, response));
  readonly #watchers: FSWatcher[] = [];
  readonly #faults: { fault: Fault; seconds: number; on: RegExp }[] = [];
  #id = 1000;
  #clock = 0;

  private constructor(readonly folder: string) {}

  static async start(folder: string): Promise<GithubServer> {
    const server = new GithubServer(folder);
    writeHooks(folder);
    // A test that blocks in git would otherwise find its idle connections closing as it reuses them.
    server.#http.keepAliveTimeout = 0;
    await once(server.#http.listen(0, '127.0.0.1'), 'listening');
    server.url = `http://127.0.0.1:${(server.#http.address() as AddressInfo).port}`;
    return server;
  }

  get apiUrl(): string {
    return `${this.url}/api/v3`;
  }

  /** A public, empty repository, such as `downstream/widget`. */
  createRepository(name: string): HostedRepository {
    const repository = new HostedRepository(this, name);
    this.repositories.set(name.toLowerCase(), repository);
    this.#watchers.push(
      watch(join(repository.git.path, PUSH_LOG), (event) => event === 'change' && this.sync()),
    );
    return repository;
  }

  /** Spoils the next request whose method and path match `on`. A limit lasts for `seconds`. */
  failNext(fault: Fault, { on = /./, seconds = 1 } = {}): void {
    this.#faults.push({ fault, seconds, on });
  }

  /** Takes note of new pushes. Every request does so first. */
  sync(): void {
    for (const repository of this.repositories.values()) repository.sync();
  }

  nextId(): number {
    return ++this.#id;
  }

  /** In whole seconds, as on GitHub, but never the same twice: no person acts as fast as a test. */
  now(): string {
    this.#clock = Math.max(this.#clock + 1, Math.floor(Date.now() / 1000));
    return new Date(this.#clock * 1000).toISOString().replace('.000', '');
  }

  async close(): Promise<void> {
    this.webhooks.paused = true;
    await this.actions.stop();
    for (const watcher of this.#watchers) watcher.close();
    this.#http.closeAllConnections();
    await Promise.all([once(this.#http.close(), 'close'), this.webhooks.sent()]);
    if (this.violations.length > 0) throw new Error(`The local GitHub saw:\n${this.violations.join('\n')}`);
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const url = new URL(request.url, this.url);
    if (!url.pathname.startsWith('/api/')) return this.#serveGit(url, request, response);
    const at = performance.now();
    const source = await text(request).catch(() => undefined);
    if (source === undefined) return;
    const next = this.#faults.findIndex(({ on }) => on.test(`${request.method} ${url.pathname}`));
    const { fault, seconds } = next < 0 ? {} : this.#faults.splice(next, 1)[0];
    const { status, headers, body } = this.#answer(
      request,
      url,
      source,
      fault === 'cut-answer' ? undefined : fault,
      seconds,
    );
    const unchanged = headers.etag !== undefined && headers.etag === request.headers['if-none-match'];
    const path = url.pathname.replace(/^\/api(\/v3)?/, '');
    this.requests.push({ method: request.method, path, status: unchanged ? 304 : status, at });
    if (fault === 'cut-answer') {
      response
        .writeHead(status, { ...headers, 'content-type': 'application/json' })
        .write('[', () => response.destroy());
    } else if (unchanged || body === undefined) response.writeHead(unchanged ? 304 : status, headers).end();
    else
      response
        .writeHead(status, { ...headers, 'content-type': 'application/json' })
        .end(JSON.stringify(body));
  }

  #answer(
    { method, headers }: IncomingMessage,
    url: URL,
    source: string,
    fault?: keyof typeof FAULTS,
    seconds?: number,
  ): Answer {
    try {
      if (fault && fault !== 'lost-answer') throw FAULTS[fault](seconds);
      this.sync();
      const actor = this.accounts.authenticate(headers.authorization);
      const reply = answer(this, actor, method, url, source ? JSON.parse(source) : undefined);
      if (fault) throw FAULTS[fault](seconds);
      return reply;
    } catch (error) {
      if (error instanceof ApiError) return answerTo(error);
      this.violations.push(`${method} ${url.pathname}: ${error.stack}`);
      return answerTo(new ApiError(400, error.message));
    }
  }

  #serveGit(url: URL, request: IncomingMessage, response: ServerResponse): void {
    const name = /^\/([^/]+\/[^/]+?)(\.git)?\//.exec(url.pathname)?.[1].toLowerCase();
    try {
      this.sync();
      serveGit(
        this.repositories.get(name),
        this.accounts.authenticate(request.headers.authorization),
        request,
        response,
      );
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      const headers = { 'content-type': 'text/plain', 'www-authenticate': 'Basic realm="GitHub"' };
      response.writeHead(error.status, headers).end(error.message);
    }
  }
}
