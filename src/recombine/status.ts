// How each branch stands, from the state alone.
import type { Config } from '../config/config.js';
import { type Branches, branchesOf } from '../config/layout.js';
import { shortId } from '../git/repository.js';
import { count, table } from '../host/text.js';
import type { JobStatus, Problem, Selection } from '../job.js';
import { type Landing, lastLanding } from '../state/landings.js';
import type { View } from '../state/transaction.js';
import { noticesOf, readPatchRecords } from './patches/notices.js';
import { branchProblems } from './problems.js';
import { type Recombination, type Standing, faults, recombinations, standings } from './records.js';
import { type Replicated, replicatedProjects } from './replication.js';
import { commandOf, suiteOf } from './testing/suite.js';
import { watchedBranches } from './watched.js';

export interface BranchStatus {
  project: string;
  branch: string;
  /** The branches that people push to and that ship. */
  layout: Branches;
  /** Only tagged commits are followed, and the lag counts those. */
  followsTags: boolean;
  /** Undefined until a pass has seen the branch. */
  standing: Standing | undefined;
  lastLanding: Landing | undefined;
  /** A direct push first, then upstream's commits in order, then mutations. */
  recombinations: Recombination[];
  untested: boolean;
  /** Tests that have no command. */
  outsideTests: string[];
  /** All that ever left, for whatever reason. */
  droppedPatches: number;
  absorbedPatches: number;
  /** Neither restored nor dismissed. Each is among the problems. */
  lostPatches: number;
  problems: Problem[];
  /** Worth knowing, but nothing waits for it. */
  warnings: Problem[];
}

export interface StatusSelection extends Selection {
  /** Leaves out the notices about patches that left before this time. */
  since?: string | undefined;
}

export async function branchStatuses(
  config: Config,
  view: View,
  project: Replicated,
  selection: StatusSelection = {},
) {
  const suite = suiteOf(config, project);
  const open = (await view.list(recombinations, [project.name])).filter((record) => !record.landed);
  const watched = await watchedBranches(view, project, selection);
  return Promise.all(
    watched.map(async ({ replica: branch }): Promise<BranchStatus> => {
      const standing = await view.get(standings, [project.name, branch]);
      const order = new Map(standing?.queue.map((name, at) => [name, at]));
      const rank = ({ kind, name }: Recombination) =>
        kind === 'patches' ? -1 : (order.get(name) ?? order.size);
      const records = open.filter((record) => record.branch === branch).sort((a, b) => rank(a) - rank(b));
      const layout = branchesOf(project.replica.layout, branch);
      const patches = await readPatchRecords(view, [project.name, branch]);
      const { lost, warnings } = noticesOf(project.name, layout, {
        ...patches,
        dropped: patches.dropped.filter(({ at }) => at >= (selection.since ?? '')),
      });
      const about = (advice: Omit<Problem, 'subject'>) => ({
        subject: `${project.name} ${branch}`,
        ...advice,
      });
      const waiting = standing ? await branchProblems(config, project, standing, records) : [];
      return {
        project: project.name,
        branch,
        layout,
        followsTags: project.original.watchTags.length > 0,
        standing,
        lastLanding: await lastLanding(view, project.name, branch),
        recombinations: records,
        untested: suite.length === 0,
        outsideTests: [...new Set(suite.filter((test) => !commandOf(test)).map(({ name }) => name))],
        droppedPatches: patches.dropped.length,
        absorbedPatches: patches.dropped.filter(({ reason }) => reason === 'absorbed').length,
        lostPatches: lost.length,
        problems: [...waiting, ...lost].map(about),
        warnings: [...warnings, ...(standing?.warnings ?? [])].map(about),
      };
    }),
  );
}

export const describeLag = ({ standing, followsTags }: BranchStatus): string =>
  `${count(standing?.lag ?? 0, followsTags ? 'release' : 'commit')} behind`;

export function summarize(status: BranchStatus): string {
  const { standing, lastLanding: landing, recombinations: records } = status;
  if (!standing) return 'not followed yet: run `ligase run`';
  const pending = records.filter(({ verdict }) => verdict === 'pending').length;
  const awaited =
    status.outsideTests.length > 0 ? `an outside suite (${status.outsideTests.join(', ')})` : 'tests';
  return [
    standing.stop ? 'stopped' : standing.lag === 0 ? 'up to date' : describeLag(status),
    standing.locked && 'locked',
    landing ? `${status.layout.shipped} at ${shortId(landing.commit)}` : 'nothing landed yet',
    landing?.override && `overridden by ${landing.override.by}`,
    status.untested && 'untested: it lists no tests',
    pending > 0 && `${pending} waiting for ${awaited}`,
    status.lostPatches > 0 && `${count(status.lostPatches, 'patch', 'patches')} dropped`,
    status.absorbedPatches > 0 && `${count(status.absorbedPatches, 'patch', 'patches')} absorbed upstream`,
  ]
    .filter(Boolean)
    .join('; ');
}

export async function recombinationStatus(
  config: Config,
  view: View,
  selection: StatusSelection,
): Promise<JobStatus> {
  const branches: BranchStatus[] = [];
  const problems: Problem[] = [];
  const rows: string[][] = [];
  for (const project of replicatedProjects(config, selection)) {
    const fault = await view.get(faults, [project.name]);
    if (fault) problems.push({ subject: project.name, ...fault });
    const own = await branchStatuses(config, view, project, selection);
    branches.push(...own);
    rows.push(...own.map((status) => [`  ${status.project}`, status.branch, summarize(status)]));
    if (own.length === 0) rows.push([`  ${project.name}`, '', 'no branch is followed yet']);
  }
  problems.push(...branches.flatMap((status) => status.problems));
  const warnings = branches
    .flatMap((status) => status.warnings)
    .flatMap(({ subject, message, next }) => [
      `  warning: ${subject}: ${message}`,
      ...(next ? [`    Next: ${next}`] : []),
    ]);
  return {
    data: { branches },
    lines: rows.length > 0 ? ['Branches', ...table(rows), ...warnings] : [],
    problems,
  };
}
