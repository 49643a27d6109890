import { resolve } from 'node:path';
import type { Command } from 'commander';
import { count } from '../../host/text.js';
import { action } from '../invocation.js';

const maintenance = () => import('../../state/maintenance.js');

export function registerState(program: Command): void {
  const state = program.command('state').description('look after the state branch');

  state
    .command('backup')
    .description('write the state and its history to a file')
    .argument('<file>')
    .action(
      action(async (invocation) => {
        const file = resolve(invocation.args[0] ?? '');
        const commit = await (await maintenance()).backUpState((await invocation.context()).store, file);
        return { data: { file, commit }, lines: [`Wrote the state at ${commit} to ${file}.`] };
      }),
    );

  state
    .command('restore')
    .description('make the state what a backup holds')
    .argument('<file>')
    .option('--replace', 'do so although there is a state, which stays in the history')
    .action(
      action<{ replace?: boolean }>(async (invocation) => {
        const { store } = await invocation.context();
        const file = resolve(invocation.args[0] ?? '');
        const commit = await (
          await maintenance()
        ).restoreState(store, file, invocation.options.replace ?? false);
        return {
          data: { commit },
          lines: [`Restored the state of ${commit}. Check it with \`ligase doctor\`.`],
        };
      }),
    );

  state
    .command('compact')
    .description("drop the state branch's history, and keep every document")
    .action(
      action(async (invocation) => {
        const commits = await (await maintenance()).compactState((await invocation.context()).store);
        return { data: { commits }, lines: [`Compacted ${count(commits, 'commit')} into one.`] };
      }),
    );
}
