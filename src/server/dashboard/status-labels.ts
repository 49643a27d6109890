// How each kind of thing stands, in a word. Pages and badges say the same.
import { count } from '../../host/text.js';
import type { ModuleState } from '../../jobs/modules/state/records.js';
import { type PackageBuild, getPackageBuild } from '../../jobs/packages/state/builds.js';
import { CONSISTENT, CURRENT, links } from '../../jobs/packages/state/links.js';
import { type PackageStatus, lastBuildStatusOf } from '../../jobs/packages/state/package-status.js';
import { type BranchReport, describeLag } from '../../jobs/recombine/status.js';
import type { RepoState } from '../../jobs/repos/state/repos.js';
import type { TagStatus } from '../../jobs/repos/status.js';
import type { Run } from '../../pipelines/state/runs.js';
import type { View } from '../../state/transaction.js';
import { BUILD_LABELS, type StatusLabel, type Tone } from '../../trace/status-labels.js';
import type { Problem } from '../../work/job.js';

const URGENCY: Record<Tone, number> = { bad: 0, wait: 1, idle: 2, good: 3 };

/** What needs attention comes first. Equals keep their order. */
export const byUrgency = <T>(things: readonly T[], labelOf: (thing: T) => StatusLabel): T[] =>
  things.toSorted((a, b) => URGENCY[labelOf(a)[0]] - URGENCY[labelOf(b)[0]]);

export function branchLabel({
  standing,
  problems,
  fault,
}: BranchReport & { fault: Problem | undefined }): StatusLabel {
  // The lag is as of the last pass that finished, so it is no ground to call the branch up to date.
  if (fault) return [fault.transient ? 'wait' : 'bad', 'last pass failed'];
  if (!standing) return ['idle', 'not followed yet'];
  if (standing.stop) return ['bad', 'stopped'];
  if (problems.length > 0) return ['bad', 'needs you'];
  if (standing.lag === 0) return ['good', 'up to date'];
  return standing.locked ? ['idle', 'locked'] : ['wait', 'catching up'];
}

export const lagOf = (report: BranchReport): string => (report.standing?.lag ? describeLag(report) : '');

export const packageLabel = (packageStatus: PackageStatus): StatusLabel =>
  BUILD_LABELS[lastBuildStatusOf(packageStatus)];

export function tagLabel({ fault, repo, current, auto }: TagStatus): StatusLabel {
  if (fault !== null) return ['bad', 'failed'];
  if (repo === null) return ['idle', 'no repo'];
  // Unless it is kept current, a repo is behind until somebody wants a newer one.
  return current ? ['good', 'current'] : [auto ? 'wait' : 'idle', 'behind'];
}

export const REPO_LABELS: Record<RepoState, StatusLabel> = {
  INIT: ['wait', 'being made'],
  READY: ['good', 'ready'],
  EXPIRED: ['idle', 'expired'],
  DELETED: ['idle', 'deleted'],
  PROBLEM: ['bad', 'failed'],
};

export const MODULE_LABELS: Record<ModuleState, StatusLabel> = {
  init: ['idle', 'submitted'],
  wait: ['idle', 'waiting'],
  build: ['wait', 'building'],
  done: ['good', 'done'],
  ready: ['good', 'ready'],
  failed: ['bad', 'failed'],
};

export const RUN_LABELS: Record<Run['status'], StatusLabel> = {
  pending: ['idle', 'pending'],
  running: ['wait', 'running'],
  passed: ['good', 'passed'],
  failed: ['bad', 'failed'],
  skipped: ['idle', 'skipped'],
  cancelled: ['idle', 'cancelled'],
};

/** The oldest build that a link points at: with components, it has one for each. */
export async function oldestTarget(view: View, name: string): Promise<PackageBuild | undefined> {
  const ids = (await view.get(links, [name]))?.targets.map(({ build }) => build) ?? [];
  return ids.length === 0 ? undefined : getPackageBuild(view, Math.min(...ids));
}

/** An old `consistent` is well for as long as `current` has not moved on without it. */
export async function readConsistent(view: View): Promise<{ tone: Tone; time?: number; note: string }> {
  const [consistent, current] = await Promise.all(
    [CONSISTENT, CURRENT].map((name) => view.get(links, [name])),
  );
  const lagging = current?.targets.filter(
    ({ build }) => !consistent?.targets.some((one) => one.build === build),
  );
  const build = await oldestTarget(view, CONSISTENT);
  if (!build) return { tone: current ? 'bad' : 'idle', note: 'not every package has built' };
  const time = build.time * 1000;
  return lagging?.length
    ? { tone: 'wait', time, note: 'behind current' }
    : { tone: 'good', time, note: 'same as current' };
}

const UNITS = [
  ['day', 86_400_000, 2],
  ['hour', 3_600_000, 1],
  ['minute', 60_000, 1],
] as const;

export function spanOf(ms: number): string {
  const unit = UNITS.find(([, size, least]) => ms >= size * least);
  return unit
    ? count(Math.floor(ms / unit[1]), unit[0])
    : count(Math.max(Math.round(ms / 1000), 0), 'second');
}

export function ageOf(time: number): string {
  const ms = Date.now() - time;
  return ms < 60_000 ? 'just now' : `${spanOf(ms)} ago`;
}
