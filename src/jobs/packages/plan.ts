import type { Project } from '../../config/config.js';
import { shortId } from '../../git/repository.js';
import { type ItemFacts, type Pool, type WorkItem, failedItem, versionOf } from '../../work/item.js';
import type { Problem } from '../../work/job.js';
import { type DueBuild, isNext } from './request.js';
import type { Inputs, Revision } from './state/builds.js';
import { type PackageStatus, lastBuildOf } from './state/package-status.js';

export type PlannedSource = Pick<Inputs, 'source' | 'landing'>;

/** A branch, seen from the last build. */
export interface Progress<T> {
  head: T;
  /** What came after the last build, oldest first. Undefined if that was not built from this line of history. */
  fresh: T[] | undefined;
}

export interface PackageObservation {
  package: string;
  project: string;
  packageStatus: PackageStatus | undefined;
  sources: Progress<PlannedSource>;
  distgits: Progress<Revision>;
}

type Pair = PlannedSource & { distgit: Revision };

/** Replays both branches by time, so that each commit meets the other branch as it was then. */
function replay(start: Pair, sources: readonly PlannedSource[], distgits: readonly Revision[]): Pair[] {
  const pairs: Pair[] = [];
  let pair = start;
  for (let s = 0, d = 0; s < sources.length || d < distgits.length; pairs.push(pair)) {
    const [source, distgit] = [sources[s], distgits[d]];
    if (distgit && (!source || distgit.time <= source.source.time)) {
      pair = { ...pair, distgit };
      d++;
    } else if (source) {
      pair = { ...source, distgit: pair.distgit };
      s++;
    }
  }
  return pairs;
}

const same = (a: Pair, b: Pair | undefined) =>
  a.source.commit === b?.source.commit && a.distgit.commit === b.distgit.commit;

/** The builds that one package is due, in order. */
export function planPackageBuilds(seen: PackageObservation, headOnly = false): DueBuild[] {
  const { packageStatus, sources, distgits } = seen;
  const last = lastBuildOf(packageStatus);
  const heads: Pair = { ...sources.head, distgit: distgits.head };
  const steps =
    last && sources.fresh && distgits.fresh && !headOnly
      ? replay(last, sources.fresh, distgits.fresh)
      : [heads];
  const pairs = steps.filter((pair, at) => !same(pair, steps[at - 1] ?? last));
  if (pairs.length === 0 && (packageStatus?.rebuild || last?.status === 'RETRY')) pairs.push(heads);
  return pairs.map(({ source, distgit, landing }, at) => ({
    package: seen.package,
    project: seen.project,
    source,
    distgit,
    landing,
    sequence: (packageStatus?.attempts ?? 0) + at + 1,
    follows: (pairs[at - 1] ?? last)?.source.commit,
  }));
}

/** What is left of a plan. Empty if all of it is built, or if another worker has built something else. */
export function remainingBuilds(
  planned: readonly DueBuild[],
  packageStatus: PackageStatus | undefined,
): DueBuild[] {
  const next = planned.findIndex((request) => isNext(packageStatus, request));
  return next < 0 ? [] : planned.slice(next);
}

export const START_KEY = 'start publishing';
export const REPORTS_KEY = 'reports';
export const MIRROR_KEY = 'mirror';

export const buildItemKey = (name: string) => `build ${name}`;

export const tagKey = (name: string) => `tag of ${name}`;

export const buildPool = (size: number): Pool => ({ name: 'build.workers', size, keepsOrder: true });

export const taskOf = (request: DueBuild) => ({
  label: `${request.package} ${shortId(request.source.commit)}`,
  input: request,
});

export interface BuildSettings {
  /** The packages that have to be built first. */
  after: readonly string[];
  /** Set if the package belongs to a project of the configuration. */
  project: string | undefined;
  pool: Pool;
  waitMs: number;
}

/** The item for a package whose next build is `first`. Its builds are recorded in order, so no other can start. */
export function planBuildItem(first: DueBuild, { after, project, pool, waitMs }: BuildSettings): ItemFacts {
  const name = first.package;
  return {
    key: buildItemKey(name),
    version: versionOf(first),
    subject: name,
    scope: name,
    project,
    tasks: [taskOf(first)],
    // It may take those packages, and its own last build, from a tag.
    needs: [START_KEY, tagKey(name), ...after.flatMap((other) => [buildItemKey(other), tagKey(other)])],
    pools: [pool],
    priority: Math.max(first.source.time, first.distgit.time),
    waitMs,
  };
}

/** A list's problem is about a package or about the list, and has that for its scope. */
export function planListProblems(
  projects: readonly Project[],
  listed: ReadonlyMap<string, unknown>,
  problems: readonly Problem[],
): WorkItem[] {
  if (problems.length === 0) return [];
  const owners = new Map(
    projects.flatMap((one) => (one.package ? [[one.package.name ?? one.name, one.name]] : [])),
  );
  const counts = new Map<string, number>();
  return problems.map((problem) => {
    const { subject } = problem;
    const project = owners.get(subject);
    const earlier = counts.get(subject) ?? 0;
    counts.set(subject, earlier + 1);
    // A project whose upstream cannot be asked for its default branch is missing from the list.
    const isUnreadable = project !== undefined && !listed.has(subject) && earlier === 0;
    const key = isUnreadable ? buildItemKey(subject) : `list ${subject} ${earlier}`;
    return failedItem({ key, scope: subject, project }, problem);
  });
}

/** Whether a batch takes one more build, if that lasts as long as the last one did. */
export const hasTimeForAnother = (elapsedMs: number, lastMs: number, limitMs: number) =>
  elapsedMs + lastMs < limitMs;
