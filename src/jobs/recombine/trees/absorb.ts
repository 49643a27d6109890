import { diffTrees } from '../../../git/diff.js';
import { pathsOf, pickTree } from '../../../git/merge.js';
import { copyFiles } from '../../../git/objects/trees.js';
import type { Repository } from '../../../git/repository.js';
import { type Patch, removalOf } from '../patches/history.js';
import { type Carried, upstreamNames } from '../patches/live.js';
import { findTakers } from '../patches/taken.js';
import type { Settlement, Sides } from '../rules/settle.js';
import { canBeSettled } from '../rules/take.js';
import type { Removal } from '../state/records.js';
import { ownNames } from './describe-conflict.js';

const isMarker = (line: string) => /^(<{7} |={7}$|>{7} )/.test(line);

/** In the merge base, the part that the fork no longer has would count as our revert of upstream's change. */
async function wasPartlyUndone(
  clone: Repository,
  patch: Patch,
  tree: string,
  paths: ReadonlySet<string>,
): Promise<boolean> {
  const again = await pickTree(clone, { before: patch.before, after: patch.tree, onto: tree });
  const [files = []] = await diffTrees(clone, [[tree, again.tree]]);
  return files.some(({ path, hunks }) => paths.has(path) && hunks.some(({ added }) => !added.some(isMarker)));
}

/**
 * Settles the conflicts that arise only because upstream took a patch and then changed it further. With such
 * a patch counted as part of the merge base, upstream's further change merges like any other.
 */
export async function settleAbsorbed(
  clone: Repository,
  { ours, theirs }: Sides,
  settlement: Settlement,
  carried: Carried,
): Promise<Settlement & { absorbed: Removal[] }> {
  const { home, live } = carried;
  const names = new Set(ownNames(carried, settlement.open).values());
  const suspects = live.filter(({ part }) => [...part.keys()].some((path) => names.has(path)));
  if (!home) return { ...settlement, absorbed: [] };
  const takers = await findTakers(clone, suspects, { from: home.id, to: theirs.id }, [
    ...pathsOf(settlement.open),
    ...upstreamNames(carried.files).values(),
  ]);

  const absorbed: Removal[] = [];
  let base = home.tree;
  for (const patch of suspects) {
    const taker = takers.get(patch.id);
    const pick =
      taker?.whole && (await pickTree(clone, { before: patch.before, after: patch.tree, onto: base }));
    if (!pick || !pick.clean || (await wasPartlyUndone(clone, patch, ours.tree, names))) continue;
    base = pick.tree;
    absorbed.push(removalOf(patch, taker.commit, { home: home.id }));
  }
  if (absorbed.length === 0) return { ...settlement, absorbed };

  const merge = await pickTree(clone, { before: base, after: theirs.tree, onto: ours.tree });
  const still = new Set(pathsOf(merge.conflicts));
  const open = settlement.open.filter((conflict) => still.has(conflict.path) || !canBeSettled(conflict));
  const paths = pathsOf(settlement.open.filter((conflict) => !open.includes(conflict)));
  return {
    tree: await copyFiles(clone, settlement.tree, merge.tree, new Set(paths)),
    settled: [
      ...settlement.settled,
      ...paths.map((path) => ({ path, by: 'upstream took our patch, and went on from it' })),
    ],
    open,
    absorbed,
  };
}
