import type { Command } from 'commander';
import { action } from '../invocation.js';

export function registerProject(program: Command): void {
  const project = program.command('project').description("move a project's state, or claim its replica");

  project
    .command('rename')
    .description(
      'move all that is known of a project to a new name, before or after the configuration is edited',
    )
    .argument('<old>')
    .argument('<new>')
    .action(
      action(async (invocation) => {
        const { describeRename, renameProject } = await import('../../setup/projects/rename.js');
        const [from = '', to = ''] = invocation.args;
        const data = await renameProject(await invocation.context(), from, to);
        return { data, lines: describeRename(data) };
      }),
    );

  project
    .command('take-over')
    .description('claim a replica that another state or project manages, which then stops')
    .argument('<name>')
    .action(
      action(async (invocation) => {
        const { describeTakeOver, takeOver } = await import('../../setup/projects/take-over.js');
        const data = await takeOver(await invocation.context(), invocation.args[0] ?? '');
        return { data, lines: describeTakeOver(data) };
      }),
    );
}
