import { type Command, InvalidArgumentError } from 'commander';
import { commaList, wholeNumber } from '../options.js';
import { withContentFlags } from '../repos/flags.js';
import { lazily } from '../repos/lazily.js';
import type { Parent } from '../repos/tag-changes.js';

const changes = () => import('../repos/tag-changes.js');
const queries = () => import('../repos/tag-queries.js');

function parents(value: string, earlier: Parent[] = []): Parent[] {
  const given = commaList(value).map((item) => {
    const [, name, priority] = /^([^:]+)(?::(-?\d{1,9}))?$/.exec(item) ?? [];
    if (!name) throw new InvalidArgumentError('Give TAG or TAG:PRIORITY.');
    return { name, priority: priority === undefined ? undefined : Number(priority) };
  });
  return [...earlier, ...given];
}

function withSettings(command: Command): Command {
  command
    .option('--parent <tag[:priority]>', 'inherit from a tag; lower priorities go first; repeatable', parents)
    .option('--arches <arches>', 'make a repo for each of these, separated by commas', commaList)
    .option('--auto', 'keep its repo current without requests')
    .option('--no-auto', 'make its repos only on request')
    .option('--comps <file>', 'replace its groups by those of a comps file');
  return withContentFlags(command);
}

export function registerTags(program: Command): void {
  program
    .command('import <path...>')
    .description('take existing RPMs, poms and jars, as files or folders, as builds')
    .option('--tag <tags>', 'tag the builds; separate several tags by commas', commaList)
    .action(lazily(() => import('../repos/import.js'), 'importPaths'));

  const tag = program.command('tag').description('keep builds in tags, from which repos are made');

  withSettings(tag.command('create <tag>').description('create a tag')).action(
    lazily(changes, 'tagCreateCommand'),
  );

  withSettings(tag.command('edit <tag>').description("change a tag's settings"))
    .option('--remove-parent <tags>', 'stop inheriting from these tags', commaList)
    .action(lazily(changes, 'tagEditCommand'));

  tag
    .command('add <tag> <nvr...>')
    .description("tag builds; of a package's builds, the one tagged last wins")
    .action(lazily(changes, 'tagAddCommand'));

  tag
    .command('remove <tag> <nvr...>')
    .description('take builds out of a tag')
    .action(lazily(changes, 'tagRemoveCommand'));

  tag
    .command('block <tag> <package...>')
    .description("keep packages out of a tag's repos, whatever it holds or inherits")
    .action(lazily(changes, 'tagBlockCommand'));

  tag
    .command('unblock <tag> <package...>')
    .description("lift a tag's blocks")
    .action(lazily(changes, 'tagUnblockCommand'));

  tag
    .command('group <tag> <group> [package...]')
    .description('set the packages of a comps group')
    .option('--name <text>', "the group's name for people")
    .option('--description <text>', "the group's description")
    .option('--remove', 'remove the group from the tag')
    .action(lazily(changes, 'tagGroupCommand'));

  tag
    .command('list [tag] [package]')
    .description('list the tags, or the builds that a repo of one would hold')
    .option('--event <number>', 'as it was at this event', wholeNumber)
    .option('--all', 'also the builds that others take precedence over')
    .option('--no-inherit', "only the tag's own builds")
    .option('--rpms', 'list RPMs')
    .action(lazily(queries, 'tagListCommand'));

  tag
    .command('info <tag>')
    .description("show a tag's settings, inheritance and blocks")
    .option('--event <number>', 'as it was at this event', wholeNumber)
    .action(lazily(queries, 'tagInfoCommand'));

  tag
    .command('history <tag>')
    .description("list a tag's own events, newest first")
    .option('--limit <number>', 'how many', wholeNumber, 50)
    .action(lazily(queries, 'tagHistoryCommand'));
}
