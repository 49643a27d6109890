import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { UsageError } from '../../errors.js';
import type { SyncAction } from '../../jobs/recombine/sync.js';
import type { Problem } from '../../work/job.js';
import { type CommandOutput, type Invocation, action } from '../invocation.js';

const polls = () => import('../../jobs/recombine/polls.js');
const testing = () => import('../../jobs/recombine/testing/steps.js');

interface PollFlags {
  dryRun?: boolean;
  changeId?: string;
  recombinationId?: string;
}

interface TestingFlags {
  testsBasedir?: string;
  testsBaseDir?: string;
  recombinationId?: string;
  test?: string;
}

const dryRun = () => new Option('--dry-run', 'print the next steps and take none');
const recombinationId = () => new Option('-r, --recombination-id <id>', 'only this recombination');

function passOutcome({ actions, problems }: { actions: SyncAction[]; problems: Problem[] }): CommandOutput {
  const lines = actions.map(({ project, branch, action: text }) => `${project} ${branch}: ${text}`);
  return { data: { actions, problems }, lines: lines.length > 0 ? lines : ['Nothing to do.'], problems };
}

function poll(name: 'pollOriginal' | 'pollReplica' | 'mergeRecombinations') {
  return action<PollFlags>(async (invocation) => {
    const { dryRun: dry, changeId, recombinationId: id } = invocation.options;
    const options = { ...invocation.selection, dryRun: dry, changeId, id };
    return passOutcome(await (await polls())[name](await invocation.context(), options));
  });
}

function testingCommand(program: Command, name: string): Command {
  return program
    .command(name)
    .option('-t, --tests-basedir <dir>', 'the folder of the tests (required)')
    .addOption(new Option('--tests-base-dir <dir>').hideHelp())
    .addOption(recombinationId());
}

function testingOptions({ options, selection }: Invocation<TestingFlags>) {
  const dir = options.testsBasedir ?? options.testsBaseDir;
  if (dir === undefined) throw new UsageError('Name the folder of the tests with --tests-basedir');
  return { ...selection, dir: resolve(dir), id: options.recombinationId, test: options.test };
}

export function registerRecombination(program: Command): void {
  program
    .command('poll-original')
    .description('open a recombination for each new upstream commit, and land those that are approved')
    .addOption(dryRun())
    .action(poll('pollOriginal'));

  program
    .command('poll-replica')
    .description('open a recombination for each proposed or pushed patch')
    .option('-c, --change-id <id>', 'only this mutation, by its number, Change-Id or branch')
    .addOption(dryRun())
    .action(poll('pollReplica'));

  testingCommand(program, 'prepare-tests')
    .description('lay out each untested recombination for a test suite')
    .action(
      action<TestingFlags>(async (invocation) => {
        const result = await (
          await testing()
        ).prepareTests(await invocation.context(), testingOptions(invocation));
        const lines = result.prepared.map(({ path }) => path);
        return {
          data: result,
          lines: lines.length > 0 ? lines : ['Nothing to test.'],
          problems: result.problems,
        };
      }),
    );

  testingCommand(program, 'run-tests')
    .description('run the test commands in the prepared recombinations; needs no credentials')
    .option('--test <name>', 'only this test')
    .action(
      action<TestingFlags>(async (invocation) => {
        const result = await (
          await testing()
        ).runTests(await invocation.context(), testingOptions(invocation));
        const lines = result.results.flatMap(({ project, id, outcomes }) =>
          outcomes.map(
            (outcome) => `${project} ${id}: ${outcome.test} of ${outcome.project}: ${outcome.summary}`,
          ),
        );
        return { data: result, lines, problems: result.problems };
      }),
    );

  testingCommand(program, 'vote-recombinations')
    .description('vote on the prepared recombinations by their JUnit results')
    .action(
      action<TestingFlags>(async (invocation) => {
        const result = await (
          await testing()
        ).voteRecombinations(await invocation.context(), testingOptions(invocation));
        const lines = result.ballots.map(({ project, id, vote }) => `${project} ${id}: ${vote}`);
        return { data: result, lines, problems: result.problems };
      }),
    );

  program
    .command('merge-recombinations')
    .description('land the approved recombinations, in order')
    .addOption(recombinationId())
    .addOption(dryRun())
    .action(poll('mergeRecombinations'));

  program
    .command('cleanup')
    .description('delete leftover recomb-* and target-* branches from replicas, and all of them from mirrors')
    .addOption(dryRun())
    .action(
      action<PollFlags>(async (invocation) => {
        const { cleanup } = await import('../../jobs/recombine/cleanup.js');
        const options = { ...invocation.selection, dryRun: invocation.options.dryRun };
        const result = await cleanup(await invocation.context(), options);
        const lines = result.deleted.map(({ repository, branch }) => `delete ${branch} from ${repository}`);
        return {
          data: result,
          lines: lines.length > 0 ? lines : ['Nothing to delete.'],
          problems: result.problems,
        };
      }),
    );
}
