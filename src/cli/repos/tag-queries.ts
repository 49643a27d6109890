import { table } from '../../host/text.js';
import { optionNames } from '../../jobs/repos/options.js';
import { readEvent, readTagHistory } from '../../jobs/repos/state/events.js';
import { type Tag, allTags, readInheritance, readTag } from '../../jobs/repos/state/tags.js';
import { readTagStatus, repoColumn } from '../../jobs/repos/status.js';
import { readTagContent, readTaggedRpms } from '../../jobs/repos/tags/content.js';
import type { View } from '../../state/transaction.js';
import type { CommandOutput, Invocation } from '../invocation.js';

const parentsColumn = ({ parents }: Tag) =>
  parents.map(({ name, priority }) => `${name}:${priority}`).join(', ');

async function openView(invocation: Invocation<{ event?: number }>): Promise<View> {
  const view = await (await invocation.context()).store.view();
  if (invocation.options.event !== undefined) await readEvent(view, invocation.options.event);
  return view;
}

async function listTags(view: View): Promise<CommandOutput> {
  const data = await Promise.all((await allTags(view)).map((tag) => readTagStatus(view, tag)));
  const rows = data.map((tag) => [tag.name, tag.arches.join(','), repoColumn(tag), parentsColumn(tag)]);
  return {
    data,
    lines: rows.length > 0 ? table([['Tag', 'Arches', 'Repo', 'Parents'], ...rows]) : ['No tags.'],
  };
}

export async function tagListCommand(
  invocation: Invocation<{ event?: number; all?: boolean; inherit: boolean; rpms?: boolean }>,
): Promise<CommandOutput> {
  const [tag, only] = invocation.args;
  const { event, all, inherit, rpms } = invocation.options;
  const view = await openView(invocation);
  if (tag === undefined) return listTags(view);
  const { builds } = await readTagContent(view, tag, {
    event,
    inherit,
    package: only,
    latest: all ? Infinity : 1,
  });
  builds.sort((a, b) => (a.name === b.name ? 0 : a.name < b.name ? -1 : 1));
  if (rpms) {
    const data = await readTaggedRpms(view, builds, event);
    return { data, lines: data.map(({ file }) => file) };
  }
  const data = builds.map(({ name, tag: holder, entry }) => ({
    name,
    nvr: entry.nvr,
    tag: holder,
    event: entry.since,
  }));
  const rows = data.map((build) => [build.nvr, build.tag, String(build.event)]);
  return { data, lines: rows.length > 0 ? table([['Build', 'Tag', 'Event'], ...rows]) : ['No builds.'] };
}

export async function tagInfoCommand(invocation: Invocation<{ event?: number }>): Promise<CommandOutput> {
  const [name = ''] = invocation.args;
  const { event } = invocation.options;
  const view = await openView(invocation);
  const [tag, ...ancestors] = await readInheritance(view, name, event);
  const { builds, blocked } = await readTagContent(view, name, { event });
  const tagStatus = await readTagStatus(view, tag);
  const inheritance = ancestors.map((ancestor) => ancestor.name);
  const rows = [
    ['Tag', `${name} (id ${tag.id})`],
    ['Arches', tag.arches.join(', ')],
    ['Parents', parentsColumn(tag)],
    ['Inherits from', inheritance.join(', ')],
    ['Packages', String(builds.length)],
    [
      'Blocked',
      blocked
        .map((block) => block.name)
        .sort()
        .join(', '),
    ],
    ['Groups', tag.groups.map(({ id }) => id).join(', ')],
    ['Options', [...optionNames(tag.options), ...(tag.auto ? ['auto'] : [])].join(', ')],
    ['Repo', event === undefined ? repoColumn(tagStatus) : ''],
  ];
  return {
    data: { ...tagStatus, inheritance, packages: builds.length, blocked },
    lines: table(rows.filter(([, value]) => value)),
  };
}

export async function tagHistoryCommand(
  invocation: Invocation<{ limit: number; event?: never }>,
): Promise<CommandOutput> {
  const view = await openView(invocation);
  const { name } = await readTag(view, invocation.args[0] ?? '');
  const data = await readTagHistory(view, name, invocation.options.limit);
  return { data, lines: table(data.map(({ id, at, action, summary }) => [String(id), at, action, summary])) };
}
