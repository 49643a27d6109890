// A fake Jenkins' remote build API on loopback. Its answers follow Jenkins' own source:
// ParametersDefinitionProperty.buildWithParameters, Queue.doCancelItem, Queue.LeftItem and Run.
import { once } from 'node:events';
import { type IncomingMessage, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

export const JENKINS_USER = { name: 'ligase', token: '11-the-api-token' };

export interface JenkinsBuild {
  job: string;
  queueId: number;
  parameters: Record<string, string>;
  /** Set once it has left the queue for an executor. */
  number?: number;
  cancelled: boolean;
  result: 'SUCCESS' | 'FAILURE' | 'ABORTED' | null;
}

type Answer = [status: number, body?: object, headers?: Record<string, string>];

export class Jenkins {
  /** Under a prefix, as many sites are. */
  url = '';
  /** By full name, such as `ci/ligase-cleanup`: what a build does. */
  readonly jobs = new Map<string, (build: JenkinsBuild) => Promise<boolean>>();
  readonly builds: JenkinsBuild[] = [];
  /** While set, builds stay in the queue. */
  quiet = false;
  /** Jenkins forgets an item five minutes after it has left the queue. */
  forgetsItems = false;
  /** How many requests are still to be answered with 503, as during a restart. */
  restarting = 0;

  static async start(): Promise<Jenkins> {
    const jenkins = new Jenkins();
    const server = createServer(async (request, response) => {
      const [status, body, headers] = jenkins.#answer(request, await text(request));
      response.writeHead(status, { ...headers, 'x-jenkins': '2.479' }).end(body && JSON.stringify(body));
    });
    server.keepAliveTimeout = 0;
    await once(server.listen(0, '127.0.0.1'), 'listening');
    jenkins.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/jenkins`;
    onTestFinished(() => void server.close().closeAllConnections());
    return jenkins;
  }

  async #execute(build: JenkinsBuild): Promise<void> {
    build.number = this.builds.filter(({ job, number }) => job === build.job && number).length + 1;
    const succeeded = await this.jobs.get(build.job)!(build);
    build.result ??= succeeded ? 'SUCCESS' : 'FAILURE';
  }

  #answer({ method, url: target, headers }: IncomingMessage, body: string): Answer {
    if (this.restarting-- > 0) return [503];
    if (!headers.authorization) return [403];
    if (headers.authorization !== `Basic ${btoa(`${JENKINS_USER.name}:${JENKINS_USER.token}`)}`) return [401];
    const { pathname, searchParams } = new URL(target!, this.url);
    const [, folders = '', rest = ''] = /^\/jenkins((?:\/job\/[^/]+)*)\/(.*)$/.exec(pathname) ?? [];
    if (!rest.endsWith('api/json') && method !== 'POST') return [405];
    if (!folders) return this.#answerForQueue(rest, searchParams);

    const job = folders.split('/job/').slice(1).map(decodeURIComponent).join('/');
    if (!this.jobs.has(job)) return [404];
    if (rest === 'buildWithParameters') {
      const parameters = Object.fromEntries([...searchParams, ...new URLSearchParams(body)]);
      const build = { job, parameters, queueId: this.builds.length + 70, cancelled: false, result: null };
      this.builds.push(build);
      if (!this.quiet) void this.#execute(build);
      return [201, undefined, { location: `${this.url}/queue/item/${build.queueId}/` }];
    }
    const started = this.builds.filter((build) => build.job === job && build.number);
    if (rest === 'api/json')
      return [200, { name: job, builds: started.map(({ number, queueId }) => ({ number, queueId })) }];
    const build = started.find(({ number }) => number === parseInt(rest));
    if (!build) return [404];
    if (!rest.endsWith('/stop')) return [200, { building: build.result === null, result: build.result }];
    build.result ??= 'ABORTED';
    return [302, undefined, { location: `${this.url}${folders}/${build.number}/` }];
  }

  #answerForQueue(path: string, query: URLSearchParams): Answer {
    const id = /^queue\/item\/(\d+)\/api\/json$/.exec(path)?.[1] ?? query.get('id');
    const build = this.builds.find(({ queueId }) => `${queueId}` === id);
    const left = build && (build.cancelled || build.number !== undefined);
    if (!build || (left && this.forgetsItems)) return [404];
    if (path === 'queue/cancelItem') return left ? [500] : ((build.cancelled = true), [204]);
    if (!left) return [200, { _class: 'hudson.model.Queue$BuildableItem' }];
    return [200, { cancelled: build.cancelled, executable: build.number ? { number: build.number } : null }];
  }
}
