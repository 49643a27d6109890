import type { Context } from '../../context.js';
import { UsageError } from '../../errors.js';
import { someOf } from '../../host/text.js';
import { packageNameOf, readRegisteredBuild } from '../../jobs/repos/state/builds.js';
import { lastEvent } from '../../jobs/repos/state/events.js';
import { setBlocked, tagBuilds, untagBuilds } from '../../jobs/repos/state/listings.js';
import { type Tag, findTag, readTag } from '../../jobs/repos/state/tags.js';
import { readTagContent } from '../../jobs/repos/tags/content.js';
import { checkGroup } from '../../jobs/repos/tags/groups.js';
import { type SomeSettings, createTag, editTag, withParents } from '../../jobs/repos/tags/settings.js';
import type { Transaction } from '../../state/transaction.js';
import type { CommandOutput, Invocation } from '../invocation.js';
import { type ContentFlags, optionsOf } from './flags.js';

export interface Parent {
  name: string;
  priority: number | undefined;
}

interface SettingsFlags extends ContentFlags {
  parent?: Parent[];
  removeParent?: string[];
  arches?: string[];
  auto?: boolean;
  comps?: string;
}

type Change = (transaction: Transaction, tag: string, context: Context) => Promise<unknown>;

/** Makes one change to the tag that the first argument names, and reports its event. */
async function change(invocation: Invocation<object>, what: string, work: Change): Promise<CommandOutput> {
  const [name = ''] = invocation.args;
  const context = await invocation.context();
  const data = await context.store.transact(`Tag ${name}: ${what}`, async (transaction) => {
    const before = await lastEvent(transaction);
    await work(transaction, name, context);
    const event = await lastEvent(transaction);
    return { ...(await readTag(transaction, name)), event: event > before ? event : null };
  });
  return {
    data,
    lines: [data.event ? `${name}: ${what} (event ${data.event})` : `${name}: nothing to change`],
  };
}

async function readGroups({ options, log }: Invocation<SettingsFlags>) {
  if (options.comps === undefined) return undefined;
  const { groups, ignored } = await (await import('../../jobs/repos/tags/comps.js')).readComps(options.comps);
  if (ignored.length > 0) log.warn(`A tag keeps only groups, not ${ignored.join(', ')}`);
  return groups;
}

function settingsOf(flags: SettingsFlags, tag: Tag | undefined): SomeSettings {
  const { parent = [], removeParent = [], arches, auto } = flags;
  const stranger = removeParent.find((name) => !tag?.parents.some((known) => known.name === name));
  if (stranger) throw new UsageError(`${stranger} is not a parent of this tag`);
  const kept = tag?.parents.filter(({ name }) => !removeParent.includes(name)) ?? [];
  return {
    arches,
    auto,
    parents: withParents(kept, parent),
    options: { ...tag?.options, ...optionsOf(flags) },
  };
}

export async function tagCreateCommand(invocation: Invocation<SettingsFlags>): Promise<CommandOutput> {
  const settings = { ...settingsOf(invocation.options, undefined), groups: await readGroups(invocation) };
  return change(invocation, 'created', (transaction, tag, { config }) =>
    createTag(transaction, config, tag, settings),
  );
}

export async function tagEditCommand(invocation: Invocation<SettingsFlags>): Promise<CommandOutput> {
  const groups = await readGroups(invocation);
  return change(invocation, 'edited', async (transaction, tag) =>
    editTag(transaction, tag, { ...settingsOf(invocation.options, await findTag(transaction, tag)), groups }),
  );
}

/** Says which of these packages a block still keeps out, since the change would seem to do nothing. */
async function warnOfBlocks(context: Context, tag: string, names: readonly string[]): Promise<void> {
  const view = await context.store.view();
  for (const name of new Set(names)) {
    const [block] = (await readTagContent(view, tag, { package: name })).blocked;
    if (block) context.log.warn(`${name} stays out of the repos of ${tag}: it is blocked in ${block.tag}`);
  }
}

export async function tagAddCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const [name = '', ...nvrs] = invocation.args;
  const outcome = await change(invocation, `added ${someOf(nvrs)}`, (transaction, tag) =>
    tagBuilds(transaction, tag, nvrs, { again: true }),
  );
  await warnOfBlocks(await invocation.context(), name, nvrs.map(packageNameOf));
  return outcome;
}

export function tagRemoveCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const nvrs = invocation.args.slice(1);
  return change(invocation, `removed ${someOf(nvrs)}`, async (transaction, tag) => {
    const removed = new Set(await untagBuilds(transaction, tag, nvrs));
    for (const nvr of nvrs.filter((one) => !removed.has(one))) {
      await readRegisteredBuild(transaction, nvr);
      const { builds } = await readTagContent(transaction, tag, {
        package: packageNameOf(nvr),
        latest: Infinity,
      });
      const holder = builds.find(({ entry }) => entry.nvr === nvr)?.tag;
      if (holder) {
        throw new UsageError(`${tag} inherits ${nvr} from ${holder}`, {
          next: 'Remove it there, or block its package.',
        });
      }
    }
  });
}

export function tagBlockCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const names = invocation.args.slice(1);
  return change(invocation, `blocked ${someOf(names)}`, (transaction, tag) =>
    setBlocked(transaction, tag, names, true),
  );
}

export async function tagUnblockCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const [name = '', ...names] = invocation.args;
  const outcome = await change(invocation, `unblocked ${someOf(names)}`, (transaction, tag) =>
    setBlocked(transaction, tag, names, false),
  );
  await warnOfBlocks(await invocation.context(), name, names);
  return outcome;
}

export function tagGroupCommand(
  invocation: Invocation<{ name?: string; description?: string; remove?: boolean }>,
): Promise<CommandOutput> {
  const [, id = '', ...names] = invocation.args;
  const { name, description, remove: removing } = invocation.options;
  return change(invocation, `${removing ? 'removed' : 'set'} the group ${id}`, async (transaction, tag) => {
    const { groups } = await readTag(transaction, tag);
    const blank = { id, name: id, description: '', default: false, visible: true, packages: [] };
    const old = groups.find((one) => one.id === id) ?? blank;
    const set = checkGroup({
      ...old,
      name: name ?? old.name,
      description: description ?? old.description,
      packages: names.length > 0 ? names.map((one) => ({ name: one, type: 'mandatory' })) : old.packages,
    });
    const all = old === blank ? [...groups, set] : groups.map((one) => (one === old ? set : one));
    return editTag(transaction, tag, { groups: removing ? all.filter((one) => one !== set) : all });
  });
}
