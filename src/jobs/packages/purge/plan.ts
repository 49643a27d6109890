import type { PackageBuild } from '../state/builds.js';
import type { PackageStatus } from '../state/package-status.js';

export type PurgeCandidate = Pick<
  PackageBuild,
  'id' | 'package' | 'component' | 'status' | 'time' | 'dir' | 'repo' | 'purged'
>;

interface PurgeRules {
  /** Builds that started before this time, in seconds, may go. */
  before: number;
  /** Folders that stay whole, whatever their age. */
  keptRepos: ReadonlySet<string>;
  /** Folders whose RPMs stay. */
  keptRpms: ReadonlySet<string>;
}

interface PurgePlan {
  /** Their folders go. */
  removed: PurgeCandidate[];
  /** They stop being repos, but their RPMs and logs stay, since a surviving or a future repo links to them. */
  stripped: PurgeCandidate[];
}

/**
 * A repo links to each package's last success before it, so what it needs follows from the order of builds.
 * `history` is every build, oldest first, and `packages` includes those that have left the list.
 */
export function planPurge(
  history: readonly PurgeCandidate[],
  packages: readonly PackageStatus[],
  { before, keptRepos, keptRpms }: PurgeRules,
): PurgePlan {
  const listed = packages.filter((packageStatus) => packageStatus.retired === undefined);
  const explainsFailure = new Set(
    listed.flatMap(({ failure, failingSince }) => [failure?.id, failingSince?.id]),
  );
  // A package that moved may be linked from any component that it was ever in.
  const componentsOf = new Map(packages.map(({ name, component }) => [name, new Set([component])]));
  for (const build of history) componentsOf.get(build.package)?.add(build.component);

  /** By package, the last id at which a repo could have linked to the success that is looked at next. */
  const linkedUntil = new Map(packages.map(({ name, retired }) => [name, retired ?? Infinity]));
  /** By component, the first surviving repo after the build that is looked at. */
  const nextSurvivor = new Map<string | undefined, number>();
  const plan: PurgePlan = { removed: [], stripped: [] };
  for (const build of history.toReversed()) {
    let needed = keptRpms.has(build.dir) || explainsFailure.has(build.id);
    if (build.status === 'SUCCESS') {
      const until = linkedUntil.get(build.package) ?? Infinity;
      const components = [...(componentsOf.get(build.package) ?? [])];
      // With no end, even a repo that is yet to come will link to it.
      needed ||= Math.min(...components.map((one) => nextSurvivor.get(one) ?? Infinity)) <= until;
      linkedUntil.set(build.package, build.id - 1);
    }
    if (build.purged) continue;
    if (build.time >= before || keptRepos.has(build.dir)) {
      if (build.repo) nextSurvivor.set(build.component, build.id);
    } else if (!needed) plan.removed.push(build);
    else if (build.repo) plan.stripped.push(build);
  }
  return plan;
}
