import type { Context } from '../../context.js';
import { numberKey } from '../../state/collection.js';
import type { Transaction } from '../../state/transaction.js';
import { ModuleRequestError } from './errors.js';
import { locateComponent, packagesOf } from './expansion/pins.js';
import { distTagOf, nsvcOf } from './identity.js';
import { writeModulemd } from './modulemd/write.js';
import { stamped } from './modulemd/xmd.js';
import { type ModuleBuildOptions, type ModulePlan, type PlannedBuild, planModuleBuilds } from './plan.js';
import type { ModuleSource } from './source/source.js';
import {
  applyEvent,
  findByNsvc,
  findSiblingIds,
  nextBuildId,
  readStreamBuilds,
  saveModuleBuild,
} from './state/builds.js';
import { type ModuleBuild, modulemds } from './state/records.js';

interface Submitted {
  builds: ModuleBuild[];
  /** False if every build already exists and none has failed. */
  isNew: boolean;
}

/** Plans the builds, and refuses at once what could only fail later. */
export async function planSubmission(
  context: Context,
  source: ModuleSource,
  options: ModuleBuildOptions,
): Promise<ModulePlan> {
  const { xmd, components, profiles } = source.modulemd;
  if ('mbs' in xmd) throw source.refuse(['xmd', 'mbs'], 'is reserved for the build service. Remove it.');
  for (const [key, component] of Object.entries(components.rpms))
    locateComponent(context.config.modules, key, component);
  packagesOf(profiles, 'buildroot');
  const plan = await planModuleBuilds(context, source, options);
  for (const warning of source.warnings) context.log.warn(warning);
  for (const reason of plan.skipped)
    context.log.warn(`${source.name}:${source.stream} skips a build: ${reason}`);
  return plan;
}

async function createBuild(
  context: Context,
  transaction: Transaction,
  plan: ModulePlan,
  planned: PlannedBuild,
  owner: string,
) {
  const { modulemd, ...fields } = planned;
  const { scmurl, branch, commit, digest } = plan.source;
  const scratch = plan.options.scratch ?? false;
  const earlier = (await readStreamBuilds(transaction, planned)).filter(
    (entry) =>
      entry.scratch && entry.version === planned.version && entry.context.startsWith(`${planned.context}_`),
  );
  const named = {
    ...fields,
    scratch,
    context: scratch ? `${planned.context}_${earlier.length + 1}` : planned.context,
  };
  const id = await nextBuildId(transaction);
  const build: ModuleBuild = {
    ...named,
    id,
    owner,
    scmurl,
    branch,
    commit,
    digest,
    state: 'init',
    trace: [{ at: new Date().toISOString(), state: 'init' }],
    requires: modulemd.dependencies[0]?.requires ?? {},
    distTag: distTagOf(named, planned.platform, (await findSiblingIds(transaction, named))[0] ?? id),
    components: [],
  };
  await transaction.put(modulemds, numberKey(id), {
    expanded: writeModulemd(
      stamped({ ...modulemd, static_context: modulemd.static_context && build.context.length <= 13 }, build),
    ),
    defaultProfiles: Object.entries(modulemd.profiles).flatMap(([name, profile]) =>
      profile.default ? name : [],
    ),
    final: {},
  });
  return saveModuleBuild(context, transaction, build);
}

export function duplicateOf(build: ModuleBuild): ModuleRequestError {
  return new ModuleRequestError(
    'duplicate',
    `Module ${nsvcOf(build)} already exists, as build ${build.id} (state=${build.state})`,
    "A version is its commit's time in seconds. To build again, push a later commit, which may be empty.",
  );
}

/** Creates the builds that are missing and resumes those that failed. */
export async function recordSubmission(
  context: Context,
  transaction: Transaction,
  plan: ModulePlan,
  owner: string,
) {
  const submitted: Submitted = { builds: [], isNew: false };
  for (const planned of plan.builds) {
    let build = plan.options.scratch ? undefined : await findByNsvc(transaction, planned);
    if (build && build.digest !== plan.source.digest) throw duplicateOf(build);
    submitted.isNew ||= !build || build.state === 'failed';
    if (build?.state === 'failed') {
      if ((plan.options.strategy ?? build.strategy) !== build.strategy) {
        throw new ModuleRequestError(
          'invalid',
          `Build ${build.id} resumes with the rebuild strategy that it has: ${build.strategy}`,
        );
      }
      build = await applyEvent(context, transaction, build, { type: 'resubmitted', by: owner });
    }
    submitted.builds.push(build ?? (await createBuild(context, transaction, plan, planned, owner)));
  }
  return submitted;
}

export async function submit(
  context: Context,
  source: ModuleSource,
  options: ModuleBuildOptions,
  owner: string,
): Promise<Submitted> {
  const plan = await planSubmission(context, source, options);
  return context.store.transact(`Submit the module ${source.name}:${source.stream}`, (transaction) =>
    recordSubmission(context, transaction, plan, owner),
  );
}
