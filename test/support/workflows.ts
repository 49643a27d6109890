// Executes workflow files as GitHub's runner would, as far as the generated ones need: each job in a folder of
// its own, with only the environment, the secrets and the permissions that the file gives it.
import { randomUUID } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { start } from './command.js';
import { git } from './git.js';
import type { HostedRepository } from './github/repository.js';
import type { GithubServer } from './github/server.js';

const ROOT = join(import.meta.dirname, '../..');
const ACTION = parse(readFileSync(join(ROOT, 'action.yml'), 'utf8'));

function evaluate(source: string, contexts: object) {
  const code = source.replace(
    /\b(secrets|steps|needs|matrix|github|inputs|runner)((\.[\w-]+)+)/g,
    (_all, root, path) => root + path.replace(/\.([\w-]+)/g, "?.['$1']"),
  );
  const scope = { fromJSON: JSON.parse, ...contexts };
  return new Function(...Object.keys(scope), `return ${code}`)(...Object.values(scope));
}

function expand(value: unknown, contexts: object) {
  const whole = /^\$\{\{([^}]*)\}\}$/.exec(String(value));
  if (whole) return evaluate(whole[1], contexts) ?? '';
  return String(value).replace(/\$\{\{(.*?)\}\}/g, (_all, source) => evaluate(source, contexts) ?? '');
}

const expandAll = (map: object = {}, contexts: object): Record<string, string> =>
  Object.fromEntries(Object.entries(map).map(([key, value]) => [key, String(expand(value, contexts))]));

/** Without a status function, a condition also needs all before it to have succeeded. */
function holds(condition: string | undefined, succeeded: boolean, contexts: object): boolean {
  const source = condition?.replace(/^\$\{\{|\}\}$/g, '') ?? 'true';
  return (succeeded || source.includes('cancelled()')) && Boolean(evaluate(source, contexts));
}

/** The workflow commands in a step's output that the runner would obey. */
export function commandsIn(output: string): string[] {
  let resume: string | undefined;
  return output.split(/\r?\n|\r/).flatMap((line) => {
    if (resume !== undefined) {
      if (line === resume) resume = undefined;
      return [];
    }
    const token = /^::stop-commands::(.+)$/.exec(line)?.[1];
    if (token) resume = `::${token}::`;
    return !token && /^\s*::|##\[/.test(line) ? line : [];
  });
}

export interface ActionOptions {
  cwd: string;
  temp: string;
  env?: Record<string, string>;
  signal?: AbortSignal;
  /** The Action's own checkout. */
  root?: string;
}

/** Runs the entry point that action.yml names, as one step. */
export async function runAction(
  inputs: Record<string, string>,
  { cwd, temp, env, signal, root = ROOT }: ActionOptions,
) {
  const unknown = Object.keys(inputs).filter((name) => !(name in ACTION.inputs));
  if (unknown.length > 0) throw new Error(`action.yml has no input ${unknown}`);
  const given = Object.entries(ACTION.inputs).map(([name, input]) => [
    `INPUT_${name.toUpperCase()}`,
    inputs[name] ?? expand(input['default'] ?? '', { github: {} }),
  ]);
  const files = { GITHUB_OUTPUT: join(temp, randomUUID()), GITHUB_STEP_SUMMARY: join(temp, randomUUID()) };
  mkdirSync(temp, { recursive: true });
  for (const file of Object.values(files)) writeFileSync(file, '');
  const cleared = Object.keys(process.env).flatMap((name) =>
    /^(LIGASE|GITHUB)_/.test(name) ? [[name, undefined]] : [],
  );
  // Only a step that has yet to build the Action reaches beyond loopback.
  if (root === ROOT) cleared.push(['NODE_EXTRA_CA_CERTS', undefined]);
  const step = start(process.execPath, [join(root, ACTION.runs.main)], {
    cwd,
    env: { ...Object.fromEntries([...cleared, ...given]), ...files, RUNNER_TEMP: temp, ...env },
  });
  const stop = () => step.child.kill('SIGINT');
  signal?.addEventListener('abort', stop);
  const { status, stdout, stderr } = await step.done;
  signal?.removeEventListener('abort', stop);
  const written = readFileSync(files.GITHUB_OUTPUT, 'utf8').matchAll(/^(.+)<<(.+)\n([^]*?)\n\2$/gm);
  const outputs = Object.fromEntries([...written].map(([, name, , value]) => [name, value]));
  const undeclared = Object.keys(outputs).filter((name) => !(name in ACTION.outputs));
  if (undeclared.length > 0) throw new Error(`action.yml has no output ${undeclared}`);
  return { status, log: stdout + stderr, outputs, summary: readFileSync(files.GITHUB_STEP_SUMMARY, 'utf8') };
}

export interface JobRecord {
  workflow: string;
  job: string;
  permissions: Record<string, string>;
  /** The repository's secrets that reached it. */
  secrets: string[];
  succeeded: boolean;
  log: string;
}

/** The runners of one repository. */
export class WorkflowRunner {
  readonly jobs: JobRecord[] = [];
  /** The next job of this name is lost with its machine. */
  lose: string | undefined;
  readonly #server: GithubServer;
  readonly #repository: HostedRepository;
  readonly #secrets: Record<string, string>;

  /** Makes the workflows on the repository's main branch answer dispatches. */
  constructor(server: GithubServer, repository: HostedRepository, secrets: Record<string, string> = {}) {
    this.#server = server;
    this.#repository = repository;
    this.#secrets = secrets;
    for (const file of repository.git.git('ls-tree', '--name-only', 'main:.github/workflows').split('\n')) {
      const workflow = this.read(file);
      server.actions.workflows.set(file, {
        inputs: Object.keys(workflow.on.workflow_dispatch.inputs ?? {}),
        title: (inputs) => expand(workflow['run-name'] ?? workflow.name, { inputs }),
        run: ({ inputs, signal }) => this.run(file, 'workflow_dispatch', { inputs }, signal),
      });
    }
  }

  read(file: string) {
    return parse(this.#repository.git.show('main', `.github/workflows/${file}`));
  }

  async run(file: string, eventName: string, payload: object, signal?: AbortSignal) {
    const workflow = this.read(file);
    if (!(eventName in workflow.on)) throw new Error(`${file} does not start on ${eventName}`);
    const folder = join(this.#server.folder, 'runs', randomUUID());
    const event = { repository: { default_branch: 'main' }, ...payload };
    const needs = {};
    const cancelled = () => signal?.aborted ?? false;
    const contexts = { needs, cancelled, inputs: event['inputs'], github: { event, event_name: eventName } };
    for (const [name, job] of Object.entries<Record<string, never>>(workflow.jobs)) {
      const ready = [job.needs ?? []].flat().every((other) => needs[other].result === 'success');
      needs[name] = { result: 'skipped', outputs: {} };
      if (!holds(job.if, ready, contexts)) continue;
      const legs = job.strategy ? expand(job.strategy['matrix'], contexts).include : [{}];
      if (legs.length === 0) throw new Error('A matrix must have an entry');
      const results = await Promise.all(
        legs.map((matrix) => this.#runJob(file, name, job, { ...contexts, matrix }, folder, signal)),
      );
      needs[name] = {
        result: results.every(({ succeeded }) => succeeded) ? 'success' : 'failure',
        outputs: results[0].outputs,
      };
    }
    return Object.values(needs).some((job) => job['result'] === 'failure') ? 'failure' : 'success';
  }

  async #runJob(workflow: string, name: string, job, shared, folder: string, signal?: AbortSignal) {
    if (this.lose === name) {
      this.lose = undefined;
      return { succeeded: false, outputs: {} };
    }
    const machine = join(folder, randomUUID());
    const [cwd, temp, eventFile] = ['workspace', 'temp', 'event.json'].map((part) => join(machine, part));
    const artifacts = join(folder, 'artifacts');
    for (const path of [cwd, temp, artifacts]) mkdirSync(path, { recursive: true });
    writeFileSync(eventFile, JSON.stringify(shared.github.event));
    const granted = Object.entries(job.permissions).map(([scope, level]) => [scope.replace('-', '_'), level]);
    const token = this.#server.accounts.workflowToken(Object.fromEntries(granted));
    const contexts = {
      ...shared,
      secrets: this.#secrets,
      steps: {},
      runner: { temp },
      github: { ...shared.github, token },
    };
    const record: JobRecord = {
      workflow,
      job: name,
      permissions: job.permissions,
      secrets: [],
      succeeded: true,
      log: '',
    };

    for (const step of job.steps) {
      if (signal?.aborted || !holds(step.if, record.succeeded, contexts)) continue;
      const [inputs, env] = [expandAll(step.with, contexts), expandAll(step.env, contexts)];
      const given = Object.values({ ...inputs, ...env });
      record.secrets.push(
        ...Object.keys(this.#secrets).filter((secret) => given.includes(this.#secrets[secret])),
      );
      if (step.uses.startsWith('actions/checkout@')) {
        git(cwd, 'clone', '--quiet', '--branch', inputs.ref ?? 'main', this.#repository.git.path, '.');
      } else if (step.uses.startsWith('actions/upload-artifact@')) {
        if (existsSync(inputs.path)) cpSync(inputs.path, join(artifacts, inputs.name), { recursive: true });
      } else if (step.uses.startsWith('actions/download-artifact@')) {
        // A pattern that matches one artifact unpacks it with no folder of its own.
        const names = readdirSync(artifacts).filter((one) => one.startsWith(inputs.pattern.replace('*', '')));
        for (const one of names)
          cpSync(join(artifacts, one), join(inputs.path, names.length > 1 ? one : ''), { recursive: true });
      } else {
        const github = {
          GITHUB_SERVER_URL: this.#server.url,
          GITHUB_REPOSITORY: this.#repository.name,
          GITHUB_EVENT_NAME: shared.github.event_name,
          GITHUB_EVENT_PATH: eventFile,
          GITHUB_RUN_ID: `${this.#server.nextId()}`,
        };
        const { status, log, outputs } = await runAction(inputs, {
          cwd,
          temp,
          signal,
          env: { ...github, ...env },
        });
        contexts.steps[step.id] = { outputs };
        record.log += log;
        record.succeeded &&= status === 0;
      }
    }
    this.jobs.push(record);
    return { succeeded: record.succeeded, outputs: expandAll(job.outputs, contexts) };
  }
}
