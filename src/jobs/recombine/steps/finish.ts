import { shortId } from '../../../git/repository.js';
import { count } from '../../../host/text.js';
import { type Landing, appendLandings } from '../../../state/landings.js';
import { namedRemovals } from '../patches/inspect.js';
import { recordPatches } from '../patches/notices.js';
import type { BranchObservation } from '../plan.js';
import { testVerdict } from '../planning/verdict.js';
import type { Replication } from '../replication.js';
import { describeSettled, describeUnsigned } from '../reporting/describe.js';
import {
  type Intent,
  type Reviewed,
  attemptsOf,
  branchStatuses,
  fewFiles,
  intents,
} from '../state/records.js';
import { saveRecombination } from '../state/save.js';
import { moveBranches } from '../transfer/refs.js';

const LOGGED_FILES = 20;

/** One for each recombination that passed. What a rule settled in a superseded one ships with the next. */
function landingsOf(
  chain: readonly Reviewed[],
  seen: BranchObservation,
  at: string,
  ahead: string | undefined,
) {
  const landings: Omit<Landing, 'number'>[] = [];
  let settled: NonNullable<Landing['settled']> = [];
  for (const record of chain) {
    const { subject, override, review, mutation, result, outcomes = [] } = record;
    if (record.verdict === 'approved' || !record.singleBranch) settled.push(...(result.settled ?? []));
    if (record.verdict !== 'approved') continue;
    const passed =
      testVerdict(record, seen.reviews.get(record.name)) === 'approved' ||
      outcomes.some((outcome) => outcome.passed);
    landings.push({
      at,
      commit: result.target,
      base: result.base ?? record.base,
      patches: result.patches,
      ahead: record === chain.at(-1) ? ahead : undefined,
      settled: settled.length > 0 ? fewFiles(settled) : undefined,
      singleBranch: record.singleBranch,
      subject,
      basis: override ? 'override' : passed ? 'tested' : 'untested',
      override,
      review,
      mutation,
      logs: outcomes.flatMap(({ log }) => log ?? []),
    });
    settled = [];
  }
  return landings;
}

/** Such as "120 of 646", while a branch catches up. */
function progressOf({ position, branchStatus }: BranchObservation, { kind, base }: Reviewed): string {
  if ('stop' in position || kind !== 'original' || !position.interval.includes(base)) return '';
  const total = Math.max(branchStatus?.catchingUp ?? 0, position.interval.length);
  const left = position.interval.length - position.interval.indexOf(base) - 1;
  return total > 1 ? ` (${total - left} of ${total} upstream commits)` : '';
}

/** Makes the moves that are left of an intended landing, and records it. Only then is it built. */
export async function finishLanding(
  replication: Replication,
  seen: BranchObservation,
  chain: readonly Reviewed[],
  moves: Intent['moves'],
): Promise<void> {
  const { context, project } = replication;
  const last = chain.at(-1);
  if (!last) return;
  await moveBranches(replication, moves);

  const { branch } = seen;
  const key: [string, string] = [project.name, branch];
  const at = new Date().toISOString();
  const landed = count(chain.filter(({ verdict }) => verdict === 'approved').length, 'recombination');
  const tip = `${seen.branches.shipped} is at ${shortId(last.result.target)}`;
  const lines = await context.store.transact(
    `Land ${landed} of ${project.name}: ${tip}`,
    async (transaction) => {
      const intent = attemptsOf(await transaction.get(intents, key)).find(
        (attempt) =>
          attempt.chain.at(-1)?.target === last.result.target && attempt.chain.at(-1)?.name === last.name,
      );
      // A pass that took over the lease may have recorded it already.
      if (!intent) return [];
      await transaction.delete(intents, key);
      await appendLandings(transaction, ...key, landingsOf(chain, seen, at, intent.ahead));
      // A branch that is deleted is put back where this says.
      const reached = { base: last.result.base ?? last.base, patches: last.result.patches };
      await transaction.update(
        branchStatuses,
        key,
        (branchStatus) => branchStatus && { ...branchStatus, ...reached },
      );
      for (const record of chain)
        await saveRecombination(context, transaction, project.name, { ...record, landed: true });
      // An intent of an earlier release leaves the rest to its recombinations.
      const dropped = intent.dropped ?? [
        ...(intent.absorbed ?? []).map((removal) => ({ ...removal, backup: branch, at })),
        ...namedRemovals(seen, chain, at),
      ];
      return recordPatches(transaction, key, { dropped, duplicates: intent.duplicates });
    },
  );

  const subject = `${project.name} ${branch}`;
  for (const { result } of chain) {
    for (const line of describeSettled(result.settled ?? [], LOGGED_FILES))
      context.log.info(`${subject}: settled ${line}`);
    if (result.unsigned) context.log.warn(`${subject}: ${describeUnsigned(result.unsigned)}`);
  }
  for (const { level, text } of lines) context.log[level](`${subject}: ${text}`);
  context.log.info(`${subject}: landed ${landed}; ${tip}${progressOf(seen, last)}`);
}
