import type { Config } from '../../config/config.js';
import { workflowLocation } from '../runners/github-site.js';

/** Of the characters that are special in a workflow's filter, git allows only these in a name. */
const literal = (branch: string) => branch.replace(/[+!\]]/g, '\\$&');

/** The filter of `pull_request_target`: the branches onto which people propose changes. */
export function proposalBranches(config: Config): string[] {
  const location = workflowLocation(config);
  const single = config.projects.filter(
    ({ replica }) =>
      replica?.layout === 'single-branch' && location !== undefined && replica.location === location,
  );
  if (single.some(({ branches }) => !branches)) return ['**', '!recomb-**'];
  const named = single.flatMap(({ branches = [] }) => branches.map(({ replica }) => literal(replica)));
  return [...new Set(['**-patches', ...named])];
}
