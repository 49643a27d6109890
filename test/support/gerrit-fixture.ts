import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createInterface } from 'node:readline';
import { afterAll, beforeAll, onTestFinished, vi } from 'vitest';
import type { ReplicaFixture } from './forge-fixture.js';
import { type Account, TestGerrit, passwordOf } from './gerrit.js';
import { TestRepo } from './git.js';

export type Transport = 'rest' | 'ssh';

/** Runs one Gerrit for the tests of a file or a `describe`. Skip those if `lacksGerrit()`. */
export function useGerrit(): TestGerrit {
  const gerrit = new TestGerrit();
  beforeAll(async () => {
    await gerrit.start();
    Object.assign(process.env, { GERRIT_PASSWORD: passwordOf('ligase'), GIT_SSH_COMMAND: gerrit.sshCommand });
  });
  afterAll(() => gerrit.stop());
  return gerrit;
}

/** Hands each of Gerrit's events to `listener` as it was sent, from when this resolves to the end of the test. */
export async function onGerritEvents(gerrit: TestGerrit, listener: (line: string) => void): Promise<void> {
  const [ssh, ...options] = gerrit.sshCommand.split(' ');
  const args = [...options, 'gerrit', 'gerrit', 'stream-events'];
  const stream = spawn(ssh, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(() => void stream.kill());
  let started = false;
  createInterface(stream.stdout).on('line', (line) => {
    started = true;
    listener(line);
  });
  // Only an event shows that the stream has started.
  const poke = async () => {
    if (started) return;
    await gerrit.rest('admin', 'PUT', 'projects/replicas/description', {
      description: String(Math.random()),
    });
    throw new Error('Gerrit streams no events');
  };
  await vi.waitFor(poke, { timeout: 60_000, interval: 200 });
}

/** A new project, which the bot reaches over REST, or by SSH alone as Gitnetics does. */
export async function gerritReplica(gerrit: TestGerrit, transport: Transport = 'rest', parent?: string) {
  const name = await gerrit.createProject(parent);
  const review = (id: string, by: Account, input: object) =>
    gerrit.rest(by, 'POST', `changes/${id}/revisions/current/review`, input);
  const vote = (id: string, by: Account, labels: Record<string, number>) => review(id, by, { labels });
  const site = { type: 'gerrit', url: gerrit.url, username: 'ligase', 'password-env': 'GERRIT_PASSWORD' };

  /** What the bot wrote on a change, oldest first. */
  async function botMessages(id: string): Promise<{ message: string; tag: string }[]> {
    const messages = await gerrit.rest('admin', 'GET', `changes/${id}/messages`);
    return messages.filter(({ author }) => author?.username === 'ligase');
  }

  const fixture = {
    forges: transport === 'rest' ? { review: site } : {},
    replica: { location: transport === 'rest' ? 'review' : 'gerrit', name },
    repo: new TestRepo(gerrit.repositoryPath(name)),
    url: gerrit.gitUrl('maintainer', name),
    async propose(work, branch, topic, by = 'maintainer') {
      const changeId = `I${createHash('sha1').update(`${branch} ${topic}`).digest('hex')}`;
      const message = work.git('log', '-1', '--format=%B').replace(/\n+Change-Id: \w+$/, '');
      work.git(
        'commit',
        '--quiet',
        '--amend',
        '--allow-empty',
        '--message',
        `${message}\n\nChange-Id: ${changeId}`,
      );
      work.git('push', '--quiet', gerrit.gitUrl(by, name), `HEAD:refs/for/${branch}`);
      const triplet = [name, branch, changeId].map(encodeURIComponent).join('~');
      return String((await gerrit.rest(by, 'GET', `changes/${triplet}`))._number);
    },
    abandon: (id) => gerrit.rest('maintainer', 'POST', `changes/${id}/abandon`, {}),
    async state(id) {
      const { status } = await gerrit.rest('admin', 'GET', `changes/${id}`);
      return status === 'NEW' ? 'open' : status.toLowerCase();
    },
    veto: (id) => vote(id, 'maintainer', { 'Code-Review': -2 }),
    withdrawVeto: (id) => vote(id, 'maintainer', { 'Code-Review': 0 }),
    destination: async (id) => (await gerrit.rest('admin', 'GET', `changes/${id}`)).branch,
    people: {
      approve: (id, by) => vote(id, by, { 'Code-Review': by === 'maintainer' ? 2 : 1 }),
      async merge(id) {
        await vote(id, 'maintainer', { 'Code-Review': 2 });
        await gerrit.rest('maintainer', 'POST', `changes/${id}/submit`, {});
      },
      object: (id) => vote(id, 'stranger', { 'Code-Review': -1 }),
      comment: (id, by, message) => review(id, by, { message }),
      async botText(id) {
        const { message, committer } = await gerrit.rest(
          'admin',
          'GET',
          `changes/${id}/revisions/current/commit`,
        );
        const comments = (await botMessages(id)).map((comment) => comment.message);
        return [...(committer.name === 'Ligase' ? [message] : []), ...comments].join('\n');
      },
    },
  } satisfies ReplicaFixture;

  return {
    ...fixture,
    name,
    /** The entry under `forges` that reaches the site over REST. Add `ssh: 'gerrit'` for `stream-events`. */
    site,
    vote,
    botMessages,
    /**
     * Posts this project's events to `url` until the test ends, in place of the webhooks plugin, which Gerrit's
     * jars lack. The bodies are Gerrit's own.
     */
    sendWebhooks(url: string): Promise<void> {
      const headers = { 'content-type': 'application/json; charset=UTF-8' };
      return onGerritEvents(gerrit, (body) => {
        if (body.includes(`"project":"${name}"`))
          fetch(url, { method: 'POST', headers, body }).catch(() => undefined);
      });
    },
  };
}
