// Jenkins' remote build API. A handle is `queue/<item>` until an executor takes the build, then `build/<number>`.
import { z } from 'zod';
import type { Context } from '../../context.js';
import { LigaseError, TransientError, UsageError } from '../../errors.js';
import { basicAuthorization } from '../../git/remote/remote.js';
import { httpRequest, isRetryableStatus } from '../../host/http.js';
import { readSecret } from '../../host/secrets.js';
import { type Run, ticketOf } from '../state/runs.js';
import type { RemoteRunRef, Runner } from './runner.js';

export const jobName = (pipeline: string): string => `ligase-${pipeline}`;

const TIMEOUT_MS = 30_000;

const itemSchema = z.object({
  cancelled: z.boolean().optional(),
  executable: z.object({ number: z.int() }).nullish(),
});
const buildsSchema = z.object({ builds: z.array(z.object({ number: z.int(), queueId: z.int() })) });
const buildSchema = z.object({ building: z.boolean(), result: z.string().nullable() });

export function jenkinsRunner({ config, signal }: Context): Runner {
  const { username, tokenEnv, folder } = config.pipelines.jenkins;
  const url = config.pipelines.jenkins.url ?? process.env['JENKINS_URL']?.replace(/\/+$/, '') ?? '';
  if (!url)
    throw new UsageError(`${config.file} does not say where Jenkins is`, {
      next: 'Set pipelines.jenkins.url.',
    });
  // With an API token, Jenkins asks for no crumb.
  const authorization = basicAuthorization(username, readSecret(tokenEnv, 'pipelines.jenkins.token-env'));
  const jobPath = ({ pipeline }: Pick<Run, 'pipeline'>) =>
    [...(folder?.split('/') ?? []), jobName(pipeline)]
      .map((part) => `job/${encodeURIComponent(part)}`)
      .join('/');

  const missing = (pipeline: string) =>
    new LigaseError(`Jenkins has no job ${jobName(pipeline)} that ${username} may see`, {
      next: 'Run `ligase init --jenkins`, and load what it writes with `jenkins-jobs update`.',
    });

  /** `undefined` for 404. Addresses in answers are never followed, so the token goes nowhere else. */
  async function call(method: 'GET' | 'POST', path: string, form?: Record<string, string>) {
    const request = { method, headers: { authorization }, body: form ? new URLSearchParams(form) : null };
    const { status, headers, body } = await httpRequest(`${url}/${path}`, request, {
      timeoutMs: TIMEOUT_MS,
      signal,
    });
    if (status === 404) return undefined;
    if (status < 400) return { body, location: headers.get('location') ?? '' };
    const message = `Jenkins answered ${method} ${path.split('?', 1)[0] ?? ''} with ${status}`;
    if (isRetryableStatus(status)) throw new TransientError(message);
    const next =
      status === 401 || status === 403
        ? `Check that ${tokenEnv} holds an API token of ${username}, who needs Job/Read, Job/Build and Job/Cancel.`
        : 'Check that the job is enabled, and is the one that `ligase init --jenkins` writes.';
    throw new LigaseError(message, { next });
  }

  async function read<T>(schema: z.ZodType<T>, path: string, tree: string): Promise<T | undefined> {
    const answer = await call('GET', `${path}/api/json?tree=${encodeURIComponent(tree)}`);
    try {
      return answer && schema.parse(JSON.parse(answer.body));
    } catch (cause) {
      throw new TransientError(`${url}/${path}/api/json does not answer as Jenkins does`, { cause });
    }
  }

  async function locate(run: Run): Promise<{ item: string } | { build: number } | undefined> {
    const [kind, id = ''] = run.handle?.split('/') ?? [];
    if (kind !== 'queue') return kind === 'build' ? { build: Number(id) } : undefined;
    const item = await read(itemSchema, `queue/item/${id}`, 'cancelled,executable[number]');
    if (item)
      return item.executable ? { build: item.executable.number } : item.cancelled ? undefined : { item: id };
    // Jenkins forgets an item five minutes after it has left the queue.
    const job = await read(buildsSchema, jobPath(run), 'builds[number,queueId]');
    const build = job?.builds.find(({ queueId }) => String(queueId) === id);
    return build && { build: build.number };
  }

  return {
    async check(pipeline) {
      if (!(await read(z.object({}), jobPath({ pipeline }), 'name'))) throw missing(pipeline);
    },

    async start(run): Promise<RemoteRunRef> {
      const answer = await call('POST', `${jobPath(run)}/buildWithParameters`, {
        LIGASE_TICKET: ticketOf(run),
      });
      if (!answer) throw missing(run.pipeline);
      const item = /\/queue\/item\/(\d+)\/?$/.exec(answer.location)?.[1];
      if (item === undefined)
        throw new LigaseError(`${url} did not queue a build. Is it Jenkins' own address?`);
      return { handle: `queue/${item}`, url: `${url}/${jobPath(run)}/` };
    },

    async inspect(run) {
      const place = await locate(run);
      if (!place) return { ended: 'unknown to Jenkins, or cancelled in its queue' };
      if ('item' in place) return {};
      const path = `${jobPath(run)}/${place.build}`;
      const build = await read(buildSchema, path, 'building,result');
      const ended = !build ? 'unknown to Jenkins' : build.building ? undefined : build.result?.toLowerCase();
      return { handle: `build/${place.build}`, url: `${url}/${path}/`, ended };
    },

    async cancel(run) {
      const place = await locate(run);
      if (!place) return;
      await call(
        'POST',
        'item' in place ? `queue/cancelItem?id=${place.item}` : `${jobPath(run)}/${place.build}/stop`,
      );
    },
  };
}
