import type { z } from 'zod';
import { branchName, choice, duration, integer, list, matching, name, path, section } from '../values.js';
import { reject, text, timeLimit, variableName, webUrl } from '../values.js';

export const RUNNERS = ['embedded', 'github', 'jenkins'] as const;
export type RunnerName = (typeof RUNNERS)[number];

const githubSchema = section({
  location: name().optional().describe('A GitHub under `forges`. Default: the first.'),
  name: matching(/^[\w-]+\/[\w.-]+$/, "the repository's name, as owner/name")
    .optional()
    .describe('The repository that holds the workflows and this file. Default: inside a workflow, its own.'),
  ref: branchName().optional().describe('The branch that holds them. Default: the default branch.'),
  action: matching(/^(\.\/[\w./-]*|[\w-]+\/[\w./-]+@[\w./-]+)$/, 'OWNER/REPOSITORY@REF, or ./FOLDER')
    .optional()
    .describe("Where generated workflows find Ligase's Action, as `uses` spells it."),
  'runs-on': list(text()).default(['ubuntu-latest']).describe('The labels of the machines that run jobs.'),
  environment: name().optional().describe('The environment that holds the secrets of jobs that write.'),
  container: text().optional().describe('The image in which tests and builds run.'),
  setup: text().optional().describe('Shell commands that prepare a machine for tests and builds.'),
}).describe('The GitHub Actions runner, and the workflows that `init --github` writes.');

const jenkinsSchema = section({
  url: webUrl()
    .refine((url) => !/[@?#]/.test(url), 'must be a plain address, with no credentials or query.')
    .optional()
    .describe("Jenkins' address. Default: inside a job, its own."),
  username: text().default('ligase').describe("The bot's account."),
  'token-env': variableName()
    .default('JENKINS_TOKEN')
    .describe("The variable that holds the account's API token."),
  folder: matching(/^\w[\w .-]*(\/\w[\w .-]*)*$/, 'a folder, such as ci/ligase')
    .optional()
    .describe('The folder that holds the jobs.'),
  repository: text().optional().describe('The git repository from which jobs take this file.'),
  ref: branchName().default('main').describe('Its branch.'),
  agent: text().default('ligase').describe('The label of the agents that are given credentials.'),
  'task-agent': text().default('ligase-tasks').describe('The label of the agents that run tests and builds.'),
}).describe('The Jenkins runner, and the jobs that `init --jenkins` writes.');

const handOverSchema = section({
  'token-env': variableName()
    .optional()
    .describe('The variable that holds the token for uploads to `server.url`, on both sides.'),
  rsync: matching(/^(?!-)[^\n]+$/, "rsync's destination, such as user@host:/srv/ligase/inbox")
    .optional()
    .describe("In place of uploads: the bot's `<base-dir>/inbox`, as rsync names it."),
  'max-megabytes': integer().default(4096).describe('The most that one run may upload.'),
})
  .transform((value, context) =>
    (value.tokenEnv === undefined) === (value.rsync === undefined)
      ? reject(context, [], 'needs either `token-env` or `rsync`.')
      : value,
  )
  .describe('How a run on another machine gives its results to the bot. Leave it out where there is no bot.');

export const pipelinesSchema = section({
  dir: path()
    .prefault('pipelines')
    .describe('Holds your own pipelines, and your changes to those that ship.'),
  runner: choice(...RUNNERS)
    .default('embedded')
    .describe('Where tests and builds run. A pipeline may name a runner of its own.'),
  workers: integer(1, 256).default(4).describe('How many runs work on this machine at once.'),
  attempts: integer(1, 100).default(4).describe('How often a run is tried after temporary errors.'),
  'retry-delay': duration().prefault('30s').describe('The pause before the second attempt. It doubles.'),
  'repeat-after': duration()
    .prefault('1h')
    .describe('How long timers leave alone the work that a run could not finish.'),
  'poll-interval': timeLimit().prefault('15s').describe('How often runs elsewhere are polled.'),
  keep: integer(1, 2000)
    .default(100)
    .describe('How many finished runs of each pipeline are kept, with their logs.'),
  github: githubSchema.prefault({}),
  jenkins: jenkinsSchema.prefault({}),
  'hand-over': handOverSchema.optional(),
}).describe('How pipelines run.');

export type PipelinesConfig = z.infer<typeof pipelinesSchema>;
