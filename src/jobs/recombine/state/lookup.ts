import type { Config } from '../../../config/config.js';
import { UsageError } from '../../../errors.js';
import { shellWord, someOf } from '../../../host/text.js';
import type { View } from '../../../state/transaction.js';
import type { Selection } from '../../../work/job.js';
import { type Replicated, replicatedProjects } from '../replication.js';
import { type Recombination, recombinations } from './records.js';

/** A recombination goes by its review's id, its mutation's id, its branch, or the start of its upstream commit. */
const hasId = (record: Recombination, id: string): boolean =>
  id === record.review?.id || id === record.mutation?.id || id === record.name;

const answersTo = (record: Recombination, id: string): boolean =>
  hasId(record, id) || (record.kind === 'original' && id.length >= 7 && record.base.startsWith(id));

/** The id by which people are told to name it. */
export const idOf = (record: Recombination): string =>
  record.mutation?.id ?? record.review?.id ?? record.name;

export function theOnly<T extends { project: Replicated; branch: string; record?: Recombination }>(
  found: readonly T[],
  id: string,
  what: string,
): T {
  const [first] = found;
  if (!first)
    throw new UsageError(`There is no ${what} "${id}"`, { next: '`ligase status --json` lists them.' });
  if (found.length === 1) return first;
  const choices = found.map(
    ({ project, branch, record }) =>
      `\`-p ${project.name} ${shellWord(record ? idOf(record) : id)}\` (${branch})`,
  );
  throw new UsageError(`"${id}" names more than one ${what}`, {
    next: `Narrow it with --projects or --watch-branches, or give one of: ${someOf(choices)}.`,
  });
}

export async function findRecombination(config: Config, view: View, selection: Selection, id: string) {
  const found: { project: Replicated; branch: string; record: Recombination }[] = [];
  for (const project of replicatedProjects(config, selection)) {
    for (const record of await view.list(recombinations, [project.name])) {
      const selected = selection.branches?.includes(record.branch) ?? true;
      if (selected && !record.landed && answersTo(record, id))
        found.push({ project, branch: record.branch, record });
    }
  }
  // A change's number may also be the start of a commit.
  const exact = found.filter(({ record }) => hasId(record, id));
  return theOnly(exact.length > 0 ? exact : found, id, 'open recombination');
}
