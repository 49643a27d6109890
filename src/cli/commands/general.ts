import type { Command } from 'commander';
import { action } from '../invocation.js';

export function registerGeneral(program: Command): void {
  program
    .command('run')
    .description('do everything that is due on this machine, until nothing is left')
    .action(
      action(async (invocation) => {
        const { readStatus } = await import('../../pipelines/jobs.js');
        const { runJobs } = await import('../../pipelines/run-jobs.js');
        const { withPass } = await import('../../work/pass.js');
        return withPass(await invocation.context(), async (context) => {
          const problems = await runJobs(context, invocation.selection);
          const { data, lines } = await readStatus(context, invocation.selection);
          return { data: { ...data, problems }, lines, problems };
        });
      }),
    );

  program
    .command('status')
    .description('show where each branch and package stands, what blocks it and what to do about it')
    .action(
      action(async (invocation) => {
        const { readStatus } = await import('../../pipelines/jobs.js');
        const { data, lines, problems } = await readStatus(await invocation.context(), invocation.selection);
        return { data: { ...data, problems }, lines, problems };
      }),
    );

  program
    .command('maintain')
    .description('pack the clones, compact the state, and expire logs and caches, as far as that is due')
    .option('--dry-run', 'only list what would be done')
    .action(
      action<{ dryRun?: boolean }>(async (invocation) => {
        const { maintain } = await import('../../jobs/maintenance/job.js');
        const { dryRun = false } = invocation.options;
        const { done, problems } = await maintain(await invocation.context(), invocation.selection, dryRun);
        const lines = done.length + problems.length > 0 ? done : ['No maintenance is due.'];
        return { data: { dryRun, done, problems }, lines, problems };
      }),
    );
}
