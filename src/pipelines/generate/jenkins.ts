// Jenkins Job Builder jobs. The ticket reaches the shell only as a variable, never as part of a script.
import { basename, dirname } from 'node:path';
import { Document, Scalar } from 'yaml';
import type { Config } from '../../config/config.js';
import { isInside } from '../../host/fs/files.js';
import { indent, shellWord } from '../../host/text.js';
import type { Pipeline } from '../definition.js';
import { jobName } from '../runners/jenkins.js';
import { hasBot, pipelinesOn } from '../scheduling/serverless.js';
import { cronOf, inNumbers } from '../triggers/timers.js';
import { forgeSecrets, secretsOfLastJob } from './secrets.js';
import { MARK } from './write.js';

export const JENKINS = 'jenkins';

const quoted = (text: string) =>
  `'${text.replace(/[\\']/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r')}'`;
const block = (head: string, ...body: string[]) => `${head} {\n${indent(body.join('\n'))}\n}`;

function script(config: Config, pipeline: Pipeline, repository: string): string {
  const { agent, taskAgent, ref, tokenEnv } = config.pipelines.jenkins;
  const serverless = !hasBot(config);
  const onAgent = (label: string, ...body: string[]) =>
    block(
      `node(${quoted(label)})`,
      'deleteDir()',
      `git url: ${quoted(repository)}, branch: ${quoted(ref)}, poll: false, changelog: false`,
      ...body,
    );
  const ligase = (baseDir: string, command: string) =>
    quoted(`ligase --config ${shellWord(basename(config.file))} --base-dir ${baseDir} pipeline ${command}`);
  const temporary = '"$WORKSPACE_TMP/ligase"';
  // With no bot, the agent keeps the logs and the repos, in one place for all jobs.
  const lasting = isInside(dirname(config.file), config.baseDir)
    ? '"$HOME/ligase"'
    : shellWord(config.baseDir);
  function trusted(secrets: string[], command: string): string {
    const bindings = [...secrets, ...(serverless ? [tokenEnv] : [])].map(
      (name) => `string(credentialsId: ${quoted(name)}, variable: ${quoted(name)})`,
    );
    return block(
      `withCredentials([${bindings.join(', ')}])`,
      `sh ${ligase(serverless ? lasting : temporary, command)}`,
    );
  }

  const tasks = [
    'int count = 0',
    block(
      "stage('plan')",
      onAgent(
        taskAgent,
        `count = sh(returnStdout: true, script: ${ligase(temporary, 'tasks "$LIGASE_TICKET"')}).readLines().size()`,
      ),
    ),
    'def tasks = [:]',
    block(
      'for (int at = 0; at < count; at++)',
      'String task = at.toString()',
      block(
        'tasks["task-${task}".toString()] =',
        block(
          'catchError(catchInterruptions: false)',
          onAgent(
            taskAgent,
            block(
              'withEnv(["LIGASE_TASK=${task}"])',
              `sh returnStatus: true, script: ${ligase(temporary, 'task "$LIGASE_TICKET" "$LIGASE_TASK" --results results')}`,
            ),
            block("dir('results')", 'stash name: "task-${task}", allowEmpty: true'),
          ),
        ),
      ),
    ),
    block("stage('tasks')", 'parallel tasks'),
  ];
  const unstash = block(
    'for (int at = 0; at < count; at++)',
    'String task = at.toString()',
    block(
      'catchError(catchInterruptions: false)',
      block('dir("results/task-${task}")', 'unstash "task-${task}"'),
    ),
  );
  const finish = trusted(
    secretsOfLastJob(config, pipeline),
    `finish "$LIGASE_TICKET"${pipeline.tasks ? ' --results results' : ''}`,
  );
  const run = [
    ...(pipeline.tasks ? tasks : []),
    block("stage('finish')", onAgent(agent, ...(pipeline.tasks ? [unstash] : []), finish)),
  ];
  const tick = block("stage('tick')", onAgent(agent, trusted(forgeSecrets(config), `tick ${pipeline.name}`)));
  const unticketed = serverless ? tick : "error 'Ligase starts this job, and gives it a ticket.'";
  const body =
    pipeline.runner === 'jenkins'
      ? `${block('if (params.LIGASE_TICKET)', ...run)} ${block('else', unticketed)}`
      : unticketed;
  return `// ${MARK}\n${body}\n`;
}

/** Content by path. With a bot, there is a job for each pipeline that it dispatches; with none, for each. */
export function jenkinsFiles(
  config: Config,
  all: readonly Pipeline[],
  repository: string,
): Map<string, string> {
  const serverless = !hasBot(config);
  const pipelines = serverless
    ? pipelinesOn('jenkins', all)
    : all.filter(({ runner }) => runner === 'jenkins');
  const files = new Map<string, string>();
  const jobs = pipelines.map((pipeline) => {
    const name = jobName(pipeline.name);
    files.set(`${JENKINS}/${name}.groovy`, script(config, pipeline, repository));
    const ticket = {
      name: 'LIGASE_TICKET',
      default: '',
      description: 'The run to work on. Ligase gives it.',
    };
    return {
      job: {
        name,
        folder: config.pipelines.jenkins.folder,
        'project-type': 'pipeline',
        // Job Builder takes single braces for its own variables.
        description: pipeline.description.replace(/[{}]/g, '$&$&'),
        concurrent: true,
        'quiet-period': 0,
        sandbox: true,
        properties: [{ 'build-discarder': { 'num-to-keep': config.pipelines.keep } }],
        parameters: [{ string: ticket }],
        triggers:
          serverless && pipeline.timer
            ? [{ timed: `TZ=UTC\n${inNumbers(cronOf(pipeline.timer))}` }]
            : undefined,
        dsl: Object.assign(new Scalar(`${name}.groovy`), { tag: '!include-raw-verbatim:' }),
      },
    };
  });
  const text = new Document(jobs, { aliasDuplicateObjects: false }).toString({ lineWidth: 0 });
  return jobs.length > 0 ? files.set(`${JENKINS}/ligase.yaml`, `# ${MARK}\n${text}`) : files;
}
