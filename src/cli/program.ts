import { Command, CommanderError, Option } from 'commander';
import { ExitStatus } from '../errors.js';
import { version } from '../host/version.js';
import { registerComments } from './commands/comments.js';
import { registerDashboard } from './commands/dashboard.js';
import { registerGeneral } from './commands/general.js';
import { registerMaintenance } from './commands/maintenance.js';
import { registerModules } from './commands/modules.js';
import { registerPackages } from './commands/packages.js';
import { registerPipelines } from './commands/pipelines.js';
import { registerProject } from './commands/project.js';
import { registerRecombination } from './commands/recombination.js';
import { registerRepos } from './commands/repos.js';
import { registerServe } from './commands/serve.js';
import { registerSetup } from './commands/setup.js';
import { registerState } from './commands/state.js';
import { registerTags } from './commands/tags.js';
import { commaList, repeated } from './options.js';

/** Declares the commands only. Each loads its code when it runs, which keeps start-up quick. */
export function createProgram(): Command {
  const program = new Command('ligase')
    .description('Follows upstream, tests each merge with your patches, builds RPMs and publishes dnf repos.')
    .version(version())
    .option('--config <file>', 'the configuration (default: $LIGASE_CONFIG, or ./ligase.yaml)')
    .option('-f, --projects-conf <file>', "Gitnetics' name for --config")
    .option(
      '--config-file <file>',
      "DLRN's projects.ini, in place of --config (default: ./projects.ini, with no ./ligase.yaml)",
    )
    .option(
      '--config-override <section.option=value>',
      'changes a setting of projects.ini; may be repeated',
      repeated,
    )
    .option(
      '-d, --base-dir <dir>',
      'where clones, builds and repos are kept (default: $LIGASE_BASE_DIR, or as configured)',
    )
    .option('--json', 'print the result as JSON')
    .option('--verbose', 'log more')
    .option('-p, --projects <names>', 'only these projects, separated by commas', commaList)
    .option('-w, --watch-branches <names>', 'only these branches', commaList)
    .option('-m, --watch-methods <names>', 'only projects with these watch methods', commaList)
    .addOption(new Option('--watch-method <names>').argParser(commaList).hideHelp())
    .option('--no-fetch', 'work from what the clones already hold')
    .configureHelp({ showGlobalOptions: true })
    .exitOverride();

  registerSetup(program);
  registerGeneral(program);
  registerRecombination(program);
  registerMaintenance(program);
  registerComments(program);
  registerPackages(program);
  registerModules(program);
  registerPipelines(program);
  registerTags(program);
  registerRepos(program);
  registerServe(program);
  registerDashboard(program);
  registerProject(program);
  registerState(program);

  return program;
}

/** Sets `process.exitCode`. */
export async function runProgram(args: readonly string[]): Promise<void> {
  try {
    await createProgram().parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode === 0 ? ExitStatus.done : ExitStatus.usage;
  }
}
