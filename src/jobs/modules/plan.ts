// What a modulemd would become. Nothing here writes to the state.
import { machine } from 'node:os';
import type { Context } from '../../context.js';
import { truncate } from '../../host/text.js';
import { numberKey } from '../../state/collection.js';
import type { View } from '../../state/transaction.js';
import { ModuleRequestError } from './errors.js';
import { type Variant, expand } from './expansion/expand.js';
import { archesOf } from './expansion/pins.js';
import { type Nsvc, PLATFORM, isIdentifier, versionOn } from './identity.js';
import type { Modulemd, Requirements } from './modulemd/schema.js';
import type { ReusingBuild } from './reuse/plan.js';
import type { ModuleSource } from './source/source.js';
import { findByNsvc } from './state/builds.js';
import { loadCatalog } from './state/catalog.js';
import { type RebuildStrategy, moduleBuilds } from './state/records.js';

export interface ModuleBuildOptions {
  strategy?: RebuildStrategy | undefined;
  scratch?: boolean | undefined;
  /** Replace the streams that the modulemd lists. */
  overrides?: { buildrequires?: Requirements | undefined; requires?: Requirements | undefined } | undefined;
  /** The id or N:S:V:C of the build to reuse components from, in place of the latest. */
  donor?: number | string | undefined;
}

export type PlannedBuild = Variant & Nsvc & ReusingBuild & { arches: string[] };

export interface ModulePlan {
  source: ModuleSource;
  options: ModuleBuildOptions;
  builds: PlannedBuild[];
  skipped: string[];
}

function checkIdentifier(what: string, word: string): void {
  if (isIdentifier(word)) return;
  throw new ModuleRequestError(
    'unprocessable',
    `"${truncate(word, 200)}" cannot be a module's ${what}. Use at most 100 letters, digits and ._+-`,
  );
}

function withOverrides(modulemd: Modulemd, { overrides }: ModuleBuildOptions): Modulemd {
  const dependencies = structuredClone(modulemd.dependencies);
  for (const kind of ['buildrequires', 'requires'] as const) {
    for (const [name, streams] of Object.entries(overrides?.[kind] ?? {})) {
      const lists = dependencies.map((entry) => entry[kind]).filter((list) => Object.hasOwn(list, name));
      if (lists.length === 0)
        throw new ModuleRequestError(
          'invalid',
          `The module's ${kind} have no ${truncate(name, 200)} to override`,
        );
      const wrong = streams.find((stream) => !isIdentifier(stream.replace(/^-/, '')));
      if (wrong !== undefined)
        throw new ModuleRequestError('invalid', `"${truncate(wrong, 200)}" cannot be a stream`);
      if (new Set(streams.map((stream) => stream.startsWith('-'))).size > 1) {
        throw new ModuleRequestError('invalid', `The override of ${name} mixes streams and exclusions`);
      }
      for (const list of lists) list[name] = [...new Set(streams)].sort();
    }
  }
  return { ...modulemd, dependencies };
}

async function namedDonor(view: View, { donor, strategy }: ModuleBuildOptions): Promise<number | undefined> {
  if (donor === undefined) return undefined;
  if (strategy === 'all')
    throw new ModuleRequestError(
      'invalid',
      'The strategy "all" reuses nothing, so it takes no build to reuse from',
    );
  const [name = '', stream = '', version = '', context = ''] = String(donor).split(':');
  const found = /^\d{1,15}$/.test(String(donor))
    ? await view.get(moduleBuilds, numberKey(Number(donor)))
    : isIdentifier(name) &&
      isIdentifier(stream) &&
      (await findByNsvc(view, { name, stream, version, context }));
  if (!found || found.state !== 'ready')
    throw new ModuleRequestError(
      'invalid',
      `${truncate(String(donor), 500)} is not a module build in the ready state`,
    );
  return found.id;
}

export async function planModuleBuilds(
  { config, store }: Context,
  source: ModuleSource,
  options: ModuleBuildOptions,
): Promise<ModulePlan> {
  const { name, stream, origin } = source;
  const { platforms, maxBuilds, rebuildStrategy, arches: configured = [machine()] } = config.modules;
  checkIdentifier('name', name);
  checkIdentifier('stream', stream);
  if (name === PLATFORM)
    throw new ModuleRequestError('invalid', `A module named "${PLATFORM}" can be imported, but not built`);
  const view = await store.view();
  const donor = await namedDonor(view, options);
  const modulemd = withOverrides(source.modulemd, options);
  const { variants, skipped } = expand(modulemd, await loadCatalog(view, platforms, modulemd), maxBuilds);
  const builds = variants.map((variant) => {
    const { rpms, arches: wanted } = variant.modulemd.buildopts;
    return {
      ...variant,
      name,
      stream,
      origin,
      donor,
      version: versionOn(variant.platform, source.version),
      strategy: options.strategy ?? rebuildStrategy,
      macros: rpms.macros ?? '',
      arches: archesOf(wanted, [...new Set(configured)].sort()),
    };
  });
  if (builds.some(({ arches }) => arches.length === 0)) {
    throw source.refuse(
      ['buildopts', 'arches'],
      `has none of the architectures built here: ${configured.join(', ')}.`,
    );
  }
  return { source, options, builds, skipped };
}
