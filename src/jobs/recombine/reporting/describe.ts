// How recombinations are put to people, on a terminal and on a forge alike.
import type { Branches } from '../../../config/layout.js';
import type { Paragraph, Report } from '../../../forges/forge.js';
import { shortId } from '../../../git/repository.js';
import { count, shellWord, someOf, truncate } from '../../../host/text.js';
import type { Settled } from '../../../state/landings.js';
import { backupBranch, isSingle } from '../names.js';
import type {
  DroppedPatch,
  MergeProblem,
  Recombination,
  RecombinationResult,
  Removal,
  TestOutcome,
} from '../state/records.js';

/** The name of the one status that Ligase keeps on a review or a mutation. */
export const STATUS_NAME = 'recombination';

const SHOWN_FILES = 8;
export const REVIEWED_FILES = 200;

/** A file's name may hold a line break, after which its rest would pass for a line of Ligase's. */
export const showPath = (file: string): string =>
  truncate(/\p{Cc}/u.test(file) ? JSON.stringify(file) : file, 300);

export function fileList(files: readonly string[]): string {
  const more = files.length > SHOWN_FILES ? ` and ${files.length - SHOWN_FILES} more` : '';
  return files.slice(0, SHOWN_FILES).map(showPath).join(', ') + more;
}

/** A line for each file, with what settled it. */
export function describeSettled(settled: Settled, most: number): string[] {
  const lines = settled
    .slice(0, most)
    .map(({ path, by }) => `${showPath(path)} (${truncate(by.replaceAll('\n', '; '), 300)})`);
  return settled.length > most ? [...lines, count(settled.length - most, 'more file')] : lines;
}

export function describeUnsigned(commits: readonly string[]): string {
  return `the rebase costs ${count(commits.length, 'patch its', 'patches their')} author's signature: ${someOf(commits.map(shortId))}`;
}

/** Whether it stopped shipping although nobody chose that. */
export const isLoss = ({ reason }: Removal): boolean => !['absorbed', 'rule', 'removed'].includes(reason);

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
    undone: `upstream had absorbed it, and undid it with ${shortId(upstream)} in ${fileList(files)}`,
    unrelated: 'it shares no history with upstream',
    rule: `a conflict rule took upstream's side in ${fileList(files)}`,
    removed: 'it left with a merge or a forced push',
  };
  return `${shortId(commit)} "${truncate(subject, 72)}": ${why[reason]}`;
}

export function describeMergeProblem({ message, files }: MergeProblem): string {
  return files.length > 0 ? `${message} (in ${fileList(files)})` : message;
}

/** The test's project is named unless it is `owner`. The state's summary calls a case a test. */
export function describeOutcome({ test, project, passed, summary }: TestOutcome, owner?: string): string {
  const amount = /^\d+( of \d+)?/.exec(summary)?.[0];
  const cases = amount === '0' ? 'no case ran' : amount && `${amount} ${amount === '1' ? 'case' : 'cases'}`;
  return `Test "${test}"${project === owner ? '' : ` of ${project}`} ${passed ? 'passed' : 'failed'}: ${cases ?? summary}`;
}

/** For a checkout of the patches whose `origin` is the replica. */
export function restoreCommand(
  branches: Branches,
  patch: Pick<DroppedPatch, 'backup' | 'commit' | 'reason' | 'upstream' | 'own'>,
): string {
  if (patch.own) {
    // A cherry-pick of a merge would bring upstream's side too.
    const sources = [...new Set([patch.backup, branches.followed])];
    return [
      `git fetch origin ${sources.map(shellWord).join(' ')}`,
      `git --literal-pathspecs diff --binary ${patch.upstream}...${patch.commit} -- ${patch.own.map(shellWord).join(' ')} | git apply --3way`,
      `git commit --message ${shellWord(`Restore the changes of ${patch.commit}`)}`,
    ].join(' && ');
  }
  // B-patches has the patch still, by way of upstream, until it merges the commit that undid it.
  const behind = patch.reason === 'undone' && !isSingle(branches);
  return [
    ...(behind ? [`git pull --no-rebase --no-edit origin ${shellWord(branches.followed)}`] : []),
    `git fetch origin ${shellWord(patch.backup)}`,
    `git cherry-pick ${patch.commit}`,
  ].join(' && ');
}

/** What a reviewer should know of a result that was made from the head `patches`. */
export function resultNotes(
  branches: Branches,
  patches: string,
  { removed, settled, unsigned }: RecombinationResult,
): Paragraph[] {
  const backup = backupBranch(branches.patches, patches);
  const lost = removed.filter(isLoss);
  const leaving = isSingle(branches)
    ? 'Upstream has taken these patches:'
    : `When this lands, these patches leave ${branches.patches}, whose old head is kept as ${backup}:`;
  const restoring = lost.map((removal) => restoreCommand(branches, { ...removal, backup })).join('\n');
  return [
    ...(settled
      ? [
          { text: 'These files conflicted, and were settled:' },
          { items: describeSettled(settled, REVIEWED_FILES) },
        ]
      : []),
    ...(removed.length > 0 ? [{ text: leaving }, { items: removed.map(describeRemoval) }] : []),
    ...(lost.length > 0 ? [{ text: 'To restore one afterwards:' }, { code: restoring }] : []),
    ...(unsigned ? [{ text: `When this lands, ${describeUnsigned(unsigned)}.` }] : []),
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
