// How each branch stands, from the state alone.
import type { Config } from '../../config/config.js';
import { type Branches, branchesOf } from '../../config/layout.js';
import { shortId } from '../../git/repository.js';
import { count, table } from '../../host/text.js';
import { type Landing, lastLanding } from '../../state/landings.js';
import type { View } from '../../state/transaction.js';
import type { JobStatus, Problem, Selection } from '../../work/job.js';
import { noticesOf, readPatchRecords } from './patches/notices.js';
import { watchedBranches } from './planning/watched-branches.js';
import { type Replicated, replicatedProjects } from './replication.js';
import { branchProblems } from './reporting/problems.js';
import {
  type BranchStatus,
  type Recombination,
  branchStatuses,
  projectErrors,
  recombinations,
} from './state/records.js';
import { commandOf, suiteOf } from './testing/suite.js';

export interface BranchReport {
  project: string;
  branch: string;
  /** The branches that people push to and that ship. */
  layout: Branches;
  /** Only tagged commits are followed, and the lag counts those. */
  followsTags: boolean;
  /** Undefined until a pass has seen the branch. */
  standing: BranchStatus | undefined;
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

export async function readBranchReports(
  config: Config,
  view: View,
  project: Replicated,
  selection: StatusSelection = {},
) {
  const suite = suiteOf(config, project);
  const open = (await view.list(recombinations, [project.name])).filter((record) => !record.landed);
  const watched = await watchedBranches(view, project, selection);
  return Promise.all(
    watched.map(async ({ replica: branch }): Promise<BranchReport> => {
      const standing = await view.get(branchStatuses, [project.name, branch]);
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

export const describeLag = ({ standing, followsTags }: BranchReport): string =>
  `${count(standing?.lag ?? 0, followsTags ? 'release' : 'commit')} behind`;

export function summarize(report: BranchReport): string {
  const { standing, lastLanding: landing, recombinations: records } = report;
  if (!standing) return 'not followed yet: run `ligase run`';
  const pending = records.filter(({ verdict }) => verdict === 'pending').length;
  const awaited =
    report.outsideTests.length > 0 ? `an outside suite (${report.outsideTests.join(', ')})` : 'tests';
  return [
    standing.stop ? 'stopped' : standing.lag === 0 ? 'up to date' : describeLag(report),
    standing.locked && 'locked',
    landing ? `${report.layout.shipped} at ${shortId(landing.commit)}` : 'nothing landed yet',
    landing?.override && `overridden by ${landing.override.by}`,
    report.untested && 'untested: it lists no tests',
    pending > 0 && `${pending} waiting for ${awaited}`,
    report.lostPatches > 0 && `${count(report.lostPatches, 'patch', 'patches')} dropped`,
    report.absorbedPatches > 0 && `${count(report.absorbedPatches, 'patch', 'patches')} absorbed upstream`,
  ]
    .filter(Boolean)
    .join('; ');
}

export async function readRecombinationStatus(
  config: Config,
  view: View,
  selection: StatusSelection,
): Promise<JobStatus> {
  const branches: BranchReport[] = [];
  const problems: Problem[] = [];
  const rows: string[][] = [];
  for (const project of replicatedProjects(config, selection)) {
    const problem = await view.get(projectErrors, [project.name]);
    if (problem) problems.push({ subject: project.name, ...problem });
    const own = await readBranchReports(config, view, project, selection);
    branches.push(...own);
    rows.push(...own.map((report) => [`  ${report.project}`, report.branch, summarize(report)]));
    if (own.length === 0) rows.push([`  ${project.name}`, '', 'no branch is followed yet']);
  }
  problems.push(...branches.flatMap((report) => report.problems));
  const warnings = branches
    .flatMap((report) => report.warnings)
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
