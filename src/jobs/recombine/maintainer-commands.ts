// What a maintainer can rule on a recombination. The caller has checked who asks.
import type { Context } from '../../context.js';
import { LigaseError, UsageError } from '../../errors.js';
import type { Report } from '../../forges/forge.js';
import { openForge } from '../../forges/open.js';
import { shortId } from '../../git/repository.js';
import { truncate } from '../../host/text.js';
import type { Transaction } from '../../state/transaction.js';
import type { Selection } from '../../work/job.js';
import { holdKey } from './planning/verdict.js';
import { replicatedProjects } from './replication.js';
import { STATUS_NAME, describeRecombination } from './reporting/describe.js';
import { findRecombination, theOnly } from './state/lookup.js';
import {
  type Directives,
  NO_DIRECTIVES,
  type Recombination,
  branchStatuses,
  directives,
} from './state/records.js';
import { saveRecombination } from './state/save.js';

export interface MaintainerCommand extends Selection {
  /** Of a review or a mutation; see `answersTo`. */
  id: string;
  by: string;
  /** The revision that the maintainer saw, of the review or of the mutation. If it is outdated, the ruling is refused. */
  revision?: string | undefined;
}

const MAX_REASON = 500;

function changeDirectives(
  transaction: Transaction,
  key: string[],
  change: (current: Directives) => Partial<Directives>,
) {
  return transaction.update(directives, key, (stored) => {
    const next = { ...(stored ?? NO_DIRECTIVES), ...change(stored ?? NO_DIRECTIVES) };
    return next.holds.length + next.consents.length > 0 ? next : undefined;
  });
}

/** Applies `change` to the named recombination in one transaction. */
function applyCommand(
  context: Context,
  verb: string,
  command: MaintainerCommand,
  change: (
    record: Recombination,
    transaction: Transaction,
    branchKey: string[],
  ) => Promise<Partial<Recombination>> | Partial<Recombination>,
) {
  const { config, store } = context;
  return store.transact(`${verb} ${command.id}, for ${command.by}`, async (transaction) => {
    const { project, record } = await findRecombination(config, transaction, command, command.id);
    const changes = await change(record, transaction, [project.name, record.branch]);
    await saveRecombination(context, transaction, project.name, { ...record, ...changes });
    return { project, record, what: describeRecombination(record) };
  });
}

function requireTree(record: Recombination): void {
  if (record.obstacle) throw new LigaseError(`There is no tree to test or ship: ${record.obstacle.message}`);
}

/** Forgets the results, so that the tests run again. Each ruling returns a sentence for the one who asked. */
export async function recheck(context: Context, command: MaintainerCommand): Promise<string> {
  const { project, record, what } = await applyCommand(context, 'Recheck', command, (found) => {
    // Without its horizon, the next pass makes the merge again.
    if (found.obstacle?.failure !== undefined) return { horizon: undefined };
    requireTree(found);
    return { rechecks: found.rechecks + 1, outcomes: undefined, override: undefined, verdict: 'pending' };
  });
  if (record.obstacle) return `The conflict rules will be tried again on ${what}.`;
  const forge = await openForge(context, project.name, project.replica);
  const report: Report = { outcome: 'pending', summary: 'Waiting for the tests to run again', details: [] };
  if (record.review) await forge.vote({ ...record.review, branch: record.name }, report);
  if (record.mutation) await forge.report(record.mutation, STATUS_NAME, report);
  return `The tests of ${what} will run again.`;
}

export async function hold(context: Context, command: MaintainerCommand): Promise<string> {
  const { what } = await applyCommand(context, 'Hold', command, async (record, transaction, key) => {
    const on = holdKey(record);
    await changeDirectives(transaction, key, ({ holds }) => ({
      holds: [...holds.filter((entry) => entry.on !== on), { on, by: command.by }],
    }));
    return record.obstacle ? {} : { verdict: 'held' };
  });
  return `Holding ${what} until it is released with "unhold".`;
}

export async function unhold(context: Context, command: MaintainerCommand): Promise<string> {
  const { what } = await applyCommand(context, 'Release', command, async (record, transaction, key) => {
    await changeDirectives(transaction, key, ({ holds }) => ({
      holds: holds.filter(({ on }) => on !== holdKey(record)),
    }));
    return record.verdict === 'held' ? { verdict: 'pending' } : {};
  });
  return `Released ${what}.`;
}

/** Lets this one tree ship whatever its tests say. A veto or a hold still stops it. */
export async function override(
  context: Context,
  command: MaintainerCommand,
  reason: string,
): Promise<string> {
  if (reason.trim() === '') throw new UsageError('An override needs a reason, which goes on record');
  const { what } = await applyCommand(context, 'Override', command, (record) => {
    requireTree(record);
    if (
      command.revision !== undefined &&
      ![record.review?.revision, record.mutation?.revision].includes(command.revision)
    ) {
      throw new LigaseError('The override is for a revision that has been replaced since');
    }
    const verdict = record.verdict === 'failed' || record.verdict === 'pending' ? 'approved' : record.verdict;
    return { override: { by: command.by, reason: truncate(reason.trim(), MAX_REASON) }, verdict };
  });
  return `Recorded the override: ${what} may land without passing its tests.`;
}

/** Lets an outsider's mutation be tested, in its present revision only. To land, it still needs approval. */
export function consent({ config, store }: Context, command: MaintainerCommand): Promise<string> {
  const { id, by } = command;
  return store.transact(`Allow the tests of ${id}, for ${by}`, async (transaction) => {
    const waiting = [];
    for (const project of replicatedProjects(config, command)) {
      for (const { branch, unconsented } of await transaction.list(branchStatuses, [project.name])) {
        waiting.push(
          ...unconsented
            .filter((entry) => entry.id === id)
            .map(({ revision }) => ({ project, branch, revision })),
        );
      }
    }
    const { project, branch, revision } = theOnly(waiting, id, 'mutation that waits for consent');
    if (command.revision !== undefined && command.revision !== revision) {
      throw new LigaseError('The consent is for a revision that has been replaced since');
    }
    await changeDirectives(transaction, [project.name, branch], ({ consents }) => ({
      consents: [...consents.filter((entry) => entry.id !== id), { id, revision, by }],
    }));
    return `Revision ${shortId(revision)} of ${id} will be tested.`;
  });
}
