// Module builds in the state. Every write goes through `saveModuleBuild`.
import { join } from 'node:path';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { emit } from '../../../messages/emit.js';
import { numberKey } from '../../../state/collection.js';
import { nextNumber } from '../../../state/counters.js';
import type { Transaction, View } from '../../../state/transaction.js';
import { ModuleRequestError } from '../errors.js';
import type { Nsvc } from '../identity.js';
import { summaryJson } from '../reporting/json.js';
import { type BuildEvent, nextBuildState, nextStep } from '../state-machine.js';
import { addToCatalog } from './catalog.js';
import { type Component, type ModuleBuild, moduleBuilds, moduleQueue, moduleStreams } from './records.js';

export const nextBuildId = (transaction: Transaction): Promise<number> =>
  nextNumber(transaction, 'module-builds');

export async function getModuleBuild(view: View, id: number): Promise<ModuleBuild> {
  const build = await view.get(moduleBuilds, numberKey(id));
  if (!build) throw new ModuleRequestError('missing', `There is no module build ${id}`);
  return build;
}

export function getModuleBuilds(view: View, ids: readonly number[]): Promise<ModuleBuild[]> {
  return Promise.all(ids.map((id) => getModuleBuild(view, id)));
}

/** The builds of a stream, oldest first. */
export async function readStreamBuilds(view: View, { name, stream }: Pick<Nsvc, 'name' | 'stream'>) {
  return (await view.get(moduleStreams, [name, stream]))?.builds ?? [];
}

export async function findByNsvc(view: View, nsvc: Nsvc): Promise<ModuleBuild | undefined> {
  const entries = await readStreamBuilds(view, nsvc);
  const entry = entries.find(({ version, context }) => version === nsvc.version && context === nsvc.context);
  return entry && getModuleBuild(view, entry.id);
}

/** The ids of every context of a version. */
export async function findSiblingIds(
  view: View,
  build: Omit<Nsvc, 'context'> & { scratch: boolean },
): Promise<number[]> {
  const entries = await readStreamBuilds(view, build);
  return entries.flatMap(({ id, version, scratch }) =>
    version === build.version && scratch === build.scratch ? id : [],
  );
}

export function moduleLogOf(config: Config, build: ModuleBuild, { key }: Component): string {
  return join(config.baseDir, 'logs/modules', String(build.id), `${key}.log`);
}

export async function queuedIds(view: View): Promise<number[]> {
  return (await view.children(moduleQueue)).map(Number).sort((a, b) => a - b);
}

/** Writes a build, and with it everything that follows from a change of its state. */
export async function saveModuleBuild(
  context: Context,
  transaction: Transaction,
  build: ModuleBuild,
  before?: ModuleBuild,
): Promise<ModuleBuild> {
  const { id, name, stream, version, buildContext, origin, scratch } = build;
  await transaction.put(moduleBuilds, numberKey(id), build);
  if (before?.trace.length === build.trace.length) return build;
  if (!before) {
    const entry = { id, version, context: build.context, buildContext, origin, scratch };
    await transaction.put(moduleStreams, [name, stream], {
      builds: [...(await readStreamBuilds(transaction, build)), entry],
    });
  }
  await transaction.update(moduleQueue, [String(id)], () => nextStep(build) && { id });
  if (build.state === 'ready') await addToCatalog(transaction, build);
  await emit(context, transaction, 'module.state.change', {
    ...summaryJson(context.config, build),
    release: build.context,
  });
  return build;
}

export function applyEvent(
  context: Context,
  transaction: Transaction,
  build: ModuleBuild,
  event: BuildEvent,
) {
  return saveModuleBuild(context, transaction, nextBuildState(build, event, new Date().toISOString()), build);
}

/** Whoever is building it notices, and stops. `user` must be the owner or an admin. */
export function cancelBuild(context: Context, id: number, user: { name: string; admin: boolean }) {
  return context.store.transact(`Cancel module build ${id}`, async (transaction) => {
    const build = await getModuleBuild(transaction, id);
    if (build.owner !== user.name && !user.admin) {
      throw new ModuleRequestError(
        'forbidden',
        'You are not owner of this build and therefore cannot modify it.',
      );
    }
    return applyEvent(context, transaction, build, { type: 'failed', reason: `Canceled by ${user.name}.` });
  });
}
