import { existsSync } from 'node:fs';
import type { Context } from '../../../context.js';
import type { View } from '../../../state/transaction.js';
import { poolPath } from '../../repos/pool/pool.js';
import { readRegisteredBuild } from '../../repos/state/builds.js';
import { getModuleBuild, readStreamBuilds } from '../state/builds.js';
import type { ModuleBuild, Pin } from '../state/records.js';
import { type ReuseDecision, type ReusingBuild, canDonate, planReuse } from './plan.js';

/** The build to reuse components from: the one that was asked for, or the latest with the same buildrequires. */
export async function findDonor(view: View, taker: ReusingBuild): Promise<ModuleBuild | undefined> {
  if (taker.strategy === 'all') return undefined;
  if (taker.donor !== undefined) return getModuleBuild(view, taker.donor);
  for (const { id, buildContext, scratch } of (await readStreamBuilds(view, taker)).toReversed()) {
    if (buildContext !== taker.buildContext || scratch) continue;
    const build = await getModuleBuild(view, id);
    if (canDonate(build, taker)) return build;
  }
  return undefined;
}

/** As `planReuse`, but only for RPMs that this machine has: a state can outlive a base directory. */
export async function reuseHere(
  { config, store }: Context,
  taker: ReusingBuild,
  pins: readonly Pin[],
  donor: ModuleBuild | undefined,
): Promise<ReuseDecision[]> {
  const view = await store.view();
  return Promise.all(
    planReuse(taker, pins, donor).map(async (verdict) => {
      const nvr = verdict.reused?.nvr;
      if (nvr === undefined) return verdict;
      const isHere = (await readRegisteredBuild(view, nvr)).rpms.every((rpm) =>
        existsSync(poolPath(config, nvr, rpm)),
      );
      return isHere ? verdict : { reason: 'Not reused: its RPMs are not on this machine' };
    }),
  );
}
