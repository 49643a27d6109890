import yaml from 'js-yaml';
import { isMap } from '../../../config/values.js';
import type { Modulemd } from './schema.js';

/** Leaves out the keys that hold their default. */
function pruned(map: object): Record<string, unknown> {
  const entries = Object.entries(map).map(
    ([key, value]: [string, unknown]) => [key, isMap(value) ? pruned(value) : value] as const,
  );
  return Object.fromEntries(
    entries.filter(([, value]) => (typeof value === 'object' ? Object.keys(value ?? {}).length > 0 : value)),
  );
}

/** Keeps every name, even one that has no settings. */
function prunedEach<T extends object>(map: Record<string, T>, change = (value: T): object => value) {
  return Object.fromEntries(Object.entries(map).map(([name, value]) => [name, pruned(change(value))]));
}

const unlessEmpty = (key: string, value: object) => Object.keys(value).length > 0 && { [key]: value };

const bigint = new yaml.Type('!bigint', {
  kind: 'scalar',
  resolve: () => false,
  predicate: (value: unknown) => typeof value === 'bigint',
  represent: String,
});

// The default schema quotes all text that some reader could take for a number, a date or a boolean.
const options: yaml.DumpOptions = {
  schema: yaml.DEFAULT_SCHEMA.extend({ implicit: [bigint] }),
  styles: { '!!null': 'empty' },
  quotingType: '"',
  lineWidth: -1,
  noRefs: true,
};

function documentOf(document: string, version: number, data: object): string {
  return `---\n${yaml.dump({ document, version, data }, options)}...\n`;
}

/** As modulemd version 2. */
export function writeModulemd(modulemd: Modulemd): string {
  const { name, stream, version, context, arch, summary, description, ...rest } = modulemd;
  const { xmd, servicelevels, dependencies, profiles, components, artifacts, ...plain } = rest;
  return documentOf('modulemd', 2, {
    ...pruned({ name, stream, version: BigInt(version ?? 0), context, arch }),
    summary,
    description,
    ...pruned(plain),
    ...unlessEmpty('servicelevels', prunedEach(servicelevels)),
    ...unlessEmpty('xmd', xmd),
    ...unlessEmpty(
      'dependencies',
      dependencies.map(({ buildrequires, requires }) => ({
        ...unlessEmpty('buildrequires', buildrequires),
        ...unlessEmpty('requires', requires),
      })),
    ),
    ...unlessEmpty(
      'profiles',
      prunedEach(profiles, ({ description, rpms }) => ({ description, rpms })),
    ),
    ...unlessEmpty('components', {
      ...unlessEmpty('rpms', prunedEach(components.rpms)),
      ...unlessEmpty('modules', prunedEach(components.modules)),
    }),
    ...pruned({ artifacts }),
  });
}

/** The document that tells dnf which profiles to install when none is named. */
export function writeDefaults(name: string, stream: string, profiles: readonly string[]): string {
  return documentOf('modulemd-defaults', 1, { module: name, profiles: { [stream]: profiles } });
}
