import { z } from 'zod';
import { UsageError } from '../../../errors.js';
import { escapeXml, truncate } from '../../../host/text.js';

const prose = z.string().max(10_000);
const word = prose.regex(/^\S{1,200}$/, 'it must be one word');

export const groupSchema = z
  .object({
    id: word,
    name: prose,
    description: prose,
    default: z.boolean(),
    visible: z.boolean(),
    packages: z.array(
      z.object({
        name: word,
        type: z.enum(['mandatory', 'default', 'optional', 'conditional']),
        requires: word.optional(),
      }),
    ),
  })
  .describe('A comps group.');
export type Group = z.infer<typeof groupSchema>;

/** What XML cannot hold, or a terminal would obey. */
const UNWRITABLE = /(?![\n\t])[\p{Cc}\p{Cs}\uFFFE\uFFFF]/u;

export function checkGroup(group: Record<keyof Group, unknown> & { id: string }): Group {
  const invalid = (reason: string) =>
    new UsageError(`The group "${truncate(group.id, 200)}" is not valid: ${truncate(reason, 1000)}`);
  const { data, error } = groupSchema.safeParse(group);
  if (!data) throw invalid(z.prettifyError(error));
  const texts = [data.id, data.name, data.description];
  if (
    [...texts, ...data.packages.map(({ name, requires = '' }) => name + requires)].some((text) =>
      UNWRITABLE.test(text),
    )
  ) {
    throw invalid('it holds a control character');
  }
  return data;
}

/** Given in order of inheritance: the first tag describes a group, and every tag adds packages to it. */
export function mergeGroups(groups: readonly Group[]): Group[] {
  const merged = new Map<string, { group: Group; known: Set<string> }>();
  for (const group of groups) {
    const first = merged.get(group.id) ?? { group: { ...group, packages: [] }, known: new Set() };
    merged.set(group.id, first);
    for (const wanted of group.packages.filter(({ name }) => !first.known.has(name))) {
      first.group.packages.push(wanted);
      first.known.add(wanted.name);
    }
  }
  return [...merged.values()].map(({ group }) => group);
}

export function compsOf(groups: readonly Group[]): string {
  const lines = groups.flatMap((group) => [
    '  <group>',
    `    <id>${escapeXml(group.id)}</id>`,
    `    <name>${escapeXml(group.name)}</name>`,
    `    <description>${escapeXml(group.description)}</description>`,
    `    <default>${String(group.default)}</default>`,
    `    <uservisible>${String(group.visible)}</uservisible>`,
    '    <packagelist>',
    ...group.packages.map(({ name, type, requires }) => {
      const condition = requires === undefined ? '' : ` requires="${escapeXml(requires)}"`;
      return `      <packagereq type="${type}"${condition}>${escapeXml(name)}</packagereq>`;
    }),
    '    </packagelist>',
    '  </group>',
  ]);
  const head = [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<!DOCTYPE comps PUBLIC "-//Red Hat, Inc.//DTD Comps info//EN" "comps.dtd">',
  ];
  return [...head, '<comps>', ...lines, '</comps>', ''].join('\n');
}
