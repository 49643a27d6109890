import type { Context } from '../../../context.js';
import { emit } from '../../../messages/emit.js';
import type { Transaction } from '../../../state/transaction.js';
import { type Recombination, recombinations } from './records.js';

function stateOf({ landed, verdict }: Recombination): string {
  if (!landed) return verdict;
  return verdict === 'approved' ? 'landed' : 'superseded';
}

function announce(
  context: Context,
  transaction: Transaction,
  project: string,
  record: Recombination,
  state: string,
) {
  const { name, branch, kind, subject, base, patches, result, review, mutation } = record;
  const body = { project, branch, name, kind, state, subject, base, patches, review, mutation };
  return emit(context, transaction, 'recombination.state.change', {
    ...body,
    target: result?.target,
    removed: result?.removed,
  });
}

/** The one place where a recombination is written, so that each change of its state has its message. */
export async function saveRecombination(
  context: Context,
  transaction: Transaction,
  project: string,
  record: Recombination,
): Promise<void> {
  const before = await transaction.get(recombinations, [project, record.name]);
  await transaction.put(recombinations, [project, record.name], record);
  if (before?.attempt === record.attempt && stateOf(before) === stateOf(record)) return;
  await announce(context, transaction, project, record, stateOf(record));
}

export async function deleteRecombination(
  context: Context,
  transaction: Transaction,
  project: string,
  name: string,
): Promise<void> {
  const before = await transaction.get(recombinations, [project, name]);
  await transaction.delete(recombinations, [project, name]);
  if (before && !before.landed) await announce(context, transaction, project, before, 'closed');
}
