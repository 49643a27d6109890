import type { Transaction, View } from '../../../state/transaction.js';
import type { Catalog } from '../expansion/solver.js';
import { DEFAULT_CONTEXT, PLATFORM, compareModuleVersions, isIdentifier } from '../identity.js';
import type { Modulemd } from '../modulemd/schema.js';
import { type KnownModule, type ModuleBuild, moduleCatalog } from './records.js';

/** Reads only the modules that a modulemd's buildrequires lead to. */
export async function loadCatalog(
  view: View,
  platforms: readonly string[],
  modulemd: Modulemd,
): Promise<Catalog> {
  const catalog = new Map<string, KnownModule[]>();
  async function load(name: string): Promise<void> {
    if (catalog.has(name) || !isIdentifier(name)) return;
    catalog.set(name, []);
    const modules = (await view.get(moduleCatalog, [name]))?.modules ?? [];
    catalog.set(name, modules);
    await Promise.all(modules.flatMap(({ requires }) => Object.keys(requires)).map(load));
  }
  await Promise.all(
    modulemd.dependencies.flatMap(({ buildrequires }) => Object.keys(buildrequires)).map(load),
  );

  const imported = catalog.get(PLATFORM) ?? [];
  const configured = platforms
    .filter((stream) => !imported.some((module) => module.stream === stream))
    .map((stream) => ({ name: PLATFORM, stream, version: '1', context: DEFAULT_CONTEXT, requires: {} }));
  return catalog.set(PLATFORM, [...imported, ...configured]);
}

/** Lets other modules buildrequire a build, in place of older versions of its stream on its platform. */
export async function addToCatalog(transaction: Transaction, build: ModuleBuild): Promise<void> {
  const { id, name, stream, version, context, commit, platform, requires } = build;
  const added = { id, name, stream, version, context, commit, platform, requires };
  await transaction.update(moduleCatalog, [name], (entry) => {
    const modules = [...(entry?.modules.filter((module) => module.id !== id) ?? []), added];
    const newest = new Map<string, string>();
    const keyOf = (module: KnownModule) => `${module.stream}:${module.platform ?? ''}`;
    for (const module of modules.toSorted((a, b) => compareModuleVersions(a.version, b.version))) {
      newest.set(keyOf(module), module.version);
    }
    return {
      modules: modules
        .filter((module) => module.version === newest.get(keyOf(module)))
        .sort((a, b) => (a.id ?? 0) - (b.id ?? 0)),
    };
  });
}
