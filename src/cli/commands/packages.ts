import { type Command, InvalidArgumentError, Option } from 'commander';
import { action } from '../invocation.js';
import { commaList, wholeNumber } from '../options.js';
import type { BuildFlags, PurgeFlags } from '../packages.js';

const load = () => import('../packages.js');

function variable(value: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, text] = /^([A-Za-z_]\w*)=(.*)$/s.exec(value) ?? [];
  if (name === undefined || text === undefined) throw new InvalidArgumentError('Give NAME=VALUE.');
  return { ...earlier, [name]: text };
}

function commitId(value: string): string {
  if (!/^[0-9a-f]{40,64}$/.test(value)) throw new InvalidArgumentError("Give a commit's full id.");
  return value;
}

/** DLRN's flags that only say how much to log, as --verbose does. */
function withLoggingFlags(command: Command, ...flags: string[]): Command {
  for (const flag of flags) command.addOption(new Option(flag).implies({ verbose: true }).hideHelp());
  return command;
}

export function registerPackages(program: Command): void {
  const build = program
    .command('build')
    .description("build the packages that are due and publish their repos; takes DLRN's flags")
    .option('--info-repo <dir>', 'read this folder in place of the configured rdoinfo')
    .option('--package-name <name>', 'only this package; may be repeated', commaList)
    .option('--project-name <name>', "only this project's package; may be repeated", commaList)
    .option('--head-only', 'skip the commits between the last build and the head')
    .option('--local', 'work from what the clones already hold, as --no-fetch does')
    .option('--order', 'build by BuildRequires, and not by the time of commits')
    .option('--sequential', 'one build at a time, whatever build.workers says')
    .option('--stop', 'start no build after one has failed')
    .option('--no-repo', 'record builds, but make no repo and move no link')
    .option('--build-env <name=value>', "a variable for the builds' environment; may be repeated", variable)
    .option('--use-public', 'also take BuildRequires from `current` at baseurl')
    .option('--wait-repo', 'build against a current repo of package.build-tag')
    .option(
      '--wait-build <nvr>',
      'wait until the repo of package.build-tag has this build; may be repeated',
      commaList,
    )
    .option('--status', "print each package's last result, and build nothing")
    .option('--recheck', 'have the next run repeat the failed build of the named packages')
    .option('--force-recheck', 'the same after a success too, with publish.allow-force-rechecks')
    .option('--dev', "build the head with the distgit's work tree, and record and publish nothing")
    .option('--source-commit <id>', 'with --dev: this commit of the source', commitId)
    .option('--distgit-commit <id>', 'with --dev: this commit of the distgit', commitId)
    .option('--run <program>', 'run a program for each package in place of a build')
    .action(action<BuildFlags>(async (invocation) => (await load()).buildCommand(invocation)));
  withLoggingFlags(build, '--debug', '--log-commands', '--verbose-build', '--verbose-mock');

  program
    .command('promote')
    .description('point a named link at hashed repos')
    .argument('<name>', 'the link, such as tested')
    .argument('[repos...]', 'links such as current, or folders or URLs of hashed repos (default: consistent)')
    .action(action(async (invocation) => (await load()).promoteCommand(invocation)));

  const purge = program
    .command('purge')
    .description('remove old builds, but none that a surviving repo links to')
    .requiredOption('--older-than <days>', 'remove what was built more than this many days ago', wholeNumber)
    .option(
      '--exclude-dirs <dirs>',
      'keep the builds that have an RPM in these folders, separated by commas',
      commaList,
    )
    .option('--dry-run', 'only list what would go')
    .option('-y, --yes', 'do not ask')
    .action(action<PurgeFlags>(async (invocation) => (await load()).purgeCommand(invocation)));
  withLoggingFlags(purge, '--debug');
}
