// How recombinations are put to people, on a terminal and on a forge alike.
import type { Paragraph, Report } from '../forges/forge.js';
import { shortId } from '../git/repository.js';
import { shellWord, truncate } from '../host/text.js';
import { patchesBranch } from './names.js';
import type { Obstacle, Recombination, Removal, TestOutcome } from './records.js';

/** The name of the one status that Ligase keeps on a review or a mutation. */
export const STATUS_NAME = 'recombination';

const SHOWN_FILES = 20;

function fileList(files: readonly string[]): string {
  const more = files.length > SHOWN_FILES ? ` and ${files.length - SHOWN_FILES} more` : '';
  // A file's name may hold a line break, after which its rest would pass for a line of Ligase's.
  const shown = files
    .slice(0, SHOWN_FILES)
    .map((file) => truncate(/\p{Cc}/u.test(file) ? JSON.stringify(file) : file, 300));
  return shown.join(', ') + more;
}

export function describeRecombination({ kind, base, patches, mutation, subject }: Recombination): string {
  const what = mutation
    ? `mutation ${mutation.id}`
    : kind === 'original'
      ? `upstream ${shortId(base)}`
      : `patches at ${shortId(patches)}`;
  return `${what} "${truncate(subject, 72)}"`;
}

export function describeRemoval({ commit, subject, reason, files, needs, upstream }: Removal): string {
  const why = {
    absorbed: `absorbed upstream by ${shortId(upstream)}`,
    conflicts: `conflicts with upstream ${shortId(upstream)} in ${fileList(files)}`,
    depends: `depends on the dropped patch ${needs.map(shortId).join(', ')}`,
  };
  return `${shortId(commit)} "${truncate(subject, 72)}": ${why[reason]}`;
}

export function describeObstacle({ message, files }: Obstacle): string {
  return files.length > 0 ? `${message} (in ${fileList(files)})` : message;
}

export function describeOutcome({ test, project, summary }: TestOutcome): string {
  return `${test} of ${project}: ${summary}`;
}

/** For a checkout of B-patches whose `origin` is the replica. */
export function restoreCommand(backup: string, commit: string): string {
  return `git fetch origin ${shellWord(backup)} && git cherry-pick ${commit}`;
}

export function removalNotes(branch: string, backup: string, removed: readonly Removal[]): Paragraph[] {
  if (removed.length === 0) return [];
  const lost = removed.filter(({ reason }) => reason !== 'absorbed');
  return [
    {
      text: `When this lands, these patches leave ${patchesBranch(branch)}, whose old head is kept as ${backup}:`,
    },
    { items: removed.map(describeRemoval) },
    ...(lost.length > 0
      ? [
          { text: 'To restore one afterwards:' },
          { code: lost.map(({ commit }) => restoreCommand(backup, commit)).join('\n') },
        ]
      : []),
  ];
}

/** `server` is the address at which logs are served, if they are. */
export function testReport(outcomes: readonly TestOutcome[], server: string | undefined): Report {
  const failed = outcomes.filter((outcome) => !outcome.passed);
  const details = outcomes.flatMap((outcome): Paragraph[] => {
    const link = server && outcome.log && `${server}/${outcome.log}`;
    const text = describeOutcome(outcome);
    return [
      link ? { text, link } : { text },
      ...(outcome.failures.length > 0 ? [{ items: outcome.failures }] : []),
    ];
  });
  if (failed.length === 0) return { outcome: 'passed', summary: 'All tests passed', details };
  return {
    outcome: 'failed',
    summary: `Failed: ${[...new Set(failed.map(({ test }) => test))].join(', ')}`,
    details,
  };
}
