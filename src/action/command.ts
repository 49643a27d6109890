import { getInput } from '@actions/core';
import { getExecOutput } from '@actions/exec';
import type { CommandOutput } from '../cli/invocation.js';
import type { Config } from '../config/config.js';
import { UsageError } from '../errors.js';
import { splitWords } from '../pipelines/definition.js';
import { COMMAND } from '../pipelines/steps.js';

function required(name: string): string {
  const value = getInput(name);
  if (!value) throw new UsageError(`This command needs the input "${name}"`);
  return value;
}

/** After `--`, a ticket that somebody has typed cannot be an option. */
function argumentsOf(command: string): string[] {
  const results = getInput('results') ? [`--results=${getInput('results')}`] : [];
  if (command === 'plan') return ['pipeline', 'tasks', '--', required('ticket')];
  if (command === 'task')
    return [
      'pipeline',
      'task',
      `--results=${required('results')}`,
      '--',
      required('ticket'),
      required('task'),
    ];
  if (command === 'finish') return ['pipeline', 'finish', ...results, '--', required('ticket')];
  const words = splitWords(command.replace(/^ligase\s+/, ''));
  if (!words) throw new UsageError('The input "command" has a quote that is not closed');
  return words;
}

/** Runs a command of Ligase, through no shell. Its progress goes to the job's log. */
export async function runLigase(config: Config | undefined, command: string): Promise<CommandOutput> {
  const flags = config ? [`--config=${config.file}`, `--base-dir=${config.baseDir}`] : [];
  const args = [COMMAND, '--json', ...flags, ...argumentsOf(command)];
  // The library splits its first argument at spaces unless that is quoted.
  const { exitCode: status, stdout } = await getExecOutput(`"${process.execPath}"`, args, {
    silent: true,
    ignoreReturnCode: true,
    listeners: { stderr: (chunk) => process.stdout.write(chunk) },
  });
  try {
    return { data: JSON.parse(stdout), status };
  } catch {
    return { data: null, lines: [stdout], status };
  }
}
