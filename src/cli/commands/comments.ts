import type { Command } from 'commander';
import { action } from '../invocation.js';

export function registerComments(program: Command): void {
  program
    .command('poll-comments')
    .description('carry out and answer the new commands in comments on reviews and mutations')
    .action(
      action(async (invocation) => {
        const { describeReply, pollComments } = await import('../../jobs/comments/poll.js');
        const result = await pollComments(await invocation.context(), invocation.selection);
        const lines = result.answers.map(describeReply);
        return {
          data: result,
          lines: lines.length > 0 ? lines : ['No new commands.'],
          problems: result.problems,
        };
      }),
    );
}
