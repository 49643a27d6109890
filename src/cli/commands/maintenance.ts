import { resolve } from 'node:path';
import type { Command } from 'commander';
import { localUser } from '../../host/identity.js';
import { listed } from '../../host/text.js';
import { action } from '../invocation.js';

const ID = 'the id of a review or a mutation, or an upstream commit';

function maintainerAction(name: 'recheck' | 'hold' | 'unhold' | 'override' | 'consent') {
  return action(async (invocation) => {
    const commands = await import('../../jobs/recombine/maintainer-commands.js');
    const [id = '', ...reason] = invocation.args;
    const message = await commands[name](
      await invocation.context(),
      { ...invocation.selection, id, by: localUser() },
      reason.join(' '),
    );
    return { data: { message }, lines: [message] };
  });
}

/** What a maintainer does about a branch that waits. */
export function registerMaintenance(program: Command): void {
  program
    .command('patches')
    .description('list the patches that are live, and those that were absorbed or lost and why')
    .argument('[project...]', 'only these projects')
    .option('--dismiss <id>', 'end the notice about a patch, by the start of its commit id')
    .action(
      action<{ dismiss?: string }>(async (invocation) => {
        const { selection, args, options } = invocation;
        const projects = args.length > 0 ? args : selection.projects;
        if (options.dismiss !== undefined) {
          const { dismiss } = await import('../../jobs/recombine/patches/notices.js');
          const done = await dismiss(
            await invocation.context(),
            { ...selection, projects },
            options.dismiss,
            localUser(),
          );
          return { data: { done }, lines: done };
        }
        const { describePatches, listPatches } = await import('../../jobs/recombine/patches/list.js');
        const { lists, problems } = await listPatches(await invocation.context(), { ...selection, projects });
        return { data: { branches: lists, problems }, lines: lists.flatMap(describePatches), problems };
      }),
    );

  program
    .command('recheck')
    .description('test a recombination again')
    .argument('<id>', ID)
    .action(maintainerAction('recheck'));
  program
    .command('hold')
    .description('keep a recombination from landing')
    .argument('<id>', ID)
    .action(maintainerAction('hold'));
  program.command('unhold').description('end a hold').argument('<id>', ID).action(maintainerAction('unhold'));
  program
    .command('override')
    .description('let a recombination land although it has not passed, on record')
    .argument('<id>', ID)
    .argument('<reason...>', 'why')
    .action(maintainerAction('override'));
  program
    .command('ok-to-test')
    .description("let the present revision of an outsider's mutation be tested")
    .argument('<id>', "the mutation's id")
    .action(maintainerAction('consent'));

  program
    .command('resolve')
    .description('set up a work tree in which to resolve the conflict that holds a branch')
    .argument('<project>')
    .argument('[branch]')
    .option('--into <dir>', 'the folder to create (default: ./PROJECT-conflict)')
    .action(
      action<{ into?: string }>(async (invocation) => {
        const { setUpConflict } = await import('../../jobs/recombine/repair/resolve.js');
        const [project = '', branch] = invocation.args;
        const folder = resolve(invocation.options.into ?? `${project}-conflict`);
        const data = await setUpConflict(await invocation.context(), project, branch, folder);
        return {
          data,
          lines: [...data.notes, ...listed('In conflict:', data.conflicts), ...listed('Next:', data.next)],
        };
      }),
    );

  program
    .command('resume')
    .description(
      "put a stopped branch back on the original's history, keeping what it had on backup branches",
    )
    .argument('<project>')
    .argument('[branch]')
    .action(
      action(async (invocation) => {
        const { resume } = await import('../../jobs/recombine/repair/resume.js');
        const [project = '', branch] = invocation.args;
        const done = await resume(await invocation.context(), project, branch);
        return { data: { done }, lines: done };
      }),
    );
}
