// Each step is a process of its own, so that it can be stopped, and its work never slows the bot's answers.
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { configuredSecrets } from '../config/secrets.js';
import type { Context } from '../context.js';
import { ExitStatus } from '../errors.js';
import { runProcess } from '../host/process.js';
import { registerSecret } from '../host/secrets.js';
import { shellWord } from '../host/text.js';
import type { Pipeline, PipelineStep } from './definition.js';
import type { RunLog } from './log.js';
import type { Run } from './state/runs.js';

export const COMMAND = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** How an attempt ended. `retry` is a temporary error. */
export interface RunResult {
  result: 'passed' | 'failed' | 'retry';
  summary: string;
}

function commandLine({ config }: Context, { project, branch }: Run, step: PipelineStep): [string, string[]] {
  if ('run' in step) return ['sh', ['-ec', step.run]];
  const flags = [
    ...(existsSync(config.file) ? [`--config=${config.file}`] : []),
    `--base-dir=${config.baseDir}`,
    ...(project === undefined ? [] : [`--projects=${project}`]),
    ...(branch === undefined ? [] : [`--watch-branches=${branch}`]),
  ];
  return [process.execPath, [COMMAND, ...flags, ...step.ligase]];
}

async function runStep(context: Context, run: Run, step: PipelineStep, log: RunLog, timeoutMs: number) {
  const { config, signal } = context;
  const env = {
    ...process.env,
    // The step's own `ligase` reads it, and a base directory is enough to serve from.
    LIGASE_CONFIG: existsSync(config.file) ? config.file : '',
    LIGASE_BASE_DIR: config.baseDir,
    LIGASE_RUN: String(run.id),
    LIGASE_PROJECT: run.project ?? '',
    LIGASE_BRANCH: run.branch ?? '',
  };
  const result = await runProcess(...commandLine(context, run, step), {
    cwd: dirname(config.file),
    env,
    timeoutMs,
    signal,
    onOutput: (chunk) => log.take(chunk),
  });
  return { ...result, last: log.end() };
}

/** Runs steps in order, until one does not succeed. */
export async function runSteps(
  context: Context,
  { timeout }: Pipeline,
  run: Run,
  steps: readonly PipelineStep[],
  log: RunLog,
): Promise<RunResult> {
  // A step may print a secret that this process has had no need to read.
  configuredSecrets(context.config).forEach(registerSecret);
  const deadline = Date.now() + timeout;
  let summary = '';
  for (const step of steps) {
    const shown = 'run' in step ? step.run.trim() : ['ligase', ...step.ligase].map(shellWord).join(' ');
    log.append(`$ ${shown}\n`);
    const { status, timedOut, last } = await runStep(
      context,
      run,
      step,
      log,
      Math.max(deadline - Date.now(), 1),
    );
    if (timedOut) return { result: 'failed', summary: `Stopped at the time limit of ${timeout / 1000} s` };
    if (status === null) return { result: 'retry', summary: 'A signal ended the step' };
    if (status !== 0) {
      const result = status === ExitStatus.transient && 'ligase' in step ? 'retry' : 'failed';
      return { result, summary: last || `The step ended with exit status ${status}` };
    }
    summary = last;
  }
  return { result: 'passed', summary };
}
