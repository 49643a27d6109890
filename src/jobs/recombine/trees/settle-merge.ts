// One merge that conflicts: rules first, then patches that upstream took, then dropping or waiting.
import type { ConflictRule } from '../../../config/sections/conflict-rules.js';
import { type MergeResult, mergeTrees, pathsOf } from '../../../git/merge.js';
import { readCommit, writeCommit } from '../../../git/objects/commits.js';
import { shortId } from '../../../git/repository.js';
import type { Settled } from '../../../state/landings.js';
import type { Replication } from '../replication.js';
import { RuleFailure } from '../rules/commands.js';
import {
  type PlainMerge,
  type Sides,
  runRuleCommands,
  settleFiles,
  withAttributes,
} from '../rules/settle.js';
import { type MergeProblem, type Removal, fewFiles } from '../state/records.js';
import { settleAbsorbed } from './absorb.js';
import { describeConflict, readInConflict } from './describe-conflict.js';
import { dropConflicting, hasMergeWithOwnChanges } from './drop.js';
import { findConflictGone } from './later.js';
import { revertMessage } from './messages.js';

export interface MergePolicy {
  /** `refuse` changes no patch at all; `hold` retires only those that upstream absorbed. */
  onConflict: 'drop' | 'hold' | 'refuse';
  rules: readonly ConflictRule[];
  /** The upstream commits that the branch lacks, oldest first. */
  interval: readonly string[];
}

export interface Merged {
  /** `ours` is a new commit where patches were dropped. */
  sides: Sides;
  tree: string;
  settled: Settled;
  removed: Removal[];
  obstacle?: undefined;
}

type Attempt = Merged | { obstacle: MergeProblem };

export async function mergeSides({ clone }: Replication, sides: Sides): Promise<PlainMerge> {
  const [merge] = await mergeTrees(clone, [[sides.ours.id, sides.theirs.id]]);
  return withAttributes(clone, sides, merge as MergeResult);
}

const conflictWith = ({ theirs }: Sides) => `the patches conflict with upstream's ${shortId(theirs.id)}`;

function skipped(sides: Sides, paths: readonly string[], goneAt: string): Attempt {
  const message = `${conflictWith(sides)}, which is skipped, since that is over at ${shortId(goneAt)}`;
  return { obstacle: { message, files: fewFiles(paths), patches: [], goneAt } };
}

async function mergeWithout(
  replication: Replication,
  { ours, theirs }: Sides,
  { tree, removed }: { tree: string; removed: Removal[] },
  policy: MergePolicy,
): Promise<Attempt> {
  const { clone } = replication;
  const draft = { tree, parents: [ours.id], message: revertMessage(theirs.id, removed) };
  const reverted = await writeCommit(clone, { ...draft, time: Math.max(ours.time, theirs.time) });
  const sides = { ours: await readCommit(clone, reverted), theirs };
  const rest = await settleMerge(replication, sides, await mergeSides(replication, sides), {
    ...policy,
    onConflict: 'hold',
    interval: [],
  });
  return rest.obstacle ? rest : { ...rest, removed: [...rest.removed, ...removed] };
}

async function attempt(
  replication: Replication,
  sides: Sides,
  merge: PlainMerge,
  policy: MergePolicy,
): Promise<Attempt> {
  const { clone } = replication;
  const later = policy.interval.slice(policy.interval.indexOf(sides.theirs.id) + 1);
  const byRules = await settleFiles(replication, sides, merge, policy.rules);
  const paths = pathsOf(byRules.open);
  if (paths.length > 0 && policy.onConflict === 'refuse')
    return { obstacle: { message: conflictWith(sides), files: fewFiles(paths), patches: [] } };
  const discarded = pathsOf(byRules.settled.filter(({ rule }) => rule?.take === 'theirs'));
  const spared = await findConflictGone(clone, sides, later, { paths: discarded, lasting: true });
  if (spared !== undefined) return skipped(sides, discarded, spared);

  const carried = paths.length > 0 ? await readInConflict(replication, sides, byRules.open) : undefined;
  const settlement = carried
    ? await settleAbsorbed(clone, sides, byRules, carried)
    : { ...byRules, absorbed: [] };
  if (!carried || settlement.open.length === 0) {
    const { tree, settled } = await runRuleCommands(replication, sides, settlement, policy.rules);
    return {
      sides,
      tree,
      settled: fewFiles(settled).map(({ path, by }) => ({ path, by })),
      removed: settlement.absorbed,
    };
  }

  const drops = policy.onConflict === 'drop';
  const entangled = drops && (await hasMergeWithOwnChanges(clone, carried));
  const without =
    drops && !entangled ? await dropConflicting(replication, sides, settlement, carried) : undefined;
  const open = pathsOf(settlement.open);
  const goneAt = await findConflictGone(clone, sides, later, { paths: open, lost: without?.removed });
  if (goneAt !== undefined) return skipped(sides, open, goneAt);
  const rest = without && (await mergeWithout(replication, sides, without, policy));
  if (rest && !rest.obstacle) return rest;

  const why = entangled
    ? 'they include a merge with changes of its own'
    : 'a merge has changed their files since';
  const message =
    conflictWith(sides) + (drops && !without ? `, and ${why}, so none can be dropped alone` : '');
  const failure = rest?.obstacle.failure;
  return { obstacle: { message, failure, ...(await describeConflict(clone, sides, settlement, carried)) } };
}

/** The tree that a merge with conflicts comes to, or what stands in its way. */
export async function settleMerge(
  replication: Replication,
  sides: Sides,
  merge: PlainMerge,
  policy: MergePolicy,
): Promise<Attempt> {
  try {
    return await attempt(replication, sides, merge, policy);
  } catch (error) {
    if (!(error instanceof RuleFailure)) throw error;
    // The next rule gets its turn. But no patch is dropped because a download failed.
    const rules = policy.rules.filter(({ run, driver }) => ![run, driver].includes(error.command));
    const retry =
      rules.length < policy.rules.length ? merge : { ...merge, attributes: new Map<string, string>() };
    const onConflict = policy.onConflict === 'drop' ? 'hold' : policy.onConflict;
    const next = await settleMerge(replication, sides, retry, { ...policy, onConflict, rules });
    return next.obstacle
      ? { obstacle: { ...next.obstacle, failure: error.message, rules: undefined } }
      : next;
  }
}
