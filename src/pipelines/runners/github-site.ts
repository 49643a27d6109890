// Where the workflows are, and what they are called. It is apart from the runner, whose client is slow to load.
import type { Config } from '../../config/config.js';
import { type GithubConfig, githubSchema } from '../../config/sections/github.js';
import { UsageError } from '../../errors.js';
import { forgesOfType } from '../../forges/registry.js';

export const workflowFile = (pipeline: string): string => `ligase-${pipeline}.yaml`;
/** The workflow's `run-name`, by which a run is found where a dispatch does not name it. */
export const runTitle = (pipeline: string, ticket: string): string => `${pipeline} ${ticket}`;

let ownSite: GithubConfig | undefined;

/** The GitHub that runs the workflows. */
export function workflowForge(config: Config): GithubConfig {
  const { location } = config.pipelines.github;
  const sites = forgesOfType(config, 'github');
  const forge = location === undefined ? [...sites.values()][0] : sites.get(location);
  if (forge) return forge;
  if (location !== undefined)
    throw new UsageError(`pipelines.github.location is "${location}", which is no GitHub under \`forges\``);
  return (ownSite ??= githubSchema.parse({ type: 'github', url: process.env['GITHUB_SERVER_URL'] }));
}

/** That GitHub's name under `forges`, if it is listed there. */
export function workflowLocation(config: Config): string | undefined {
  const forge = workflowForge(config);
  return Object.keys(config.forges).find((name) => config.forges[name] === forge);
}
