import { ModuleRequestError } from '../errors.js';
import { PLATFORM, contextsOf } from '../identity.js';
import type { Configuration, Modulemd, Requirements } from '../modulemd/schema.js';
import type { KnownModule } from '../state/records.js';
import { type Catalog, Solver, admits } from './solver.js';

const MAX_COMBINATIONS = 10_000;
const MAX_EXPLAINED = 5;

/** One build that a modulemd expands to. */
export interface Variant {
  context: string;
  buildContext: string;
  runtimeContext: string;
  platform: string;
  /** Every module of the buildroot, nearest requirement first. */
  buildrequires: KnownModule[];
  /** With one entry of `dependencies`, which names one stream of each buildrequire. */
  modulemd: Modulemd;
}

interface Expansion {
  variants: Variant[];
  /** Why combinations that the modulemd asks for are not built. */
  skipped: string[];
}

/** The streams of each buildrequire. Platforms that are not known are passed over, as in MBS. */
function streamsOf({ buildrequires }: Configuration, catalog: Catalog, skipped: Set<string>) {
  if (!(PLATFORM in buildrequires)) {
    throw new ModuleRequestError(
      'unprocessable',
      'The module buildrequires no platform',
      'Add `platform: []` to its buildrequires.',
    );
  }
  return Object.entries(buildrequires).map(([name, wanted]) => {
    const known = [...new Set(catalog.get(name)?.map(({ stream }) => stream))].sort();
    const streams = known.filter((stream) => admits(wanted, stream));
    const absent = wanted.filter((stream) => !stream.startsWith('-') && !known.includes(stream));
    if (absent.length > 0 || streams.length === 0) {
      const lack = `No build of ${name}:${absent.join(', ') || `[${wanted.join(', ')}]`} is known`;
      const message = `${lack} (known streams: ${known.join(', ') || 'none'})`;
      if (name === PLATFORM) skipped.add(`${message}; platforms are listed in modules.platforms`);
      else if (absent.length === 0) skipped.add(message);
      else
        throw new ModuleRequestError(
          'unprocessable',
          message,
          'Build it, or import it with `ligase module import`.',
        );
    }
    return { name, streams };
  });
}

function* combinationsOf(
  choices: readonly { name: string; streams: string[] }[],
): Generator<Map<string, string>> {
  for (let number = 0; number < countOf(choices); number++) {
    let rest = number;
    const picks = choices.toReversed().map(({ name, streams }) => {
      const stream = streams[rest % streams.length] ?? '';
      rest = Math.floor(rest / streams.length);
      return [name, stream] as const;
    });
    yield new Map(picks.reverse());
  }
}

function countOf(choices: readonly { streams: string[] }[]): number {
  return choices.reduce((product, { streams }) => product * streams.length, 1);
}

/** A list of requires follows the build only where it equals the list of buildrequires. */
function narrowed(
  { buildrequires, requires }: Configuration,
  picked: ReadonlyMap<string, string>,
): Requirements {
  return Object.fromEntries(
    Object.entries(requires).map(([name, streams]) => {
      const stream = picked.get(name);
      return [
        name,
        stream !== undefined && streams.join() === buildrequires[name]?.join() ? [stream] : streams,
      ];
    }),
  );
}

function variantOf(
  modulemd: Modulemd,
  configuration: Configuration,
  picked: ReadonlyMap<string, string>,
  modules: KnownModule[],
): Variant {
  const requires = narrowed(configuration, picked);
  const contexts = contextsOf(
    Object.fromEntries(modules.map(({ name, stream }) => [name, stream])),
    requires,
  );
  const fixed = configuration.context ?? (modulemd.static_context ? modulemd.context : undefined);
  const context = fixed ?? contexts.context;
  const buildrequires = Object.fromEntries([...picked].map(([name, stream]) => [name, [stream]]));
  return {
    ...contexts,
    context,
    platform: picked.get(PLATFORM) ?? '',
    buildrequires: modules,
    modulemd: {
      ...modulemd,
      context,
      static_context: fixed !== undefined,
      buildopts: configuration.buildopts ?? modulemd.buildopts,
      dependencies: [{ buildrequires, requires }],
    },
  };
}

/** Module stream expansion: one build for each combination of direct buildrequires that can be satisfied. */
export function expand(modulemd: Modulemd, catalog: Catalog, maxBuilds: number): Expansion {
  const tooMany = (what: string) =>
    new ModuleRequestError(
      'unprocessable',
      `The module expands to ${what}`,
      'Name fewer streams in its buildrequires.',
    );
  const skipped = new Set<string>();
  const configurations =
    modulemd.dependencies.length > 0 ? modulemd.dependencies : [{ buildrequires: {}, requires: {} }];
  const plans = configurations.map((configuration) => ({
    configuration,
    choices: streamsOf(configuration, catalog, skipped),
  }));
  if (plans.reduce((sum, { choices }) => sum + countOf(choices), 0) > MAX_COMBINATIONS) {
    throw tooMany(`more than the limit of ${MAX_COMBINATIONS} combinations of streams`);
  }

  const solver = new Solver(catalog);
  const variants = new Map<string, Variant>();
  for (const { configuration, choices } of plans) {
    for (const picked of combinationsOf(choices)) {
      const modules = solver.solve(picked);
      if ('conflict' in modules) {
        skipped.add(modules.conflict);
        continue;
      }
      const variant = variantOf(modulemd, configuration, picked, modules);
      if ((variants.get(variant.context) ?? variant).buildContext !== variant.buildContext) {
        throw tooMany(`several builds, which cannot share the static context ${variant.context}`);
      }
      variants.set(variant.context, variant);
      if (variants.size > maxBuilds)
        throw tooMany(`more than the limit of ${maxBuilds} builds (modules.max-builds)`);
    }
  }
  if (variants.size === 0) {
    const reasons = [...skipped].slice(0, MAX_EXPLAINED).join('\n');
    throw new ModuleRequestError(
      'unprocessable',
      `No combination of buildrequires can be satisfied:\n${reasons}`,
    );
  }
  return { variants: [...variants.values()], skipped: [...skipped] };
}
