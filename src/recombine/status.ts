// How each branch stands, from the state alone.
import { join } from 'node:path';
import type { Config } from '../config/config.js';
import { shortId } from '../git/repository.js';
import { readTail } from '../host/files.js';
import { count, shellWord, table } from '../host/text.js';
import type { JobStatus, Problem, Selection } from '../job.js';
import { type Landing, lastLanding } from '../state/landings.js';
import type { View } from '../state/transaction.js';
import { idOf } from './lookup.js';
import { patchesBranch, tagBranch } from './names.js';
import {
  type Recombination,
  type Standing,
  droppedPatches,
  faults,
  recombinations,
  standings,
} from './records.js';
import { type Replicated, replicatedProjects } from './replication.js';
import { commandOf, suiteOf } from './testing/suite.js';
import { watchedBranches } from './watched.js';
import { describeObstacle, describeOutcome, describeRecombination, describeRemoval } from './wording.js';

export interface BranchStatus {
  project: string;
  branch: string;
  /** Undefined until a pass has seen the branch. */
  standing: Standing | undefined;
  lastLanding: Landing | undefined;
  /** A direct push first, then upstream's commits in order, then mutations. */
  recombinations: Recombination[];
  untested: boolean;
  /** Tests that have no command. */
  outsideTests: string[];
  droppedPatches: number;
  problems: Problem[];
}

async function failure(config: Config, record: Recombination): Promise<Pick<Problem, 'message' | 'detail'>> {
  const failed = record.outcomes?.filter(({ passed }) => !passed) ?? [];
  const [first] = failed;
  if (!first) return { message: 'was voted down' };
  const log = first.log === undefined ? undefined : join(config.baseDir, first.log);
  const tail = log === undefined ? [] : [`The end of ${log}:`, await readTail(log)];
  return {
    message: `failed ${failed.map(describeOutcome).join('; ')}`,
    detail: [...first.failures, ...tail].join('\n'),
  };
}

async function problemWith(
  config: Config,
  project: Replicated,
  record: Recombination,
): Promise<Omit<Problem, 'subject'> | undefined> {
  const { branch, mutation, obstacle } = record;
  const command = (verb: string, rest = '') =>
    `\`ligase ${verb} -p ${project.name} ${shellWord(idOf(record))}${rest}\``;
  switch (record.verdict) {
    case 'failed': {
      const superseded = record.kind === 'original' && project.onFailure === 'supersede';
      const fix = mutation
        ? 'Revise it'
        : `${superseded ? 'Wait for a later commit that passes, or push' : 'Push'} a fix to ${patchesBranch(branch)}`;
      const next = `${fix}; or run ${command('recheck')} to test again, or ${command('override', ' REASON')} to land it as it is.`;
      return { ...(await failure(config, record)), next };
    }
    case 'obstructed':
      return {
        message: `cannot be recombined: ${obstacle ? describeObstacle(obstacle) : ''}`,
        detail: obstacle?.patches.map(describeRemoval).join('\n'),
        next: mutation
          ? `Rebase it on ${patchesBranch(branch)}.`
          : `Run \`ligase resolve ${project.name} ${shellWord(branch)}\` to set up the conflict for resolving.`,
      };
    case 'vetoed':
      return {
        message: 'is vetoed',
        next: `It waits until the veto is withdrawn${record.review?.url ? `: ${record.review.url}` : '.'}`,
      };
    case 'held':
      return { message: 'is on hold', next: `Run ${command('unhold')}.` };
    case 'unapproved':
      return {
        message: "passed, and waits for a maintainer's approval",
        next: `Approve this revision: ${mutation?.url ?? idOf(record)}`,
      };
    default:
      return undefined;
  }
}

async function problemsOf(
  config: Config,
  project: Replicated,
  standing: Standing,
  records: readonly Recombination[],
) {
  const subject = `${project.name} ${standing.branch}`;
  if (standing.stop)
    return [{ subject, message: `stopped: ${standing.stop.message}`, next: standing.stop.next }];
  const problems: Problem[] = [];
  let queueBlocked = false;
  for (const record of records) {
    // What fails behind the first blocker mostly fails because of it.
    if (record.kind === 'original' && queueBlocked) continue;
    const problem = await problemWith(config, project, record);
    if (!problem) continue;
    queueBlocked ||= record.kind === 'original';
    problems.push({ ...problem, subject, message: `${describeRecombination(record)} ${problem.message}` });
  }
  for (const { id, author } of standing.unconsented) {
    const next = `Read it, then run \`ligase ok-to-test -p ${project.name} ${shellWord(id)}\`.`;
    problems.push({ subject, message: `mutation ${id} by ${author} waits for a maintainer's consent`, next });
  }
  return problems;
}

export async function branchStatuses(
  config: Config,
  view: View,
  project: Replicated,
  selection: Selection = {},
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
      return {
        project: project.name,
        branch,
        standing,
        lastLanding: await lastLanding(view, project.name, branch),
        recombinations: records,
        untested: suite.length === 0,
        outsideTests: [...new Set(suite.filter((test) => !commandOf(test)).map(({ name }) => name))],
        droppedPatches: (await view.children(droppedPatches, [project.name, branch])).length,
        problems: standing ? await problemsOf(config, project, standing, records) : [],
      };
    }),
  );
}

export function summarize(status: BranchStatus): string {
  const { standing, lastLanding: landing, recombinations: records } = status;
  if (!standing) return 'not followed yet: run `ligase run`';
  const pending = records.filter(({ verdict }) => verdict === 'pending').length;
  const awaited =
    status.outsideTests.length > 0 ? `an outside suite (${status.outsideTests.join(', ')})` : 'tests';
  return [
    standing.stop ? 'stopped' : standing.lag === 0 ? 'up to date' : `${count(standing.lag, 'commit')} behind`,
    standing.locked && 'locked',
    landing ? `${tagBranch(status.branch)} at ${shortId(landing.commit)}` : 'nothing landed yet',
    landing?.override && `overridden by ${landing.override.by}`,
    status.untested && 'untested: it lists no tests',
    pending > 0 && `${pending} waiting for ${awaited}`,
    status.droppedPatches > 0 &&
      `${count(status.droppedPatches, 'patch', 'patches')} dropped: see \`ligase patches\``,
  ]
    .filter(Boolean)
    .join('; ');
}

export async function recombinationStatus(
  config: Config,
  view: View,
  selection: Selection,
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
  return { data: { branches }, lines: rows.length > 0 ? ['Branches', ...table(rows)] : [], problems };
}
