// GitHub workflows. Text from events reaches the Action only as a file or as an input, never in a script.
import { basename } from 'node:path';
import { stringify } from 'yaml';
import type { Config } from '../../config/config.js';
import type { Pipeline } from '../definition.js';
import { runTitle, workflowFile, workflowForge } from '../runners/github-site.js';
import { hasBot, pipelinesOn } from '../scheduling/serverless.js';
import { cronOf } from '../triggers/timers.js';
import { proposalBranches } from './branch-filters.js';
import { forgeSecrets, secretsOfLastJob } from './secrets.js';
import { MARK } from './write.js';

export const WORKFLOWS = '.github/workflows';

const expression = (text: string) => `\${{ ${text} }}`;
const TICKET = expression('inputs.ticket');
const RESULTS = `${expression('runner.temp')}/results`;
/** GitHub stops a job on its own machines after this long. */
const MAX_MINUTES = 360;

/** A secret's name cannot start with GITHUB_. */
const secretName = (variable: string): string => variable.replace(/^GITHUB_/i, 'LIGASE_').toUpperCase();

interface Setting {
  config: Config;
  /** What `uses` names. */
  action: string;
}

function job({ config }: Setting, minutes: number, rest: object) {
  const { runsOn } = config.pipelines.github;
  return { 'runs-on': runsOn.length === 1 ? runsOn[0] : runsOn, 'timeout-minutes': minutes, ...rest };
}

const checkout = (more: object = {}) => ({
  uses: 'actions/checkout@v5',
  with: { 'persist-credentials': false, ...more },
});

/** `secrets` are the variables that the step is given. Without any, it has a token that can only read. */
function ligase({ config, action }: Setting, inputs: object, secrets: readonly string[] = []) {
  const { tokenEnv } = workflowForge(config);
  const others = secrets.filter((name) => name !== tokenEnv);
  const token = secrets.includes(tokenEnv) ? secretName(tokenEnv) : 'LIGASE_READ_TOKEN';
  return {
    id: 'ligase',
    uses: action,
    with: {
      ...inputs,
      config: basename(config.file),
      'base-dir': `${expression('runner.temp')}/ligase`,
      token: expression(`secrets.${token} || github.token`),
    },
    env:
      others.length > 0
        ? Object.fromEntries(others.map((name) => [name, expression(`secrets.${secretName(name)}`)]))
        : undefined,
  };
}

/** What GITHUB_TOKEN needs in a job that moves branches and votes. An App does all but write the state. */
function writing(config: Config) {
  if (workflowForge(config).appId !== undefined) return { contents: 'write' };
  const dispatches = config.pipelines.handOver ? {} : { actions: 'write' };
  return { ...dispatches, checks: 'write', contents: 'write', 'pull-requests': 'write', statuses: 'read' };
}

function taskJobs(setting: Setting, minutes: number) {
  const { container, setup } = setting.config.pipelines.github;
  const permissions = { contents: 'read' };
  const output = (name: string) => expression(`steps.ligase.outputs.${name}`);
  const task = expression('matrix.task');
  const artifact = { name: `task-${task}`, path: RESULTS, 'retention-days': 7, overwrite: true };
  return {
    plan: job(setting, 15, {
      permissions,
      outputs: { matrix: output('matrix'), count: output('count') },
      steps: [checkout(), ligase(setting, { command: 'plan', ticket: TICKET })],
    }),
    task: job(setting, minutes, {
      name: expression('matrix.label'),
      needs: 'plan',
      if: "needs.plan.outputs.count != '0'",
      permissions,
      container,
      strategy: { 'fail-fast': false, matrix: expression('fromJSON(needs.plan.outputs.matrix)') },
      steps: [
        ...(setup === undefined ? [] : [{ name: 'Set up', run: setup }]),
        checkout(),
        ligase(setting, { command: 'task', ticket: TICKET, task, results: RESULTS }),
        { if: expression('!cancelled()'), uses: 'actions/upload-artifact@v6', with: artifact },
      ],
    }),
  };
}

function pipelineWorkflow(setting: Setting, pipeline: Pipeline) {
  const { config } = setting;
  const { name, tasks, timeout } = pipeline;
  const minutes = Math.min(Math.ceil(timeout / 60_000), MAX_MINUTES);
  const download = { uses: 'actions/download-artifact@v7', with: { pattern: 'task-*', path: RESULTS } };
  const inputs = { command: 'finish', ticket: TICKET, results: tasks && RESULTS };
  const ticket = { description: 'The run to work on. Ligase gives it.', required: true, type: 'string' };
  return {
    name: `Ligase ${name}`,
    'run-name': runTitle(name, TICKET),
    on: { workflow_dispatch: { inputs: { ticket } } },
    permissions: {},
    jobs: {
      ...(tasks && taskJobs(setting, minutes)),
      finish: job(setting, minutes, {
        ...(tasks && { needs: ['plan', 'task'], if: expression('!cancelled()') }),
        environment: config.pipelines.github.environment,
        permissions: tasks && config.pipelines.handOver ? { contents: 'read' } : writing(config),
        steps: [
          checkout(),
          ...(tasks ? [download] : []),
          ligase(setting, inputs, secretsOfLastJob(config, pipeline)),
        ],
      }),
    },
  };
}

/** Takes the bot's place. It holds credentials, so it checks out the default branch and never a proposed change. */
function eventsWorkflow(setting: Setting, pipelines: readonly Pipeline[]) {
  const { config } = setting;
  const { ref, environment } = config.pipelines.github;
  const crons = [...new Set(pipelines.flatMap(({ timer }) => (timer ? cronOf(timer) : [])))];
  const changes = ['opened', 'reopened', 'synchronize', 'ready_for_review', 'converted_to_draft', 'closed'];
  return {
    name: 'Ligase',
    on: {
      schedule: crons.length > 0 ? crons.map((cron) => ({ cron })) : undefined,
      pull_request_target: { types: changes, branches: proposalBranches(config) },
      issue_comment: { types: ['created'] },
      check_run: { types: ['rerequested'] },
      workflow_dispatch: {},
    },
    permissions: {},
    jobs: {
      event: job(setting, 60, {
        if: "github.event_name != 'issue_comment' || github.event.issue.pull_request",
        environment,
        permissions: writing(config),
        steps: [
          checkout({ ref: ref ?? expression('github.event.repository.default_branch') }),
          ligase(setting, { command: 'event' }, forgeSecrets(config)),
        ],
      }),
    },
  };
}

/** Content by path. */
export function workflowFiles(config: Config, all: readonly Pipeline[], action: string): Map<string, string> {
  const setting = { config, action };
  const serverless = !hasBot(config);
  const pipelines = serverless ? pipelinesOn('github', all) : all;
  const workflows = new Map<string, object>(
    serverless ? [['ligase.yaml', eventsWorkflow(setting, pipelines)]] : [],
  );
  for (const pipeline of pipelines.filter(({ runner }) => runner === 'github'))
    workflows.set(workflowFile(pipeline.name), pipelineWorkflow(setting, pipeline));
  const text = (workflow: object) =>
    `# ${MARK}\n${stringify(workflow, { aliasDuplicateObjects: false, lineWidth: 0 })}`;
  return new Map([...workflows].map(([name, workflow]) => [`${WORKFLOWS}/${name}`, text(workflow)]));
}
