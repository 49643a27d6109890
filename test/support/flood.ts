// Many signed webhooks at once, for the test of kill -9 and for the benchmark.
import { createHmac } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { stringify } from 'yaml';
import { activeRuns } from '../../src/pipelines/state/runs.js';
import { Store } from '../../src/state/store.js';
import { serve } from './command.js';
import { writeFiles } from './folders.js';

const SECRET = 'the-secret-of-the-flood';
const CONNECTIONS = 20;

/** `serve` with one pipeline whose first run never ends, so that each pushed branch keeps a run in the queue. */
export function serveForFlood(cwd: string) {
  const shipped = readdirSync(join(import.meta.dirname, '../../pipelines')).filter((file) =>
    file.endsWith('.yaml'),
  );
  const wait = {
    events: ['original-moved'],
    per: 'branch',
    steps: [{ run: 'while kill -0 $PPID; do sleep 1; done' }],
  };
  writeFiles(cwd, {
    'ligase.yaml': stringify({
      forges: { hub: { type: 'github', url: 'http://github.invalid', 'webhook-secret-env': 'FLOOD_SECRET' } },
      projects: {
        widget: { original: { location: 'hub', name: 'up/widget' }, replica: { url: './replica.git' } },
      },
      pipelines: { workers: 1 },
    }),
    ...Object.fromEntries(shipped.map((file) => [`pipelines/${file}`, 'enabled: false\n'])),
    'pipelines/wait.yaml': stringify(wait),
  });
  return serve([], { cwd, env: { FLOOD_SECRET: SECRET } });
}

/** Sends one of GitHub's example pushes for each branch. A connection that breaks sends no more. */
export async function flood(
  url: string,
  branches: string[],
  onAnswer: (count: number) => void = () => undefined,
) {
  const examples = createRequire(import.meta.url)('@octokit/webhooks-examples');
  const example = examples.find(({ name }) => name === 'push').examples.find(({ commits }) => commits.length);
  const repository = { ...example.repository, full_name: 'up/widget' };
  const queue = branches.map((branch, at) => {
    const body = JSON.stringify({ ...example, repository, ref: `refs/heads/${branch}` });
    const signature = `sha256=${createHmac('sha256', SECRET).update(body).digest('hex')}`;
    const headers = {
      'x-github-delivery': `${branch}-${at}`,
      'x-github-event': 'push',
      'x-hub-signature-256': signature,
    };
    return { branch, body, headers };
  });
  const agent = new Agent({ keepAlive: true, maxSockets: CONNECTIONS });
  const acknowledged: { branch: string; ms: number }[] = [];
  async function connection() {
    for (let next; (next = queue.shift());) {
      const { branch, body, headers } = next;
      const start = performance.now();
      const status = await new Promise((resolve) => {
        request(`${url}/webhooks/hub`, { method: 'POST', agent, headers }, (response) =>
          resolve(response.resume().statusCode),
        )
          .on('error', resolve)
          .end(body);
      });
      if (status !== 200) return;
      onAnswer(acknowledged.push({ branch, ms: performance.now() - start }));
    }
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, connection));
  agent.destroy();
  return acknowledged;
}

/** Pushes to `amount` branches, kills the bot near the end, starts it again, and counts the branches with no run. */
export async function floodAndKill(cwd: string, amount: number) {
  const first = await serveForFlood(cwd);
  const branches = Array.from({ length: amount }, (_, at) => `branch-${at}`);
  const kill = (count: number) => count === amount - 2 * CONNECTIONS && first.child.kill('SIGKILL');
  const acknowledged = await flood(first.url, branches, kill).finally(() => first.stop('SIGKILL'));

  const second = await serveForFlood(cwd);
  const baseDir = join(cwd, '.ligase');
  for (let tries = 0; tries < 1200 && readdirSync(join(baseDir, 'journal')).length > 0; tries++)
    await sleep(100);
  const { stderr } = await second.stop();
  const store = new Store({ baseDir, branch: 'state' });
  const queued = new Set((await (await store.view()).list(activeRuns)).map(({ branch }) => branch));
  await store.close();
  return {
    acknowledged: acknowledged.length,
    replayed: Number(/Taking up (\d+)/.exec(stderr)?.[1] ?? 0),
    lost: acknowledged.filter(({ branch }) => !queued.has(branch)).length,
  };
}
