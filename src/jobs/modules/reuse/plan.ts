import { shortId } from '../../../git/repository.js';
import type { Component, ModuleBuild, Pin } from '../state/records.js';

export interface ReuseDecision {
  /** The donor's component, if it is reused. */
  reused?: Component;
  reason: string;
}

/** The build that would reuse components. */
export type ReusingBuild = Pick<
  ModuleBuild,
  'name' | 'stream' | 'buildContext' | 'strategy' | 'macros' | 'origin' | 'donor'
>;

/** Whether a build of the same name, stream and buildrequires may give its components to `taker`. */
export function canDonate(donor: ModuleBuild, taker: ReusingBuild): boolean {
  return (
    donor.state === 'ready' &&
    // What was uploaded never passed through a repository's review.
    (donor.origin === 'scm' || donor.origin === taker.origin) &&
    // A build made by only-changed may hold components that are older than those before them.
    (taker.strategy !== 'changed-and-after' || donor.strategy !== 'only-changed')
  );
}

function differenceOf(pin: Pin, old: Pin | undefined): string | undefined {
  if (!old) return 'it is new';
  const [from = '', to = ''] = [old.source?.commit, pin.source?.commit];
  if (from !== to) return `its commit changed from ${shortId(from)} to ${shortId(to)}`;
  return old.arches.join() === pin.arches.join() ? undefined : 'its architectures changed';
}

/** The first batch whose content differs between two builds, and a component that makes it differ. */
function firstChange(pins: readonly Pin[], olds: readonly Pin[]): Pin | undefined {
  const spell = ({ key, batch, source, arches }: Pin) => [key, batch, source?.commit, ...arches].join(' ');
  const unmatched = (some: readonly Pin[], others: readonly Pin[]) => {
    const known = new Set(others.map(spell));
    return some.filter((pin) => !known.has(spell(pin)));
  };
  return [...unmatched(pins, olds), ...unmatched(olds, pins)].sort((a, b) => a.batch - b.batch)[0];
}

/** For each pin in order, whether the donor's build of it serves, and why or why not. */
export function planReuse(
  taker: ReusingBuild,
  pins: readonly Pin[],
  donor: ModuleBuild | undefined,
): ReuseDecision[] {
  if (taker.strategy === 'all') return pins.map(() => ({ reason: 'Not reused: the strategy is "all"' }));
  if (!donor) return pins.map(() => ({ reason: 'Not reused: no earlier build has these buildrequires' }));
  const olds = new Map(donor.components.filter(({ source }) => source).map((old) => [old.key, old]));
  const change = firstChange(pins, [...olds.values()]);

  function consequenceFor(pin: Pin, old: Pin | undefined): string | undefined {
    if (taker.strategy === 'only-changed') return undefined;
    if (taker.macros !== donor?.macros) return "the module's macros changed";
    if (change && change.batch < pin.batch)
      return `${change.key} changed in the earlier batch ${change.batch}`;
    return old?.batch === pin.batch ? undefined : 'it moved to another batch';
  }

  return pins.map((pin) => {
    const old = olds.get(pin.key);
    const problem = differenceOf(pin, old) ?? consequenceFor(pin, old);
    return problem === undefined
      ? { reused: old, reason: 'Reused component from previous module build' }
      : { reason: `Not reused: ${problem}` };
  });
}
