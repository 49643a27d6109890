// From a modulemd's components to batches of commits.
import type { ModulesConfig } from '../../../config/sections/modules.js';
import type { Context } from '../../../context.js';
import { mapLimited } from '../../../host/concurrency.js';
import { truncate } from '../../../host/text.js';
import { ModuleRequestError } from '../errors.js';
import { isIdentifier } from '../identity.js';
import { readModulemd } from '../modulemd/read.js';
import { MAX_COMPONENTS } from '../modulemd/rules.js';
import type { Modulemd, RpmComponent } from '../modulemd/schema.js';
import { keepCommit, resolveRef, withModuleClone } from '../source/clones.js';
import { allowedUrl } from '../source/scmurl.js';
import { lacksFile, readScmFile } from '../source/source.js';
import type { Pin } from '../state/records.js';
import { MACROS } from '../steps/macros.js';
import { layersOf } from './batches.js';

export const REMOTES_AT_ONCE = 8;
const MAX_INCLUDED_MODULES = 20;
/** Each is a flag of a component, and the profile that it has installed. */
const BUILDROOT_PROFILES = ['buildroot', 'srpm-buildroot'] as const;

export interface PlacedComponent extends RpmComponent {
  key: string;
  name: string;
  batch: number;
  install: string[];
}

/** The name of a package, or of what one provides. dnf would take anything else for an option, a file or a pattern. */
export const isPackageName = (word: string): boolean =>
  /^\w[\w.+():-]{0,229}$/.test(word) && !word.endsWith('.rpm');

/** What a profile has installed in buildroots. */
export function packagesOf(
  profiles: Modulemd['profiles'],
  profile: (typeof BUILDROOT_PROFILES)[number],
): string[] {
  const { rpms = [] } = profiles[profile] ?? {};
  const wrong = rpms.find((name) => !isPackageName(name));
  if (wrong === undefined) return rpms;
  throw new ModuleRequestError(
    'unprocessable',
    `"${truncate(wrong, 200)}" in the profile ${profile} is not a package's name`,
  );
}

/** Where a component's distgit and lookaside cache are. A modulemd may only name places that are allowed. */
export function locateComponent(config: ModulesConfig, key: string, component: RpmComponent) {
  const { name = key, repository, cache } = component;
  const wrong = [key, name].find((word) => !isIdentifier(word) || word === MACROS);
  if (wrong !== undefined)
    throw new ModuleRequestError(
      'unprocessable',
      `"${truncate(wrong, 200)}" cannot be the name of a component`,
    );
  const place = (own: string | undefined, prefix: string | undefined) =>
    own === undefined
      ? prefix && prefix + name
      : allowedUrl(own, [prefix, ...config.componentUrls], 'modules.component-urls');
  const distgit = place(repository, config.componentPrefix);
  if (!distgit) {
    throw new ModuleRequestError(
      'unprocessable',
      `The component ${key} has no repository`,
      'Set modules.component-prefix.',
    );
  }
  return { repository: distgit, cache: place(cache, config.cachePrefix) };
}

async function fetchIncluded(
  context: Context,
  name: string,
  repository: string | undefined,
  ref: string | undefined,
) {
  const { scmurls } = context.config.modules;
  const url = allowedUrl(
    repository ?? `${scmurls[0]?.replace(/\/+$/, '') ?? ''}/${name}`,
    scmurls,
    'modules.scmurls',
  );
  const commit = await resolveRef(context, { url }, ref);
  return withModuleClone(context, url, async (clone) => {
    await keepCommit(context, clone, { url }, commit);
    const file = await readScmFile(clone, url, commit);
    if (!file) throw lacksFile(url, commit);
    return readModulemd(file.name, file.text).modulemd;
  });
}

/** Those of the `available` architectures that a list admits. An empty list admits all. */
export function archesOf(wanted: readonly string[], available: readonly string[]): string[] {
  return available.filter((arch) => wanted.length === 0 || wanted.includes(arch));
}

/**
 * Every RPM component that is built for one of `arches`, with its batch. An included module's batches
 * start at its own place in the order.
 */
export async function placeComponents(
  context: Context,
  modulemd: Modulemd,
  arches: readonly string[],
): Promise<PlacedComponent[]> {
  const placed = new Map<string, PlacedComponent>();
  let included = 0;

  /** Returns the first batch that is still free. */
  async function place({ components, profiles }: Modulemd, first: number): Promise<number> {
    const rpms = Object.entries(components.rpms).map(([key, rpm]) => ({ ...rpm, key, rpm }));
    const modules = Object.entries(components.modules).map(([key, module]) => ({
      ...module,
      key,
      rpm: undefined,
    }));
    let batch = first;
    for (const layer of layersOf([...rpms, ...modules])) {
      let next = batch + 1;
      for (const { key, rpm, repository, ref } of layer) {
        if (rpm) {
          if (placed.has(key))
            throw new ModuleRequestError(
              'unprocessable',
              `An included module repeats the component ${truncate(key, 200)}`,
            );
          if (placed.size >= MAX_COMPONENTS) {
            throw new ModuleRequestError(
              'unprocessable',
              `With those it includes, the module passes the limit of ${MAX_COMPONENTS} components`,
            );
          }
          const install = BUILDROOT_PROFILES.flatMap((profile) =>
            rpm[profile] ? packagesOf(profiles, profile) : [],
          );
          placed.set(key, {
            ...rpm,
            key,
            name: rpm.name ?? key,
            batch,
            install,
            arches: archesOf(rpm.arches, arches),
          });
        } else if (++included > MAX_INCLUDED_MODULES) {
          throw new ModuleRequestError(
            'unprocessable',
            `The module includes itself, or more than ${MAX_INCLUDED_MODULES} modules`,
          );
        } else {
          next = Math.max(next, await place(await fetchIncluded(context, key, repository, ref), batch));
        }
      }
      batch = next;
    }
    return batch;
  }

  // Batch 1 is module-build-macros alone.
  await place(modulemd, 2);
  return [...placed.values()]
    .filter((component) => component.arches.length > 0)
    .sort((a, b) => a.batch - b.batch);
}

/** Pins each ref to the commit that it names now. */
export function pinComponents(context: Context, placed: readonly PlacedComponent[]): Promise<Pin[]> {
  return mapLimited(placed, REMOTES_AT_ONCE, async (component) => {
    const { key, name, batch, ref, arches, multilib, buildonly, install } = component;
    const { repository, cache } = locateComponent(context.config.modules, key, component);
    const source = { repository, cache, commit: await resolveRef(context, { url: repository }, ref) };
    return { key, name, batch, source, arches, multilib, buildonly, install };
  });
}
