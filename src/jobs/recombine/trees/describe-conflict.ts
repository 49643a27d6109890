// What a person is shown of a conflict.
import { SUBMODULE_MODE } from '../../../git/diff.js';
import { type Conflict, pathsOf } from '../../../git/merge.js';
import { type Repository, shortId } from '../../../git/repository.js';
import { printable, truncate } from '../../../host/text.js';
import { removalOf } from '../patches/history.js';
import { type Carried, readCarried } from '../patches/live.js';
import type { Replication } from '../replication.js';
import { showPath } from '../reporting/describe.js';
import { formatRule } from '../rules/describe.js';
import type { Settlement, Sides } from '../rules/settle.js';
import { suggestRules } from '../rules/suggest.js';
import { type MergeProblem, type Removal, fewFiles } from '../state/records.js';

const SHOWN_FILES = 5;
const SHOWN_LINES = 40;
const SHOWN_PATCHES = 20;

function kindOf({ base, ours, theirs }: Conflict): string {
  if (ours?.mode === SUBMODULE_MODE && theirs?.mode === SUBMODULE_MODE)
    return `we moved the submodule to ${shortId(ours.id)}, and upstream to ${shortId(theirs.id)}`;
  if (ours && theirs) return base ? 'both sides changed it' : 'both sides added it';
  if (base && theirs) return 'we deleted it, and upstream changed it';
  return base && ours
    ? 'we changed it, and upstream deleted it'
    : 'the two sides want different things at this path';
}

/** The lines from each opening marker to its closing one. */
async function markedLines(
  clone: Repository,
  { ours, theirs }: Sides,
  tree: string,
  path: string,
): Promise<string[]> {
  const content = await clone.readFile(tree, path).catch(() => undefined);
  const marked: string[] = [];
  let inside = false;
  for (const [at, line] of (content?.toString() ?? '').split('\n').entries()) {
    const [opens, closes] = [line.startsWith(`<<<<<<< ${ours.id}`), line.startsWith(`>>>>>>> ${theirs.id}`)];
    if (opens) marked.push(`<<<<<<< ours, line ${at + 1}`);
    else if (inside) marked.push(closes ? '>>>>>>> upstream' : line);
    inside = opens || (inside && !closes);
  }
  return marked;
}

/** The fork's name for each file that conflicts, which differs where upstream renamed it. */
export function ownNames(
  { files }: Pick<Carried, 'files'>,
  conflicts: readonly Conflict[],
): Map<string, string> {
  const changed = new Set(pathsOf(files));
  return new Map(
    conflicts.map(({ path, base, ours }) => {
      const same = changed.has(path)
        ? undefined
        : files.find(({ before, after }) => before?.id === base?.id && after?.id === ours?.id);
      return [path, same?.path ?? path];
    }),
  );
}

/** What the fork carries, with only the patches that have an edit in a file that conflicts. */
export function readInConflict(
  { context, clone }: Replication,
  { ours, theirs }: Sides,
  open: readonly Conflict[],
): Promise<Carried> {
  return readCarried(clone, ours, [theirs.id], {
    log: context.log,
    within: (carried) => ownNames(carried, open).values(),
  });
}

/** With several upstream commits in one recombination, the last one that touched the files is to blame. */
export async function blame(
  clone: Repository,
  { ours, theirs }: Sides,
  files: readonly string[],
): Promise<string> {
  const args = ['--literal-pathspecs', 'rev-list', '-1', '--first-parent', theirs.id, `^${ours.id}`];
  return (await clone.lines([...args, '--', ...files.slice(0, 100)]))[0] ?? theirs.id;
}

/** The patches with a line in a conflict; for a conflict that shows none, all that change its file. */
async function culprits(
  clone: Repository,
  sides: Sides,
  carried: Carried,
  open: readonly Conflict[],
  marked: string[][],
) {
  const names = ownNames(carried, open);
  const files = new Map<Carried['live'][number], string[]>();
  for (const [at, { path }] of open.entries()) {
    const name = names.get(path) ?? path;
    const lines = new Set(marked[at]?.map((line) => `+${line}`));
    const touching = carried.live.filter(({ part }) => part.has(name));
    const shown = touching.filter(({ part }) => part.get(name)?.some((edit) => lines.has(edit)));
    for (const patch of shown.length > 0 ? shown : touching)
      files.set(patch, [...(files.get(patch) ?? []), path]);
  }
  const removals: Removal[] = [];
  for (const [patch, paths] of [...files].slice(0, SHOWN_PATCHES))
    removals.push(
      removalOf(patch, await blame(clone, sides, paths), { reason: 'conflicts', files: fewFiles(paths) }),
    );
  return removals;
}

export async function describeConflict(
  clone: Repository,
  sides: Sides,
  { tree, open }: Settlement,
  carried: Carried,
): Promise<Omit<MergeProblem, 'message'>> {
  const marked = await Promise.all(open.map(({ path }) => markedLines(clone, sides, tree, path)));
  const hunks = open.slice(0, SHOWN_FILES).flatMap((conflict, at) => {
    const lines = marked[at] ?? [];
    return [
      `${showPath(conflict.path)}: ${kindOf(conflict)}`,
      ...lines.slice(0, SHOWN_LINES).map((line) => `  ${truncate(printable(line), 200)}`),
      ...(lines.length > SHOWN_LINES ? [`  (${lines.length - SHOWN_LINES} more lines)`] : []),
    ];
  });
  const { rules } = await suggestRules(clone, sides.ours.tree, fewFiles(open));
  return {
    files: fewFiles(pathsOf(open)),
    patches: await culprits(clone, sides, carried, open, marked),
    hunks: hunks.join('\n'),
    rules: rules.length > 0 ? rules.map(formatRule) : undefined,
  };
}
