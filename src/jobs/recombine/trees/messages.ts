// The messages of the commits that Ligase adds to a fork's own history.
import type { Commit } from '../../../git/objects/commits.js';
import { shortId } from '../../../git/repository.js';
import type { Settled } from '../../../state/landings.js';
import { describeSettled } from '../reporting/describe.js';
import { type Removal, briefSubject } from '../state/records.js';

const MERGED_BY = 'Merged-by: Ligase';
const LISTED_FILES = 100;

export const isLigasesMerge = ({ message }: Commit): boolean => message.includes(`\n${MERGED_BY}\n`);

export function mergeMessage(
  title: string,
  merged: Commit,
  settled: Settled = [],
  changeId?: string,
): string {
  const files = describeSettled(settled, LISTED_FILES).map((line) => `  ${line}`);
  return [
    title,
    '',
    briefSubject(merged.subject),
    '',
    ...(files.length > 0 ? ['Conflicts settled:', ...files, ''] : []),
    MERGED_BY,
    ...(changeId === undefined ? [] : [`Change-Id: ${changeId}`]),
    '',
  ].join('\n');
}

export function revertMessage(upstream: string, removed: readonly Removal[]): string {
  const reverts = removed.map(({ commit }) => `This reverts commit ${commit}.`);
  return [`Drop the patches that conflict with upstream ${shortId(upstream)}`, '', ...reverts, ''].join('\n');
}
