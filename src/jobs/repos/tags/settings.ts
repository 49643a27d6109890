import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../../config/config.js';
import { ARCH } from '../../../config/sections/repos.js';
import { UsageError } from '../../../errors.js';
import type { Transaction, View } from '../../../state/transaction.js';
import { hostArch } from '../arches.js';
import { isReservedName } from '../layout.js';
import { recordEvent } from '../state/events.js';
import {
  TAG_NAME,
  type Tag,
  type TagSettings,
  findTag,
  readInheritance,
  readTag,
  tags,
} from '../state/tags.js';

export type SomeSettings = { [Key in keyof TagSettings]?: TagSettings[Key] | undefined };

const PRIORITY_STEP = 10;

/** Adds parents, or moves them. One without a priority keeps its own, or comes after all the others. */
export function withParents(
  parents: TagSettings['parents'],
  added: readonly (string | { name: string; priority?: number | undefined })[],
): TagSettings['parents'] {
  const priorities = new Map(parents.map(({ name, priority }) => [name, priority]));
  for (const parent of added) {
    const { name, priority } = typeof parent === 'string' ? { name: parent, priority: undefined } : parent;
    const last = Math.max(-PRIORITY_STEP, ...priorities.values());
    priorities.set(name, priority ?? priorities.get(name) ?? last + PRIORITY_STEP);
  }
  return [...priorities].map(([name, priority]) => ({ name, priority }));
}

/** Whether a new tag could not have the folder of that name to itself. */
export const hasOtherUse = (config: Config, name: string): boolean =>
  isReservedName(name) || lstatSync(join(config.reposDir, name), { throwIfNoEntry: false }) !== undefined;

function checkName(config: Config, name: string): void {
  if (!TAG_NAME.test(name)) {
    throw new UsageError(`"${name}" cannot name a tag`, {
      next: 'Use up to 200 letters, digits and ._+-, and start with a letter, a digit or _.',
    });
  }
  if (hasOtherUse(config, name)) {
    throw new UsageError(`"${name}" cannot name a tag: ${join(config.reposDir, name)} has another use`, {
      next: 'Choose another name.',
    });
  }
}

function checkArches(arches: readonly string[]): string[] {
  const wrong = arches.find((arch) => !ARCH.test(arch));
  if (wrong === undefined && arches.length > 0) return [...new Set(arches)];
  throw new UsageError(wrong === undefined ? 'A tag needs an arch' : `"${wrong}" cannot be a tag's arch`, {
    next: 'Give arches such as x86_64,aarch64.',
  });
}

async function checkParents(view: View, name: string, given: TagSettings['parents']) {
  const parents = given.toSorted((a, b) => a.priority - b.priority);
  for (const [at, parent] of parents.entries()) {
    const before = parents[at - 1];
    if (before?.priority === parent.priority) {
      throw new UsageError(
        `The parents ${before.name} and ${parent.name} both have priority ${parent.priority}`,
      );
    }
    if (parent.name === name || (await readInheritance(view, parent.name)).some((tag) => tag.name === name)) {
      throw new UsageError(`${name} cannot inherit from ${parent.name}: that would make a cycle`);
    }
  }
  return parents;
}

/** The settings that would change, checked and in their stored form. */
async function changesTo(view: View, tag: Partial<Tag> & { name: string }, given: SomeSettings) {
  const wanted = {
    ...given,
    arches: given.arches && checkArches(given.arches),
    parents: given.parents && (await checkParents(view, tag.name, given.parents)),
  };
  const entries = Object.entries(JSON.parse(JSON.stringify(wanted)) as SomeSettings);
  return Object.fromEntries(
    entries.filter(([key, value]) => !isDeepStrictEqual(value, tag[key as keyof TagSettings])),
  ) as Partial<TagSettings>;
}

/** Without arches, the tag takes those of its first parent, else those of the configuration. */
export async function createTag(
  transaction: Transaction,
  config: Config,
  name: string,
  given: SomeSettings = {},
): Promise<Tag> {
  if (await findTag(transaction, name)) {
    throw new UsageError(`The tag ${name} exists already`, { next: 'Change it with `ligase tag edit`.' });
  }
  checkName(config, name);
  const settings = await changesTo(transaction, { name }, given);
  const parent = settings.parents?.[0];
  settings.arches ??= parent
    ? (await readTag(transaction, parent.name)).arches
    : checkArches(config.repos.arches.length > 0 ? config.repos.arches : [hostArch()]);
  const id = await recordEvent(transaction, { action: 'create', tags: [name], summary: name });
  await transaction.put(tags, [name], { name, id, revisions: [{ event: id, settings }] });
  return readTag(transaction, name);
}

/** Replaces the settings that are given. Where they are as given already, there is no event. */
export async function editTag(transaction: Transaction, name: string, given: SomeSettings): Promise<Tag> {
  const tag = await readTag(transaction, name);
  const settings = await changesTo(transaction, tag, given);
  const summary = Object.keys(settings).join(', ');
  if (!summary) return tag;
  const event = await recordEvent(transaction, { action: 'edit', tags: [name], summary });
  await transaction.update(
    tags,
    [name],
    (stored) => stored && { ...stored, revisions: [...stored.revisions, { event, settings }] },
  );
  return { ...tag, ...settings };
}

/** Creates the tag or edits it, so that it is safe to repeat. */
export async function ensureTag(
  transaction: Transaction,
  config: Config,
  name: string,
  settings: SomeSettings = {},
): Promise<Tag> {
  return (await findTag(transaction, name))
    ? editTag(transaction, name, settings)
    : createTag(transaction, config, name, settings);
}
