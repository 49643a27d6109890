import { z } from 'zod';
import { timestamp } from '../../jobs/repos/describe.js';
import { events, lastEvent, lastEventBefore } from '../../jobs/repos/state/events.js';
import {
  type Tag,
  allTags,
  lastChange,
  nextChange,
  readInheritance,
  readTag,
} from '../../jobs/repos/state/tags.js';
import { numberKey } from '../../state/collection.js';
import type { View } from '../../state/transaction.js';
import {
  type Method,
  kojiFlag,
  kojiInteger,
  lookUpTag,
  method,
  orFault,
  requireTag,
  tagInfo,
} from './method.js';

function describeTag({ id, name, arches, auto, options }: Tag) {
  return {
    id,
    name,
    arches: arches.join(' '),
    locked: false,
    perm: null,
    perm_id: null,
    maven_support: options.maven ?? false,
    maven_include_all: options.maven ?? false,
    extra: {
      ...(auto && { 'repo.auto': true }),
      ...(Object.keys(options).length > 0 && { 'repo.opts': options }),
    },
  };
}

async function describeEvent(view: View, id: number, strict = true) {
  const event = orFault(await view.get(events, numberKey(id)), strict, `No such event: ${id}`);
  return event && { id, ts: timestamp(event.at) };
}

async function readInheritanceLinks(view: View, child: Tag) {
  const plain = { maxdepth: null, intransitive: false, noconfig: false, pkg_filter: '' };
  return Promise.all(
    child.parents.map(async ({ name, priority }) => ({
      name,
      priority,
      child_id: child.id,
      parent_id: (await readTag(view, name)).id,
      ...plain,
    })),
  );
}

/** For each ancestor, the link by which it is first reached. */
async function fullInheritance(view: View, tag: Tag, event?: number) {
  const [first, ...ancestors] = await readInheritance(view, tag.name, event);
  const path = [first];
  const links = [];
  for (const ancestor of ancestors) {
    path.length = path.findLastIndex(({ parents }) => parents.some(({ name }) => name === ancestor.name)) + 1;
    const link = (await readInheritanceLinks(view, path.at(-1) ?? first)).find(
      ({ name }) => name === ancestor.name,
    );
    links.push({ ...link, currdepth: path.length, nextdepth: null, filter: [] });
    path.push(ancestor);
  }
  return links;
}

const event = kojiInteger.optional();

export const tagMethods: Record<string, Method> = {
  getTag: method(
    {
      tagInfo,
      strict: kojiFlag,
      event: z.union([z.literal('auto').transform(() => undefined), kojiInteger]).optional(),
      blocked: kojiFlag,
    },
    async (args, { view }) => {
      const tag = await (args.strict ? requireTag : lookUpTag)(view, args.tagInfo, args.event);
      return tag && describeTag(tag);
    },
  ),

  getTagID: method({ info: tagInfo, strict: kojiFlag }, async ({ info, strict }, { view }) => {
    return (await (strict ? requireTag : lookUpTag)(view, info))?.id;
  }),

  listTags: method({}, async (_args, { view }) => (await allTags(view)).map(describeTag)),

  getInheritanceData: method({ tag: tagInfo, event }, async (args, { view }) =>
    readInheritanceLinks(view, await requireTag(view, args.tag, args.event)),
  ),

  getFullInheritance: method(
    { tag: tagInfo, event, reverse: z.literal(false).optional() },
    async (args, { view }) => fullInheritance(view, await requireTag(view, args.tag, args.event), args.event),
  ),

  tagLastChangeEvent: method(
    { tag: tagInfo, before: kojiInteger.default(Infinity), inherit: z.literal(true).optional() },
    async ({ tag, before }, { view }) => {
      const { id, name } = await requireTag(view, tag);
      return before > id ? lastChange(view, name, before - 1) : null;
    },
  ),

  tagFirstChangeEvent: method(
    { tag: tagInfo, after: kojiInteger.default(0), inherit: z.literal(true).optional() },
    async ({ tag, after }, { view }) => {
      const { id, name } = await requireTag(view, tag);
      return after < id ? id : nextChange(view, name, after);
    },
  ),

  getEvent: method({ id: kojiInteger, strict: kojiFlag }, ({ id, strict }, { view }) =>
    describeEvent(view, id, strict),
  ),

  getLastEvent: method(
    { before: z.number().optional(), strict: kojiFlag },
    async ({ before, strict }, { view }) =>
      describeEvent(
        view,
        await (before === undefined ? lastEvent(view) : lastEventBefore(view, before * 1000)),
        strict,
      ),
  ),

  // `koji wait-repo` asks. Ligase has no build targets.
  getBuildTargets: () => [],
  getBuildTarget: () => null,
};
