import type { Context } from '../../../context.js';
import { problemOf } from '../../../work/job.js';
import type { PlannedBuild } from '../plan.js';
import { findDonor, reuseHere } from '../reuse/donor.js';
import type { ReuseDecision } from '../reuse/plan.js';
import type { ModuleBuild } from '../state/records.js';
import { MACROS } from '../steps/macros.js';
import { type PlacedComponent, pinComponents, placeComponents } from './pins.js';

/** Distgits are only asked if there is something to reuse, and one that cannot be read spoils only this. */
async function decideReuse(
  context: Context,
  build: PlannedBuild,
  placed: PlacedComponent[],
  donor: ModuleBuild | undefined,
): Promise<ReuseDecision[]> {
  try {
    return await reuseHere(context, build, donor ? await pinComponents(context, placed) : placed, donor);
  } catch (error) {
    context.signal.throwIfAborted();
    context.log.warn(problemOf('', error).message);
    return placed.map(() => ({ reason: 'Cannot tell, since a distgit cannot be read' }));
  }
}

/** A build as `module expand` shows it. */
export async function previewBuild(context: Context, build: PlannedBuild) {
  const { name, stream, version, arches } = build;
  const donor = await findDonor(await context.store.view(), build);
  const placed = await placeComponents(context, build.modulemd, arches);
  const verdicts = await decideReuse(context, build, placed, donor);
  const components = placed.map(({ key, batch }, at) => ({
    name: key,
    batch,
    reused: verdicts[at]?.reused !== undefined,
    reason: verdicts[at]?.reason ?? '',
  }));
  const batches = [...new Set(components.map(({ batch }) => batch))].map((number) =>
    components.flatMap((component) => (component.batch === number ? component.name : [])),
  );
  return {
    name,
    stream,
    version,
    context: build.context,
    arches,
    buildrequires: Object.fromEntries(build.buildrequires.map((module) => [module.name, module.stream])),
    requires: build.modulemd.dependencies[0]?.requires ?? {},
    reused_module_id: donor?.id ?? null,
    batches: [[MACROS], ...batches],
    components,
  };
}
