import { createAppAuth } from '@octokit/auth-app';
import type { GithubConfig } from '../../../config/sections/github.js';
import { LigaseError, UsageError } from '../../../errors.js';
import { type Remote, basicAuthorization } from '../../../git/remote/remote.js';
import { readPrivateKey, readToken } from './credentials.js';
import { unlessGithubRefuses } from './errors.js';
import { type Api, type GithubCaller, GithubSite } from './octokit.js';

export const ACTIONS_BOT = 'github-actions[bot]';

/** A client that is signed in for one repository. Its failures are `LigaseError`s. */
export interface GithubClient {
  api: Api;
  config: GithubConfig;
  /** To spread into a request's parameters. */
  repository: { owner: string; repo: string };
  /** `app` signs with the App's key. `token` is GITHUB_TOKEN or another installation token. */
  kind: 'app' | 'token' | 'personal';
  /** The account that Ligase acts as. An App's ends in `[bot]`. */
  login(): Promise<string>;
  token(): Promise<string>;
  /** The installation's permissions, where the App's key is at hand. */
  permissions?(): Promise<Partial<Record<string, string>>>;
}

/** What is worth keeping from pass to pass. */
interface Session {
  site: GithubSite;
  /** By repository. */
  installations: Map<string, { id: number; app_slug: string }>;
  /** By installation. Each renews its token when that expires. */
  signers: Map<number, ReturnType<typeof createAppAuth>>;
  /** By token. */
  logins: Map<string, string>;
}

const sessions = new WeakMap<GithubConfig, Session>();

function sessionOf(config: GithubConfig): Session {
  const session = sessions.get(config) ?? {
    site: new GithubSite(config),
    installations: new Map(),
    signers: new Map(),
    logins: new Map(),
  };
  sessions.set(config, session);
  return session;
}

function parseName(name: string): GithubClient['repository'] {
  const [, owner, repo] = /^\/?([\w-]+)\/([\w.-]+?)(?:\.git)?\/?$/.exec(name) ?? [];
  if (owner === undefined || repo === undefined) {
    throw new UsageError(`"${name}" is not the name of a GitHub repository`, {
      next: 'Write it as owner/name.',
    });
  }
  return { owner, repo };
}

async function asApp(
  caller: GithubCaller,
  config: GithubConfig,
  name: string,
  credentials: { appId: string; privateKey: string },
): Promise<GithubClient | undefined> {
  const { site, installations, signers } = sessionOf(config);
  const repository = parseName(name);
  // It outlives this caller, since the signer renews tokens through it.
  const lasting = { log: caller.log, signal: new AbortController().signal };
  const app = site.client(lasting, { authStrategy: createAppAuth, auth: credentials });
  const lookUp = async () => (await app.request('GET /repos/{owner}/{repo}/installation', repository)).data;

  const installation = installations.get(name) ?? (await unlessGithubRefuses([404], lookUp()));
  if (!installation) return undefined;
  installations.set(name, installation);
  const { id } = installation;
  const signer =
    signers.get(id) ?? createAppAuth({ ...credentials, installationId: id, request: app.request });
  signers.set(id, signer);
  return {
    api: site.client(caller, { authStrategy: () => signer }),
    config,
    repository,
    kind: 'app',
    login: () => Promise.resolve(`${installation.app_slug}[bot]`),
    token: async () => (await signer({ type: 'installation' })).token,
    permissions: async () => (await lookUp()).permissions,
  };
}

function withToken(caller: GithubCaller, config: GithubConfig, name: string, token: string): GithubClient {
  const { site, logins } = sessionOf(config);
  const api = site.client(caller, { auth: token });
  const kind = token.startsWith('ghs_') ? 'token' : 'personal';

  async function ask(): Promise<string> {
    if (kind === 'personal') return (await api.request('GET /user')).data.login;
    // REST does not tell an installation token whose it is.
    const { viewer } = await api.graphql<{ viewer: { login: string } }>('query { viewer { login } }');
    return viewer.login.replace(/(\[bot\])?$/, '[bot]');
  }

  async function login(): Promise<string> {
    const known = logins.get(token) ?? (await ask());
    logins.set(token, known);
    return known;
  }

  if (config.appId !== undefined) {
    // A job that lacks the App's key may look. What it wrote under another name would never count.
    api.hook.before('request', async ({ method, url }) => {
      if (method === 'GET' || url.endsWith('/graphql') || isVoter(config, await login())) return;
      throw new UsageError(`The environment variable ${config.privateKeyEnv} is not set`, {
        next: `Set it to the App's private key, or list ${await login()} under \`voters\`.`,
      });
    });
  }
  return { api, config, repository: parseName(name), kind, login, token: () => Promise.resolve(token) };
}

export function isVoter({ voters }: GithubConfig, login: string): boolean {
  return voters.some((voter) => voter.toLowerCase() === login.toLowerCase());
}

/** Gives the reason where there are no credentials for this repository. */
async function signIn(
  caller: GithubCaller,
  config: GithubConfig,
  name: string,
): Promise<GithubClient | LigaseError> {
  const { appId } = config;
  const privateKey = await readPrivateKey(config);
  if (appId !== undefined && privateKey !== undefined) {
    const next = "Install it there, and check the repository's name.";
    const client = await asApp(caller, config, name, { appId, privateKey });
    return client ?? new LigaseError(`The GitHub App ${appId} is not installed on ${name}`, { next });
  }
  const token = readToken(config);
  if (token !== undefined) return withToken(caller, config, name, token);
  return new UsageError(`There are no credentials for ${config.url}`, {
    next:
      appId === undefined
        ? `Set ${config.tokenEnv} to a token for that site, name another variable in token-env, or give app-id.`
        : `Set ${config.privateKeyEnv} to the App's private key, or give private-key-file.`,
  });
}

/** Signs in for the repository `name`, such as `owner/project`. */
export async function openGithubClient(
  caller: GithubCaller,
  config: GithubConfig,
  name: string,
): Promise<GithubClient> {
  const client = await signIn(caller, config, name);
  if (client instanceof LigaseError) throw client;
  return client;
}

/** Anonymous where there are no credentials for the repository, which is enough to fetch a public one. */
export async function githubRemote(
  caller: GithubCaller,
  config: GithubConfig,
  name: string,
): Promise<Remote> {
  const { owner, repo } = parseName(name);
  const url = `${config.url}/${owner}/${repo}.git`;
  const client = await signIn(caller, config, name);
  if (client instanceof LigaseError) return { url };
  return { url, authorization: basicAuthorization('x-access-token', await client.token()) };
}
