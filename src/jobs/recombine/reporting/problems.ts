// What waits for a person on one branch, and what that person can do.
import { join } from 'node:path';
import type { Config } from '../../../config/config.js';
import { branchesOf } from '../../../config/layout.js';
import { readTail } from '../../../host/fs/files.js';
import { indent, shellWord } from '../../../host/text.js';
import type { Problem } from '../../../work/job.js';
import type { Replicated } from '../replication.js';
import { idOf } from '../state/lookup.js';
import type { BranchStatus, MergeProblem, Recombination } from '../state/records.js';
import { describeMergeProblem, describeOutcome, describeRecombination, describeRemoval } from './describe.js';

type BranchProblem = Omit<Problem, 'subject'>;

async function failure(
  config: Config,
  project: string,
  record: Recombination,
): Promise<Pick<Problem, 'message' | 'detail'>> {
  const failed = record.outcomes?.filter(({ passed }) => !passed) ?? [];
  const [first] = failed;
  if (!first) return { message: 'was voted down' };
  const log = first.log === undefined ? undefined : join(config.baseDir, first.log);
  const end = log === undefined ? '' : await readTail(log);
  const tail = end ? [`The end of ${log ?? ''}:`, end] : [];
  return {
    message: `failed its tests. ${failed.map((outcome) => describeOutcome(outcome, project)).join('. ')}`,
    detail: [...first.failures, ...tail].join('\n'),
  };
}

const command = (project: Replicated, record: Recombination, verb: string, rest = '') =>
  `\`ligase ${verb} -p ${project.name} ${shellWord(idOf(record))}${rest}\``;

function conflict(project: Replicated, record: Recombination, problem: MergeProblem): BranchProblem {
  const { hunks, rules, failure: output } = problem;
  const resolve = `\`ligase resolve ${project.name} ${shellWord(record.branch)}\``;
  const detail = [
    ...problem.patches.map(describeRemoval),
    ...(hunks ? [hunks] : []),
    ...(output ? [`A rule failed: ${output}`] : []),
  ];
  let next = `Run ${resolve} to set up the conflict for resolving.`;
  if (record.mutation) next = `Rebase it on ${branchesOf(project.replica.layout, record.branch).patches}.`;
  else if (output)
    next = `Correct the rule, or run ${command(project, record, 'recheck')} to try it again. Or run ${resolve} to resolve it by hand.`;
  else if (rules) next += ` Or add to the project's \`conflict-rules\`:\n${indent(rules.join('\n'))}`;
  return {
    message: `cannot be recombined: ${describeMergeProblem(problem)}`,
    detail: detail.join('\n'),
    next,
  };
}

async function problemWith(
  config: Config,
  project: Replicated,
  record: Recombination,
): Promise<BranchProblem | undefined> {
  const { branch, mutation, obstacle } = record;
  const advise = (verb: string, rest?: string) => command(project, record, verb, rest);
  switch (record.verdict) {
    case 'failed': {
      const superseded = record.kind === 'original' && project.onFailure === 'supersede';
      const fix = mutation
        ? 'Revise it'
        : `${superseded ? 'Wait for a later commit that passes, or push' : 'Push'} a fix to ${branchesOf(project.replica.layout, branch).patches}`;
      const next = `${fix}; or run ${advise('recheck')} to test again, or ${advise('override', ' REASON')} to land it as it is.`;
      return { ...(await failure(config, project.name, record)), next };
    }
    case 'obstructed':
      return obstacle && obstacle.goneAt === undefined ? conflict(project, record, obstacle) : undefined;
    case 'vetoed':
      return {
        message: 'is vetoed',
        next: `It waits until the veto is withdrawn${record.review?.url ? `: ${record.review.url}` : '.'}`,
      };
    case 'held':
      return { message: 'is on hold', next: `Run ${advise('unhold')}.` };
    case 'unapproved':
      return {
        message: "passed, and waits for a maintainer's approval",
        next: `Approve this revision: ${mutation?.url ?? idOf(record)}`,
      };
    default:
      return undefined;
  }
}

/** A conflict that a later commit ends is in the queue only while a person bars one of the commits to be skipped. */
function barredSkip(
  project: Replicated,
  { queue }: BranchStatus,
  record: Recombination,
): BranchProblem | undefined {
  if (record.obstacle?.goneAt === undefined || !queue.includes(record.name)) return undefined;
  return {
    message: 'has a conflict that a later commit ends, but it or a commit between is on hold or vetoed',
    next: `Withdraw that; for this one, run ${command(project, record, 'unhold')}.`,
  };
}

export async function branchProblems(
  config: Config,
  project: Replicated,
  branchStatus: BranchStatus,
  records: readonly Recombination[],
): Promise<BranchProblem[]> {
  if (branchStatus.stop)
    return [{ message: `stopped: ${branchStatus.stop.message}`, next: branchStatus.stop.next }];
  const problems: BranchProblem[] = [];
  let queueBlocked = false;
  for (const record of records) {
    // What fails behind the first blocker mostly fails because of it.
    if (record.kind === 'original' && queueBlocked) continue;
    const problem = barredSkip(project, branchStatus, record) ?? (await problemWith(config, project, record));
    if (!problem) continue;
    queueBlocked ||=
      record.kind === 'original' || (record.kind === 'patches' && record.obstacle !== undefined);
    problems.push({ ...problem, message: `${describeRecombination(record)} ${problem.message}` });
  }
  for (const { id, author } of branchStatus.unconsented) {
    const next = `Read it, then run \`ligase ok-to-test -p ${project.name} ${shellWord(id)}\`.`;
    problems.push({ message: `mutation ${id} by ${author} waits for a maintainer's consent`, next });
  }
  return problems;
}
