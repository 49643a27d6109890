import { pathToFileURL } from 'node:url';
import type { z } from 'zod';
import { isLocalPath } from '../../git/remote/remote.js';
import { branchName, choice, flag, integer, list, mapOf, matching, name, path, section } from '../values.js';
import { endpointKeys, withEndpoint } from './project.js';
import { arches } from './repos.js';

export const REBUILD_STRATEGIES = ['all', 'changed-and-after', 'only-changed'] as const;

/** A folder becomes a file:// URL. Prefixes end up in the state, so they hold no password. */
const prefix = () =>
  matching(
    /^(?!-|[\w+.-]+::|\w+:\/\/[^/]*:[^/]*@)[^\n]+$/,
    'a URL without a password, or a folder',
  ).transform((value) => (isLocalPath(value) ? `${pathToFileURL(path().parse(value)).href}/` : value));

const allowed = () =>
  list(prefix().refine((url) => URL.canParse(url), 'is not a URL. Write it as ssh://HOST/PATH.')).default([]);

const platform = () =>
  matching(/^[A-Za-z0-9][\w.]{0,39}$/, 'a stream of letters, digits and dots, such as f29');

const repositorySchema = section(
  {
    ...endpointKeys,
    branches: list(branchName())
      .optional()
      .describe(
        'The branches to build. Default: each that holds the modulemd file and whose name can be a stream.',
      ),
  },
  { shorthand: 'url' },
).transform(withEndpoint);

export const modulesSchema = section({
  scmurls: allowed().describe('The URLs under which a submitted modulemd may be.'),
  'yaml-submit-allowed': flag().default(false).describe('Whether the API takes an uploaded modulemd.'),
  repositories: list(repositorySchema)
    .default([])
    .describe('Module repositories in which a push starts a build, and a review gets a scratch build.'),
  'component-prefix': prefix().optional().describe('The distgit of component foo is `<prefix>foo`.'),
  'cache-prefix': prefix().optional().describe('The lookaside cache of component foo is `<prefix>foo`.'),
  'component-urls': allowed().describe(
    "Further URLs under which a component's own `repository` or `cache` may be.",
  ),
  platforms: list(platform()).default([]).describe('The streams of the `platform` module.'),
  'platform-tags': mapOf(name(), platform())
    .default({})
    .describe('By platform, the tag that holds its packages. Build tags inherit it.'),
  arches: arches().optional().describe("The architectures to build for. Default: this machine's."),
  'rebuild-strategy': choice(...REBUILD_STRATEGIES)
    .default('changed-and-after')
    .describe('Which components are built again, unless a submission says otherwise.'),
  'max-builds': integer(1, 1000).default(50).describe('The most builds that one modulemd may expand to.'),
}).describe('How modules are built.');

export type ModulesConfig = z.infer<typeof modulesSchema>;
export type ModuleRepository = ModulesConfig['repositories'][number];
