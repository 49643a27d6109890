import type { Command } from 'commander';
import { action } from '../invocation.js';
import { wholeNumber } from '../options.js';
import type { RunFlags } from '../pipelines/runs.js';

const runs = () => import('../pipelines/runs.js');
const stages = () => import('../pipelines/stages.js');

export function registerPipelines(program: Command): void {
  const pipeline = program.command('pipeline').description('list and run pipelines, and see their runs');

  pipeline
    .command('list')
    .description('list the pipelines, what triggers each, and its last run')
    .action(action(async (invocation) => (await runs()).pipelineListCommand(invocation)));

  pipeline
    .command('run')
    .description('run a pipeline on its runner, and wait for it')
    .argument('<name>', 'the pipeline')
    .option('--follow', 'also run the pipelines that follow from it, until all rest')
    .option('--no-wait', 'only queue the run, for `serve` to start')
    .action(action<RunFlags>(async (invocation) => (await runs()).pipelineRunCommand(invocation)));

  pipeline
    .command('runs')
    .description('list the latest runs')
    .argument('[name]', 'only those of this pipeline')
    .option('--limit <number>', 'how many', wholeNumber, 20)
    .action(
      action<{ limit: number }>(async (invocation) => (await runs()).pipelineHistoryCommand(invocation)),
    );

  pipeline
    .command('show')
    .description('show a run and its log')
    .argument('<id>', 'the run')
    .action(action(async (invocation) => (await runs()).pipelineShowCommand(invocation)));

  pipeline
    .command('cancel')
    .description('stop a pending or running run')
    .argument('<id>', 'the run')
    .action(action(async (invocation) => (await runs()).pipelineCancelCommand(invocation)));

  pipeline
    .command('work')
    .description('for runners: do the tests or builds that are due, all on this machine')
    .argument('<tasks>', 'tests or builds')
    .action(action(async (invocation) => (await stages()).pipelineWorkCommand(invocation)));

  pipeline
    .command('tasks')
    .description("for runners: list a run's tasks")
    .argument('<ticket>', "the run's ticket")
    .action(action(async (invocation) => (await stages()).pipelineTasksCommand(invocation)));

  pipeline
    .command('task')
    .description('for runners: do one test or build of a run; needs no right to write')
    .argument('<ticket>', "the run's ticket")
    .argument('<number>', "the task's number")
    .requiredOption('--results <dir>', 'where to leave its results')
    .action(
      action<{ results: string }>(async (invocation) => (await stages()).pipelineTaskCommand(invocation)),
    );

  pipeline
    .command('finish')
    .description("for runners: hand a run's results to the bot, or with no bot, end the run here")
    .argument('<ticket>', "the run's ticket")
    .option('--results <dir>', 'where its tasks have left their results')
    .action(
      action<{ results?: string }>(async (invocation) => (await stages()).pipelineFinishCommand(invocation)),
    );

  pipeline
    .command('tick')
    .description("for Jenkins with no bot: do what a pipeline's timer does, and what follows from it")
    .argument('<name>', 'the pipeline')
    .action(action(async (invocation) => (await stages()).pipelineTickCommand(invocation)));

  pipeline
    .command('accept')
    .description('for runners: vote on, or publish, what a run has handed over')
    .argument('<ticket>', "the run's ticket")
    .action(action(async (invocation) => (await stages()).pipelineAcceptCommand(invocation)));
}
