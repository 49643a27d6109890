// Which patches have stopped being part of the difference, and why.
import { diffTrees } from '../../../git/diff.js';
import { pathsOf } from '../../../git/merge.js';
import { type Commit, readCommit } from '../../../git/objects/commits.js';
import type { Repository } from '../../../git/repository.js';
import type { Settled } from '../../../state/landings.js';
import { type DroppedPatch, type Removal, fewFiles } from '../state/records.js';
import { type EditsByPath, differenceOf, missingFrom, sizeOf } from './difference.js';
import { identityOf, isMerge, patchSeries, removalOf } from './history.js';
import { type Carried, type CarriedOptions, type LivePatch, readCarried, upstreamNames } from './live.js';
import { findTakers, pickOnto } from './taken.js';

/** The fork at one time, and the upstream commit that it is compared with. */
export interface Snapshot {
  fork: Commit;
  upstream: Commit;
}

const MAX_ARRIVALS = 200;

export type Departure = Removal & Pick<DroppedPatch, 'partly'>;

function thinned({ live, difference }: Carried, now: EditsByPath) {
  return live.flatMap((patch) => {
    const missing = missingFrom(now, difference, patch.part);
    return missing.size > 0 ? { patch, missing, whole: sizeOf(missing) === sizeOf(patch.part) } : [];
  });
}

const touching = ({ part }: LivePatch, settled: Settled) => pathsOf(settled).filter((path) => part.has(path));

/** Only the patches of which `now` lacks something need to be found. */
const withinMissing =
  (now: EditsByPath): CarriedOptions['within'] =>
  ({ difference }) =>
    missingFrom(now, difference).keys();

/**
 * The patches that a merge with `upstream` no longer needs, apart from those that it names already or that met a
 * conflict. They are those of `fork` above the commit `above`.
 */
export async function findAbsorbed(
  clone: Repository,
  { fork, upstream, above = upstream.id }: Snapshot & { above?: string },
  merged: { tree: string; settled: Settled; removed: readonly Removal[] },
): Promise<Removal[]> {
  const [files = []] = await diffTrees(clone, [[upstream.tree, merged.tree]], { renames: true });
  const now = differenceOf(files);
  const carried = await readCarried(clone, fork, [above], { within: withinMissing(now) });
  const patches = thinned(carried, now)
    .filter(({ patch, whole }) => whole && !merged.removed.some(({ commit }) => commit === patch.id))
    .map(({ patch }) => patch)
    .filter((patch) => touching(patch, merged.settled).length === 0);
  const range = { from: (carried.home ?? upstream).id, to: upstream.id };
  const takers = await findTakers(clone, patches, range, [...upstreamNames(carried.files).values()]);
  return patches.map((patch) =>
    removalOf(patch, takers.get(patch.id)?.commit ?? upstream.id, { home: carried.home?.id }),
  );
}

/** Whether only commits on top took a patch out, as a revert does. Their author needs no notice of that. */
function wasReplaced(patch: LivePatch, before: Carried, after: Carried): boolean {
  const [old, own] = [before, after].map(({ commits }) => new Set(commits.map(({ id }) => id)));
  const mergesUpstream = (commit: Commit) => isMerge(commit) && commit.parents.some((id) => !own?.has(id));
  return (
    after.history.some(({ id }) => id === patch.id) &&
    !after.commits.some((commit) => !old?.has(commit.id) && mergesUpstream(commit))
  );
}

export interface Comparison {
  before: Snapshot;
  after: Snapshot;
  /** The difference at `after`. */
  now: EditsByPath;
  settled: Settled;
  /** The head of the patches before Ligase moved it, if a person changed it since `before`. */
  pushed: string | undefined;
  /** The identities of the patches that are accounted for. Those that are found are added. */
  named: Set<string>;
}

export async function findDeparted(clone: Repository, comparison: Comparison): Promise<Departure[]> {
  const { before, after, now, settled, pushed, named } = comparison;
  const carried = await readCarried(clone, before.fork, [before.upstream.id], { within: withinMissing(now) });
  const found = thinned(carried, now).filter(({ patch }) => !named.has(identityOf(patch)));
  if (found.length === 0) return [];
  const range = { from: (carried.home ?? before.upstream).id, to: after.upstream.id };
  const takers = await findTakers(
    clone,
    found.map(({ patch, missing }) => ({ ...patch, part: missing })),
    range,
    [...upstreamNames(carried.files).values()],
  );
  const unexplained = found.filter(({ patch, whole }) => whole && !takers.get(patch.id)?.whole);
  const paths = unexplained.flatMap(({ missing }) => [...missing.keys()]);
  const readAt = (fork: Commit, scope: string[]) =>
    readCarried(clone, fork, [after.upstream.id], { within: () => scope });
  const live = paths.length > 0 ? (await readAt(after.fork, paths)).live.map(identityOf) : [];
  const asPushed =
    paths.length > 0 && pushed !== undefined ? await readAt(await readCommit(clone, pushed), []) : undefined;

  function depart({ patch, missing, whole }: (typeof found)[number]): Departure | undefined {
    const taker = takers.get(patch.id);
    const absorbed = removalOf(patch, taker?.commit ?? after.upstream.id, { home: carried.home?.id });
    if (taker?.whole && whole) return absorbed;
    if (!whole || live.includes(identityOf(patch))) return taker && { ...absorbed, partly: true };
    const ruled = touching(patch, settled);
    if (ruled.length > 0) return { ...absorbed, reason: 'rule', files: fewFiles(ruled) };
    // Upstream removes a line also when it changes it, so only an added one shows that it has the patch.
    const adds = [...missing.values()].flat().some((edit) => edit.startsWith('+'));
    if (!asPushed || (adds && taker)) return absorbed;
    return wasReplaced(patch, carried, asPushed) ? undefined : { ...absorbed, reason: 'removed' };
  }

  for (const { patch } of found) named.add(identityOf(patch));
  return found.flatMap((one) => depart(one) ?? []);
}

/** The patches that a person pushed together with a merge of the upstream that has them. They were never carried. */
export async function findTakenOnArrival(
  clone: Repository,
  { before, after, now, pushed, named }: Comparison,
): Promise<Departure[]> {
  if (pushed === undefined || before.upstream.id === after.upstream.id) return [];
  const series = (await patchSeries(clone, pushed, [before.fork.id, after.upstream.id])).slice(-MAX_ARRIVALS);
  const diffs = await diffTrees(
    clone,
    series.map((patch) => [patch.before, patch.tree]),
    { renames: true },
  );
  const arrived = series.flatMap((patch, at) => {
    const made = differenceOf(diffs[at] ?? []);
    const part = missingFrom(now, made);
    return part.size > 0 && !named.has(identityOf(patch))
      ? { ...patch, part, whole: sizeOf(part) === sizeOf(made) }
      : [];
  });
  const takers = await findTakers(clone, arrived, { from: before.upstream.id, to: after.upstream.id });
  const found: Departure[] = [];
  for (const patch of arrived) {
    const taker = takers.get(patch.id);
    if (!taker) continue;
    // Upstream has always had what the revert of another patch gives.
    const [earlier] = await pickOnto(clone, patch, [before.upstream.tree]);
    if (earlier?.tree === before.upstream.tree) continue;
    const partly = taker.whole && patch.whole ? undefined : true;
    found.push({ ...removalOf(patch, taker.commit, { home: before.upstream.id }), partly });
  }
  return found;
}
