import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { ForgeFixture, Person, ReplicaFixture } from '../forge-fixture.js';
import { ACTIONS_BOT, APP } from './accounts.js';
import type { HostedRepository } from './repository.js';
import { GithubServer } from './server.js';

/** How the bot signs in. `workflow` is GITHUB_TOKEN. */
export type SignIn = 'app' | 'personal' | 'workflow';

export const REPLICA = 'downstream/replica';
export const WEBHOOK_SECRET = 'the-local-webhook-secret';
export const BOT_LOGINS = { app: APP.login, personal: 'robot', workflow: ACTIONS_BOT };

let tokens = 0;

/** Puts a secret in a variable of its own, and gives the variable's name. */
export function variableWith(secret: string): string {
  const name = `LIGASE_TEST_GITHUB_${++tokens}`;
  process.env[name] = secret;
  return name;
}

function credentials(server: GithubServer, signIn: SignIn) {
  if (signIn === 'app') return { 'app-id': APP.id, 'private-key-env': variableWith(APP.privateKey) };
  const { accounts } = server;
  const token =
    signIn === 'personal' ? accounts.personalToken(BOT_LOGINS.personal) : accounts.workflowToken();
  return { 'token-env': variableWith(token) };
}

export interface GithubReplica extends ReplicaFixture {
  server: GithubServer;
  hosted: HostedRepository;
  /** The forge is named `hub`. */
  forges: { hub: Record<string, unknown> };
}

/** Starts a server that ends with the running test, which fails if it saw a violation. */
export async function githubReplica(folder: string, signIn: SignIn = 'app'): Promise<GithubReplica> {
  const server = await GithubServer.start(join(folder, 'github'));
  onTestFinished(() => server.close());
  const hosted = server.createRepository(REPLICA);
  for (const login of ['maintainer', 'reviewer', BOT_LOGINS.personal]) hosted.roles.set(login, 'write');
  const hub = {
    type: 'github',
    url: server.url,
    'write-interval': 0,
    'webhook-secret-env': variableWith(WEBHOOK_SECRET),
    ...credentials(server, signIn),
  };

  /** Nobody can review their own pull request, so a second account with the same role steps in. */
  function review(id: string, by: Person, state: 'APPROVED' | 'CHANGES_REQUESTED') {
    const pull = hosted.pull(id);
    const colleague = by === 'maintainer' ? 'reviewer' : 'passer-by';
    hosted.review(pull, pull.author === by ? colleague : by, state);
  }

  return {
    server,
    hosted,
    forges: { hub },
    replica: { location: 'hub', name: REPLICA },
    repo: hosted.git,
    url: hosted.git.path,
    async propose(work, base, topic, by = 'maintainer') {
      const fork = `${by}/replica`;
      const from =
        by === 'maintainer' ? hosted : (server.repositories.get(fork) ?? server.createRepository(fork));
      const head = `topic/${base}/${topic}`;
      work.git('push', '--quiet', '--force', from.git.path, `HEAD:refs/heads/${head}`);
      server.sync();
      const earlier = hosted.pulls.find(
        (pull) => pull.state === 'open' && pull.head.repository === from && pull.head.branch === head,
      );
      const title = work.git('log', '-1', '--format=%s').slice(0, 256);
      return String((earlier ?? hosted.openPull(by, { base, head, from, title })).number);
    },
    abandon: async (id) => hosted.close(hosted.pull(id), 'maintainer'),
    async state(id) {
      const { state, mergedAt } = hosted.pull(id);
      return state === 'open' ? 'open' : mergedAt ? 'merged' : 'abandoned';
    },
    veto: async (id) => review(id, 'maintainer', 'CHANGES_REQUESTED'),
    async withdrawVeto(id) {
      const pull = hosted.pull(id);
      const vetoes = pull.reviews.filter(({ state }) => state === 'CHANGES_REQUESTED');
      for (const veto of vetoes) hosted.dismiss(pull, veto, 'maintainer');
      // One that is inherited from a closed pull request ends with an approval.
      if (vetoes.length === 0) review(id, 'maintainer', 'APPROVED');
    },
    destination: async (id) => hosted.pull(id).base,
    people: {
      approve: async (id, by) => review(id, by, 'APPROVED'),
      merge: async (id) => hosted.merge(hosted.pull(id), 'maintainer'),
      object: async (id) => review(id, 'stranger', 'CHANGES_REQUESTED'),
      comment: async (id, by, text) => void hosted.comment(hosted.pull(id), by, text),
      async botText(id) {
        const pull = hosted.pull(id);
        const results = [...hosted.checkRuns, ...hosted.statuses].filter(
          (result) => (result.head_sha ?? result.sha) === pull.head.sha,
        );
        return [pull, ...pull.comments, ...results]
          .filter(({ author }) => Object.values(BOT_LOGINS).includes(author))
          .flatMap((one) => [one.title, one.body, one.description, one.output?.title, one.output?.summary])
          .filter(Boolean)
          .join('\n');
      },
    },
  };
}

export const githubAppFixture: ForgeFixture = (folder) => githubReplica(folder, 'app');
export const githubTokenFixture: ForgeFixture = (folder) => githubReplica(folder, 'personal');
