import type { Config, Endpoint } from '../config/config.js';
import type { Layout } from '../config/layout.js';
import type { Context } from '../context.js';
import { type Remote, remoteAt } from '../git/remote.js';
import { EmbeddedForge } from './embedded.js';
import type { Forge } from './forge.js';

function plainRemote(endpoint: Endpoint): Remote {
  return remoteAt(endpoint.url ?? `ssh://${endpoint.location}/${endpoint.name.replace(/^\//, '')}`);
}

type Hosted = Endpoint & { type?: 'git' | 'gerrit' | undefined; layout?: Layout | undefined };

/** Whether the host offers git and nothing else. */
export function isPlainGit(config: Config, endpoint: Hosted): boolean {
  return endpoint.url !== undefined || (endpoint.type === 'git' && !config.forges[endpoint.location]);
}

/** The forge that hosts a repository. `project` keeps one project's reviews apart from another's. */
export async function openForge(context: Context, project: string, endpoint: Hosted): Promise<Forge> {
  if (endpoint.url !== undefined || isPlainGit(context.config, endpoint))
    return new EmbeddedForge(context, project, plainRemote(endpoint), endpoint.layout);
  const forge = context.config.forges[endpoint.location];
  if (forge?.type === 'github') {
    const { GithubForge } = await import('./github/forge.js');
    return new GithubForge(context, forge, endpoint.name, endpoint.layout);
  }
  const { openGerrit } = await import('./gerrit/open.js');
  const watched = context.config.projects.find(({ name }) => name === project)?.branches;
  const branches = { layout: endpoint.layout, followed: watched?.map(({ replica }) => replica) };
  return openGerrit(context, endpoint, branches, forge);
}

/** How to reach a repository that is only fetched from or pushed to. */
export async function remoteOf(context: Context, endpoint: Endpoint): Promise<Remote> {
  const listed = endpoint.location !== undefined && endpoint.location in context.config.forges;
  return listed ? (await openForge(context, '', endpoint)).remote() : plainRemote(endpoint);
}
