// Settling the files of one merge that conflict. Every other file stays as git merged it.
import type { ConflictRule } from '../../../config/sections/conflict-rules.js';
import { type FileEntry, SUBMODULE_MODE, changedFiles } from '../../../git/diff.js';
import { type Conflict, type MergeResult, pathsOf } from '../../../git/merge.js';
import type { Commit } from '../../../git/objects/commits.js';
import { editTree } from '../../../git/objects/trees.js';
import type { Repository } from '../../../git/repository.js';
import { pathMatcher } from '../../../host/fs/globs.js';
import type { Settled } from '../../../state/landings.js';
import { readHome } from '../patches/history.js';
import type { Replication } from '../replication.js';
import { laterSubmoduleCommit } from '../transfer/submodules.js';
import { readDriver, readMergeAttributes } from './attributes.js';
import { RuleFailure, runInTree } from './commands.js';
import { describeRule } from './describe.js';
import { type Resolution, canBeSettled, settleFile } from './take.js';

/** The fork's commit and upstream's. */
export interface Sides {
  ours: Commit;
  theirs: Commit;
}

export interface Settlement {
  /** It holds the markers of the conflicts that are open. */
  tree: string;
  settled: (Settled[number] & { rule?: ConflictRule | undefined })[];
  open: Conflict[];
}

export interface PlainMerge extends MergeResult {
  attributes: ReadonlyMap<string, string>;
}

/** With `merge=binary`, a file that both sides changed conflicts, even where its lines would merge. */
export async function withAttributes(
  clone: Repository,
  { ours, theirs }: Sides,
  merge: MergeResult,
): Promise<PlainMerge> {
  const attributes = await readMergeAttributes(clone, merge.tree, merge.bothChanged);
  const known = new Set(pathsOf(merge.conflicts));
  const paths = [...attributes].flatMap(([path, value]) =>
    value === 'binary' && !known.has(path) ? path : [],
  );
  if (paths.length === 0) return { ...merge, attributes };
  const home = (await readHome(clone, ours.id, [theirs.id])) ?? theirs;
  const [own = [], other = []] = await changedFiles(
    clone,
    [
      [home.tree, ours.tree],
      [home.tree, theirs.tree],
    ],
    { paths },
  );
  const conflicts = paths.map((path): Conflict => {
    const [mine, upstream] = [own, other].map((files) => files.find((file) => file.path === path));
    return mine?.before && mine.after && upstream?.after
      ? { path, base: mine.before, ours: mine.after, theirs: upstream.after }
      : { path };
  });
  return { ...merge, attributes, clean: false, conflicts: [...merge.conflicts, ...conflicts] };
}

/** As git does with the submodule at hand: both sides moved it forward, and one further than the other. */
async function laterSubmodule(
  replication: Replication,
  sides: Sides,
  conflict: Conflict,
): Promise<Resolution | undefined> {
  const { path, base, ours, theirs } = conflict;
  if (!base || !ours || !theirs || [base, ours, theirs].some(({ mode }) => mode !== SUBMODULE_MODE))
    return undefined;
  const trees = [sides.ours.tree, sides.theirs.tree];
  const later = (a: FileEntry, b: FileEntry) =>
    laterSubmoduleCommit(replication, { path, trees, ours: a.id, theirs: b.id });
  const id = await later(ours, theirs);
  const earlier = id === ours.id ? theirs : ours;
  return id !== undefined && (await later(base, earlier)) === earlier.id
    ? { entry: { ...ours, id } }
    : undefined;
}

/** Tries the file's attribute, then the rules in order. A rule's `run` is left to `runRuleCommands`. */
export async function settleFiles(
  replication: Replication,
  sides: Sides,
  merge: PlainMerge,
  rules: readonly ConflictRule[],
): Promise<Settlement> {
  const { clone } = replication;
  const matchers = rules.map((rule) => ({ rule, matches: pathMatcher(rule.paths) }));
  const edits = new Map<string, FileEntry | undefined>();
  const settled: Settlement['settled'] = [];

  async function settle(conflict: Conflict): Promise<boolean> {
    const { path } = conflict;
    function keep(resolution: Resolution | undefined, by: string, rule?: ConflictRule): boolean {
      if (resolution) edits.set(path, resolution.entry);
      if (resolution) settled.push({ path, by, rule });
      return resolution !== undefined;
    }
    const attribute = merge.attributes.get(path);
    const driver = attribute && (await readDriver(clone, attribute));
    if (driver || attribute === 'union') {
      const resolution = await settleFile(replication, conflict, driver ? { driver } : { take: 'both' });
      if (keep(resolution, `merge=${attribute}`)) return true;
    }
    for (const { rule } of matchers.filter(({ matches }) => matches(path))) {
      // A command alone gets the file with its conflict markers.
      if ((rule.take ?? rule.driver) === undefined)
        return settled.push({ path, by: describeRule(rule), rule }) > 0;
      if (keep(await settleFile(replication, conflict, rule), describeRule(rule), rule)) return true;
    }
    return keep(await laterSubmodule(replication, sides, conflict), 'the later commit of the submodule');
  }

  const open: Conflict[] = [];
  for (const conflict of merge.conflicts)
    if (!canBeSettled(conflict) || !(await settle(conflict))) open.push(conflict);
  return { tree: await editTree(clone, merge.tree, edits), settled, open };
}

/** Runs each command of the rules that were used, once, in the order of the rules. */
export async function runRuleCommands(
  replication: Replication,
  { ours, theirs }: Sides,
  settlement: Settlement,
  rules: readonly ConflictRule[],
): Promise<Settlement> {
  const { context, project, clone } = replication;
  let { tree } = settlement;
  const settled = [...settlement.settled];
  for (const run of new Set(rules.flatMap((rule) => rule.run ?? []))) {
    const own = settled.filter(({ rule }) => rule?.run === run);
    if (own.length === 0) continue;
    const matchers = rules.filter((rule) => rule.run === run).map(({ paths }) => pathMatcher(paths));
    const merge = { tree, parents: [ours.id, theirs.id] };
    tree = await context.log.task(`${project.name}: running ${run}`, () =>
      runInTree(replication, run, merge, (path) => matchers.some((matches) => matches(path))),
    );
    for (const { path } of own.filter(({ rule }) => (rule?.take ?? rule?.driver) === undefined)) {
      if ((await clone.readFile(tree, path))?.includes(`<<<<<<< ${ours.id}`))
        throw new RuleFailure(run, `left conflict markers in ${path}`);
    }
    const [changed = []] = await changedFiles(clone, [[merge.tree, tree]]);
    const listed = new Set(pathsOf(own));
    for (const { path } of changed) if (!listed.has(path)) settled.push({ path, by: `run: ${run}` });
  }
  return { ...settlement, tree, settled };
}
