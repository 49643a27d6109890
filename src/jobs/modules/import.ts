import type { Context } from '../../context.js';
import { count } from '../../host/text.js';
import { numberKey } from '../../state/collection.js';
import type { Transaction } from '../../state/transaction.js';
import { ModuleRequestError } from './errors.js';
import { DEFAULT_CONTEXT, PLATFORM, contextsOf, isIdentifier } from './identity.js';
import type { ModulemdFile } from './modulemd/read.js';
import { writeModulemd } from './modulemd/write.js';
import { provenanceOf } from './modulemd/xmd.js';
import { digestOf } from './source/source.js';
import { findByNsvc, nextBuildId, saveModuleBuild } from './state/builds.js';
import { type ModuleBuild, modulemds } from './state/records.js';
import { duplicateOf } from './submit.js';

export const MAX_IMPORT_BYTES = 16 * 1024 * 1024;
const MAX_IMPORTED = 5000;

interface ImportOptions {
  owner: string;
  /** The tag that holds the modules' builds. Default: `xmd.mbs.koji_tag`. */
  tag?: string | undefined;
}

function describe({ modulemd, refuse }: ModulemdFile, options: ImportOptions) {
  const { name = '', stream = '', version = '0', context = DEFAULT_CONTEXT, arch, dependencies } = modulemd;
  for (const [key, word] of Object.entries({ name, stream, context })) {
    if (!isIdentifier(word))
      throw refuse([key], 'is needed for an import: at most 100 letters, digits and ._+-');
  }
  if (name === PLATFORM && stream.includes('-'))
    throw refuse(['stream'], 'goes into dist tags, so it cannot hold a dash.');
  if (dependencies.length > 1)
    throw refuse(['dependencies'], 'has several entries. A module that is built has one.');

  const { koji_tag: tag, scmurl, commit, buildrequires: resolved = {} } = provenanceOf(modulemd);
  const { buildrequires: declared, requires } = dependencies[0] ?? { buildrequires: {}, requires: {} };
  const [onlyPlatform] = declared[PLATFORM]?.length === 1 ? declared[PLATFORM] : [];
  const buildrequires = Object.entries(resolved).map(([required, module]) => ({
    ...module,
    name: required,
    context: module.context ?? DEFAULT_CONTEXT,
  }));
  const contexts = contextsOf(
    Object.fromEntries(buildrequires.map((module) => [module.name, module.stream])),
    requires,
  );
  const expanded = writeModulemd({ ...modulemd, version, context });
  const fields = {
    ...contexts,
    name,
    stream,
    version,
    context,
    scmurl,
    commit,
    buildrequires,
    requires,
    owner: options.owner,
    tag: options.tag ?? tag,
    digest: digestOf(expanded),
    platform: resolved[PLATFORM]?.stream ?? onlyPlatform,
    arches: arch === undefined ? [] : [arch],
  };
  return { fields, expanded };
}

async function importOne(
  context: Context,
  transaction: Transaction,
  { fields, expanded }: ReturnType<typeof describe>,
) {
  const before = await findByNsvc(transaction, fields);
  if (before && before.origin !== 'import') throw duplicateOf(before);
  if (before?.digest === fields.digest && before.tag === fields.tag) return before;
  const build: ModuleBuild = {
    ...fields,
    id: before?.id ?? (await nextBuildId(transaction)),
    state: 'ready',
    trace: [...(before?.trace ?? []), { at: new Date().toISOString(), state: 'ready', reason: 'Imported' }],
    origin: 'import',
    scratch: false,
    strategy: 'all',
    macros: '',
    distTag: '',
    components: [],
  };
  await transaction.put(modulemds, numberKey(build.id), { expanded, defaultProfiles: [], final: {} });
  return saveModuleBuild(context, transaction, build, before);
}

/** Makes modules that were built elsewhere known to expansion: all of them, or none. */
export function importModules(context: Context, files: readonly ModulemdFile[], options: ImportOptions) {
  if (files.length > MAX_IMPORTED)
    throw new ModuleRequestError('unprocessable', `One import takes at most ${MAX_IMPORTED} modules`);
  const modules = files.map((file) => describe(file, options));
  return context.store.transact(`Import ${count(modules.length, 'module')}`, async (transaction) => {
    const builds: ModuleBuild[] = [];
    for (const module of modules) builds.push(await importOne(context, transaction, module));
    return builds;
  });
}
