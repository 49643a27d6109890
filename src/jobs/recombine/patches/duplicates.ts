// Patches that upstream seems to have taken at another place, so that what ships has them twice.
import { changeIdIn } from '../../../forges/change-id.js';
import { type FileDiff, changedFiles, diffTrees } from '../../../git/diff.js';
import { pathsOf } from '../../../git/merge.js';
import type { Commit } from '../../../git/objects/commits.js';
import type { Repository } from '../../../git/repository.js';
import { type Duplicate, briefSubject } from '../state/records.js';
import type { Snapshot } from './departed.js';
import { asPatch, commitsAbove, isMerge } from './history.js';
import { readCarried } from './live.js';
import { lastTouching, significantLines } from './undone.js';

/** Fewer lines than this are often alike by chance in another file. */
const DISTINCT_LINES = 3;

const addedIn = (files: readonly FileDiff[]) =>
  files.flatMap(({ hunks }) => significantLines(hunks, 'added'));

/** The file in which upstream added all these lines, which the fork added to `paths`. */
function fileWith(lines: readonly string[], paths: readonly string[], upstream: Map<string, Set<string>>) {
  if (lines.length === 0) return undefined;
  const candidates = lines.length >= DISTINCT_LINES ? [...upstream.keys()] : paths;
  return candidates.find((path) => lines.every((line) => upstream.get(path)?.has(line)));
}

const pickedFrom = ({ message }: Commit) =>
  [...message.matchAll(/cherry picked from commit (\w+)/g)].map(([, id = '']) => id);

/** What a commit is known by, most telling first. */
function keysOf(commit: Commit): [Duplicate['evidence'], string][] {
  const changeId = changeIdIn(commit.message);
  // A squash merge on GitHub adds the pull request's number.
  const subject = commit.subject.replace(/ \(#\d+\)$/, '');
  return [
    ...(changeId === undefined ? [] : [['Change-Id', changeId] as [Duplicate['evidence'], string]]),
    ...[commit.id, ...pickedFrom(commit)].map((id): [Duplicate['evidence'], string] => ['cherry-pick', id]),
    ['subject', `subject ${subject}`],
  ];
}

/** `carried` is the difference that ships now, and `brought` is upstream's since the commit `from`. */
export async function findDuplicates(
  clone: Repository,
  { fork, upstream }: Snapshot,
  from: string,
  diffs: { carried: readonly FileDiff[]; brought: readonly FileDiff[] },
): Promise<Omit<Duplicate, 'at'>[]> {
  const [own, theirs] = await Promise.all([
    commitsAbove(clone, fork.id, [upstream.id]),
    commitsAbove(clone, upstream.id, [from]),
  ]);
  const byKey = new Map(
    theirs
      .filter((commit) => !isMerge(commit))
      .flatMap((commit) => keysOf(commit).map(([, key]) => [key, commit])),
  );
  const lines = new Map(diffs.brought.map((file) => [file.path, new Set(addedIn([file]))]));
  const twins = await Promise.all(
    own
      .filter((commit) => !isMerge(commit) && keysOf(commit).some(([, key]) => byKey.has(key)))
      .map((commit) => asPatch(clone, commit)),
  );
  const suspects = [
    ...(
      await changedFiles(
        clone,
        twins.map(({ before, tree }) => [before, tree]),
      )
    ).flat(),
    ...diffs.carried.filter(({ path, hunks }) =>
      hunks.some((hunk) => fileWith(significantLines([hunk], 'added'), [path], lines)),
    ),
  ];
  if (suspects.length === 0) return [];

  const carried = await readCarried(clone, fork, [upstream.id], { within: () => pathsOf(suspects) });
  const live = carried.live.filter((patch) => !isMerge(patch));
  const changes = await diffTrees(
    clone,
    live.map(({ before, tree }) => [before, tree]),
  );
  const everywhere = new Set(addedIn(diffs.brought));
  const found: Omit<Duplicate, 'at'>[] = [];
  for (const [at, patch] of live.entries()) {
    const added = addedIn(changes[at] ?? []);
    const [evidence, key = ''] = keysOf(patch).find(([, one]) => byKey.has(one)) ?? [];
    const twin = byKey.get(key);
    // Anybody's commit may be called "Update README".
    const alike = twin?.author === patch.author;
    const shared = added.filter((line) => everywhere.has(line)).length;
    const shares = shared > 0 && 2 * shared >= added.length;
    const named = { commit: patch.id, subject: briefSubject(patch.subject) };
    const file = fileWith(added, [...patch.part.keys()], lines);
    if (twin && evidence && (evidence !== 'subject' || alike || shares))
      found.push({ ...named, upstream: twin.id, evidence });
    else if (file !== undefined)
      found.push({ ...named, upstream: await lastTouching(clone, upstream.id, [file]), evidence: 'lines' });
  }
  return found;
}
