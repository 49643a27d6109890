import type { Command } from 'commander';
import { createProgram } from '../../src/cli/program.js';
import { GENERATED, markdownTable } from './markdown.js';

const INTRODUCTION = `Results go to standard output; progress and logs go to standard error.

| Exit status | Meaning |
| --- | --- |
| 0 | Done |
| 1 | Something failed or waits for a person |
| 2 | A temporary error: try again |
| 64 | Bad usage or configuration |

These options may stand before or after the name of any command:`;

function optionTable(command: Command): string[] {
  const help = command.createHelp();
  const rows = command.options
    .filter((option) => !option.hidden)
    .map((option) => [`\`${option.flags}\``, help.optionDescription(option)]);
  return rows.length > 0 ? [markdownTable(['Option', 'Meaning'], rows)] : [];
}

function describe(command: Command, parents: string[]): string[] {
  const name = [...parents, command.name()];
  if (command.commands.length > 0) return command.commands.flatMap((child) => describe(child, name));
  const text = command.description();
  const usage = `\`ligase ${name.join(' ')} ${command.usage()}\``;
  return [
    `## ${name.join(' ')}`,
    usage,
    `${text.charAt(0).toUpperCase()}${text.slice(1)}.`,
    ...optionTable(command),
  ];
}

export function commandReference(): string {
  const program = createProgram();
  const commands = program.commands.flatMap((command) => describe(command, []));
  return `${['# Commands', GENERATED, INTRODUCTION, ...optionTable(program), ...commands].join('\n\n')}\n`;
}
