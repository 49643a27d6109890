import { buildConfigSchema } from './sections/build.js';
import { forgesSchema } from './sections/forges.js';
import { gitSchema } from './sections/git.js';
import { maintenanceSchema } from './sections/maintenance.js';
import { messagesSchema } from './sections/messages.js';
import { modulesSchema } from './sections/modules.js';
import { packageListsSchema } from './sections/package-lists.js';
import { pipelinesSchema } from './sections/pipelines.js';
import { projectSchema } from './sections/project.js';
import { publishSchema } from './sections/publish.js';
import { reposSchema } from './sections/repos.js';
import { serverSchema } from './sections/server.js';
import { signingSchema } from './sections/signing.js';
import { testsSchema } from './sections/tests.js';
import { branchName, gitUrl, mapOf, matching, path, section } from './values.js';

export const topLevel = {
  'base-dir': path().prefault('.ligase').describe('Holds clones, builds, logs and published repos.'),
  baseurl: matching(/^(https?|file|ftp):\/\/\S+$/, 'a URL')
    .optional()
    .describe('Where `<base-dir>/repos` is served. Default: its file:// URL.'),
  state: section({
    url: gitUrl().optional().describe('The repository. Default: `<base-dir>/state.git`.'),
    branch: branchName().default('state').describe('The branch.'),
  })
    .describe('Where the state is kept.')
    .prefault({}),
  forges: forgesSchema.default({}),
  projects: mapOf(projectSchema).default({}).describe('The projects, by name.'),
  git: gitSchema.prefault({}),
  tests: testsSchema.prefault({}),
  build: buildConfigSchema.prefault({}),
  'package-lists': packageListsSchema.prefault({}),
  publish: publishSchema.prefault({}),
  modules: modulesSchema.prefault({}),
  repos: reposSchema.prefault({}),
  signing: signingSchema.optional(),
  pipelines: pipelinesSchema.prefault({}),
  server: serverSchema.prefault({}),
  messages: messagesSchema.prefault({}),
  maintenance: maintenanceSchema.prefault({}),
};

export const configSchema = section(topLevel);
