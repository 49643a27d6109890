import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { getInput, isDebug } from '@actions/core';
import { type CarriedFlag, completeAdvice, mapAdvice, withoutPaths } from '../cli/advice.js';
import { type CommandOutput, stopOnSignals } from '../cli/invocation.js';
import { type Config, DEFAULT_CONFIG_FILE, loadConfig } from '../config/config.js';
import { openContext } from '../context.js';
import { exitStatusOf } from '../errors.js';
import { streamReporter } from '../host/reporter.js';
import { problemOf } from '../work/job.js';
import { runLigase } from './command.js';
import { exportCredentials } from './credentials.js';
import { report } from './report.js';

/** Logs hold commit messages and the output of tests. The runner must not obey a line of them. */
async function withCommandsStopped<T>(work: () => Promise<T>): Promise<T> {
  const token = randomUUID();
  process.stdout.write(`::stop-commands::${token}\n`);
  try {
    return await work();
  } finally {
    process.stdout.write(`\n::${token}::\n`);
  }
}

async function onEvent(config: Config): Promise<CommandOutput> {
  const { handleEvent } = await import('./event.js');
  const context = openContext(config, streamReporter(process.stdout, isDebug()), stopOnSignals());
  try {
    return await handleEvent(context);
  } finally {
    await context.store.close();
  }
}

/** People paste advice in their own checkout, where the runner's paths mean nothing. */
function adviseForCheckout(outcome: CommandOutput, config: Config, file: string): CommandOutput {
  const flags: CarriedFlag[] = file === DEFAULT_CONFIG_FILE ? [] : [['--config', file]];
  const advise = (next: string) => completeAdvice(withoutPaths(next, config), flags);
  const problems = outcome.problems?.map((one) => ({ ...one, next: one.next && advise(one.next) }));
  return { ...outcome, data: mapAdvice(outcome.data, advise), ...(problems && { problems }) };
}

async function act(command: string): Promise<CommandOutput> {
  const { LIGASE_CONFIG, LIGASE_BASE_DIR } = process.env;
  // The input has a default, which a workflow that sets only the variable does not mean.
  const input = getInput('config') || DEFAULT_CONFIG_FILE;
  const file = (input === DEFAULT_CONFIG_FILE && LIGASE_CONFIG) || input;
  // Some commands, such as `module check`, need no configuration.
  const wanted = command === 'event' || file !== DEFAULT_CONFIG_FILE || existsSync(file);
  const config = wanted
    ? await loadConfig({ config: file, baseDir: getInput('base-dir') || LIGASE_BASE_DIR || undefined })
    : undefined;
  if (config) exportCredentials(config, getInput('token'));
  return withCommandsStopped(async () => {
    const outcome = await (config && command === 'event' ? onEvent(config) : runLigase(config, command));
    streamReporter(process.stdout).info(outcome.lines?.join('\n') ?? '');
    return config ? adviseForCheckout(outcome, config, file) : outcome;
  });
}

const command = getInput('command') || 'event';
const outcome = await act(command).catch((error: unknown): CommandOutput => {
  const problem = problemOf('', error);
  return {
    data: { error: problem.message, next: problem.next },
    problems: [problem],
    status: exitStatusOf(error),
  };
});
process.exitCode = await report(command, outcome);
