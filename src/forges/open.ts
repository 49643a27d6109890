import type { Config, Endpoint } from '../config/config.js';
import type { Layout } from '../config/layout.js';
import type { Context } from '../context.js';
import { type Remote, remoteAt } from '../git/remote/remote.js';
import type { Forge } from './forge.js';
import { EmbeddedForge, driverAt } from './registry.js';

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
  const { location, name, layout } = endpoint;
  return driverAt(context.config, location).open(context, { project, location, name, layout });
}

/** How to reach a repository that is only fetched from or pushed to. */
export async function openRemote(context: Context, endpoint: Endpoint): Promise<Remote> {
  const listed = endpoint.location !== undefined && endpoint.location in context.config.forges;
  return listed ? (await openForge(context, '', endpoint)).remote() : plainRemote(endpoint);
}
