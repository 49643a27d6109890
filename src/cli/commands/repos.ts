import { type Command, InvalidArgumentError, Option } from 'commander';
import { wholeNumber } from '../options.js';
import { withContentFlags } from '../repos/flags.js';
import { lazily } from '../repos/lazily.js';

const requests = () => import('../repos/repo-requests.js');
const maintenance = () => import('../repos/repo-maintenance.js');

const eventOrLast = (value: string) => (value === 'last' ? value : wholeNumber(value));

function priority(value: string): number {
  if (!/^-?\d{1,6}$/.test(value)) throw new InvalidArgumentError('Give a whole number, such as -5 or 10.');
  return Number(value);
}

function withRequestFlags(command: Command): Command {
  command
    .option('--at-event <number>', "a repo of the tag's content at exactly this event", wholeNumber)
    .option('--priority <number>', 'lower goes first (default: 0)', priority)
    .option('--force', 'make a repo even if there is one that would do');
  return withContentFlags(command);
}

export function registerRepos(program: Command): void {
  const repo = program.command('repo').description('make and look after the repos of tags');

  const request = repo
    .command('request <tag>')
    .description('get a repo of a tag: one that exists, or a place in the queue')
    .addOption(
      new Option('--current', "a repo with the tag's last change").conflicts(['minEvent', 'atEvent']),
    )
    .option('--min-event <number>', 'a repo at least as new as this event, or `last`', eventOrLast)
    .option('--wait', 'wait for the repo, and make it here if nobody else does')
    .addOption(
      new Option(
        '--wait-build <nvr>',
        'wait for this build to be tagged, then for a current repo; repeatable',
      )
        .argParser((nvr, earlier: string[] | undefined) => [...(earlier ?? []), nvr])
        .conflicts(['minEvent', 'atEvent']),
    );
  withRequestFlags(request).action(lazily(requests, 'repoRequestCommand'));

  const dist = repo
    .command('dist <tag>')
    .description('make a signed repo that holds its own RPMs, to publish anywhere')
    .option('--output <folder>', 'copy it to a new folder')
    .option('--baseurl <url>', 'where it will be served, for its .repo file')
    .option('--unsigned', 'do not sign it');
  withRequestFlags(dist).action(lazily(requests, 'repoDistCommand'));

  repo
    .command('queue')
    .description('list the active requests, in order')
    .action(lazily(maintenance, 'repoQueueCommand'));

  repo
    .command('regenerate')
    .description('request repos of the auto tags that have changed, and serve the queue')
    .option('--now', 'do not wait for auto tags to fall quiet')
    .action(lazily(maintenance, 'repoRegenerateCommand'));

  repo
    .command('info <repo>')
    .description("show a repo, by its id or as a tag's latest")
    .action(lazily(maintenance, 'repoInfoCommand'));

  repo
    .command('list [tag]')
    .description('list repos')
    .option('--all', 'deleted ones too')
    .action(lazily(maintenance, 'repoListCommand'));

  repo
    .command('diff <from> <to>')
    .description("show which packages differ between two repos, each by its id or as a tag's latest")
    .action(lazily(maintenance, 'repoDiffCommand'));

  repo
    .command('expire <repo>')
    .description('take a repo out of use now')
    .action(lazily(maintenance, 'repoExpireCommand'));

  repo
    .command('gc')
    .description('expire and delete the repos whose time has come')
    .option('--dry-run', 'only say what would happen')
    .action(lazily(maintenance, 'repoGcCommand'));
}
