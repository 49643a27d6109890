import { z } from 'zod';
import { suggestion } from '../../../config/values.js';
import { UsageError } from '../../../errors.js';
import { Collection, numberKey } from '../../../state/collection.js';
import type { View } from '../../../state/transaction.js';
import { someOptionsSchema } from '../options.js';
import { groupSchema } from '../tags/groups.js';
import { eventId, events, ownEventAfter, ownEventUpTo } from './events.js';

const settingsSchema = z.object({
  arches: z.array(z.string()),
  parents: z.array(z.object({ name: z.string(), priority: z.int() })).describe('By ascending priority.'),
  auto: z.boolean().describe('Whether its repo is kept current without a request.'),
  options: someOptionsSchema.describe('What its repos hold unless a request says otherwise.'),
  groups: z.array(groupSchema),
});
export type TagSettings = z.infer<typeof settingsSchema>;

export const tags = new Collection(
  'tags',
  ['name'],
  z
    .object({
      name: z.string(),
      id: eventId.describe('The event that created it.'),
      revisions: z
        .array(z.object({ event: eventId, settings: settingsSchema.partial() }))
        .describe('Each holds the settings that its event changed.'),
    })
    .describe('A tag, with the history of its settings.'),
);

/** A tag as it was at one event. */
export interface Tag extends TagSettings {
  name: string;
  id: number;
}

export const TAG_NAME = /^\w[\w.+-]{0,199}$/;

export async function findTag(view: View, name: string, event = Infinity): Promise<Tag | undefined> {
  const stored = TAG_NAME.test(name) ? await view.get(tags, [name]) : undefined;
  if (!stored || stored.id > event) return undefined;
  const tag: Tag = { name, id: stored.id, arches: [], parents: [], auto: false, options: {}, groups: [] };
  for (const revision of stored.revisions) if (revision.event <= event) Object.assign(tag, revision.settings);
  return tag;
}

export async function readTag(view: View, name: string, event = Infinity): Promise<Tag> {
  const tag = await findTag(view, name, event);
  if (tag) return tag;
  const names = await view.children(tags);
  if (names.includes(name)) throw new UsageError(`The tag ${name} did not exist at event ${event}`);
  const hint = suggestion(name, names);
  throw new UsageError(`There is no tag "${name}"`, {
    next: hint.startsWith('Did') ? hint : 'Create it with `ligase tag create`.',
  });
}

export async function findTagName(view: View, id: number): Promise<string | undefined> {
  const event = await view.get(events, numberKey(id));
  return event?.action === 'create' ? event.tags[0] : undefined;
}

export async function allTags(view: View): Promise<Tag[]> {
  return Promise.all((await view.children(tags)).map((name) => readTag(view, name)));
}

/** The tag, then its ancestors, depth-first by ascending priority, each once. */
export async function readInheritance(view: View, name: string, event = Infinity): Promise<[Tag, ...Tag[]]> {
  const chain: [Tag, ...Tag[]] = [await readTag(view, name, event)];
  async function visit({ parents }: Tag): Promise<void> {
    for (const parent of parents) {
      if (chain.some((tag) => tag.name === parent.name)) continue;
      const tag = await readTag(view, parent.name, event);
      chain.push(tag);
      await visit(tag);
    }
  }
  await visit(chain[0]);
  return chain;
}

/** The last event, up to `event`, that changed the tag or an ancestor. */
export async function lastChange(view: View, name: string, event = Infinity): Promise<number> {
  const chain = await readInheritance(view, name, event);
  return Math.max(...(await Promise.all(chain.map((tag) => ownEventUpTo(view, tag.name, event)))));
}

/** The first event after `event` that changed the tag or an ancestor, if there is one yet. */
export async function nextChange(view: View, name: string, event: number): Promise<number | undefined> {
  const chain = await readInheritance(view, name, event);
  const next = Math.min(...(await Promise.all(chain.map((tag) => ownEventAfter(view, tag.name, event)))));
  return next === Infinity ? undefined : next;
}
