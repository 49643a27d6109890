// What became of the patches that left earlier: upstream may undo an absorbed one, and a person restore a lost one.
import { type FileChange, changedFiles } from '../../../git/diff.js';
import type { MergeResult } from '../../../git/merge.js';
import { type Commit, readCommit } from '../../../git/objects/commits.js';
import { type Heads, headRef } from '../../../git/remote/transport.js';
import type { Repository } from '../../../git/repository.js';
import type { Replication } from '../replication.js';
import { isGenerated } from '../rules/generated.js';
import { type DroppedPatch, fewFiles } from '../state/records.js';
import { fetchCommits } from '../transfer/refs.js';
import type { Snapshot } from './departed.js';
import { type Patch, asPatch, commitsAbove, identityOf, isMerge } from './history.js';
import { changesNothing, pickOnto, withLaterNames } from './taken.js';
import { type HistoryRange, findUndone, lastTouching } from './undone.js';

export interface Following {
  replication: Replication;
  heads: Heads;
  /** What is about to ship. */
  now: Snapshot;
  /** The head of the patches at the last landing, if a person has changed them since. */
  pushedSince: string | undefined;
  /** Of the files that the fork renamed. */
  upstreamNames: ReadonlyMap<string, string>;
  at: string;
}

/** Undefined if its backup branch was deleted. A merge cannot be applied on its own. */
async function readPatch(
  { replication, heads }: Following,
  { commit, backup }: DroppedPatch,
): Promise<Patch | undefined> {
  const { clone } = replication;
  if (!(await clone.resolve(commit)) && heads.has(backup))
    await fetchCommits(replication, [{ ref: headRef(backup), commit }]);
  const found = (await clone.resolve(commit)) && (await readCommit(clone, commit));
  return found && !isMerge(found) ? asPatch(clone, found) : undefined;
}

const namesIn = (files: readonly FileChange[]) => files.flatMap(({ oldPath, path }) => [oldPath, path]);

async function readNames(clone: Repository, patch: Patch, tree: string): Promise<string[]> {
  const [own = []] = await changedFiles(clone, [[patch.before, patch.tree]]);
  return withLaterNames(clone, namesIn(own), [patch.tree, tree]);
}

export async function followAbsorbed(
  following: Following,
  record: DroppedPatch,
  stretch: HistoryRange,
): Promise<DroppedPatch> {
  const { replication, now, at } = following;
  const { clone } = replication;
  const changed = new Set(namesIn(stretch.files));
  if (record.paths?.every((path) => !changed.has(path))) return record;
  const patch = await readPatch(following, record);
  if (!patch) return record;
  const own = record.paths ?? (await readNames(clone, patch, stretch.before));
  const aliases = [...following.upstreamNames].filter((names) => names.some((name) => own.includes(name)));
  const paths = [...own, ...aliases.flat()];
  const ends = [record.home ?? `${record.upstream}^`, record.upstream];
  const [without, withIt] = await Promise.all(ends.map((commit) => clone.objects.read(`${commit}^{tree}`)));
  const taken = without && withIt && ([without.id, withIt.id] as const);

  const telling = paths.every(isGenerated) ? paths : paths.filter((path) => !isGenerated(path));
  const files = await findUndone(clone, { patch, paths: telling, taken }, stretch, now.fork.tree);
  const renamed = new Map(stretch.files.map(({ oldPath, path }) => [oldPath, path]));
  const followed = {
    ...record,
    paths: fewFiles([...new Set(paths.map((path) => renamed.get(path) ?? path))]),
  };
  if (files.length === 0) return followed;
  const upstream = await lastTouching(clone, now.upstream.id, files);
  return { ...followed, reason: 'undone', files: fewFiles(files), upstream, partly: undefined, at };
}

/** A patch is back when what ships has its change, or when it was picked again and adapted. */
export async function followLost(following: Following, record: DroppedPatch): Promise<DroppedPatch> {
  const { replication, now, pushedSince, at } = following;
  const { clone } = replication;
  const patch = await readPatch(following, record);
  if (!patch) return record;
  const trees = [now.upstream.tree, now.fork.tree];
  const picks = await pickOnto(clone, patch, trees);
  const [upstream, shipped] = await Promise.all(
    trees.map((tree, index) => changesNothing(clone, tree, picks[index] as MergeResult)),
  );
  if (upstream && shipped)
    return { ...record, reason: 'absorbed', files: [], needs: [], upstream: now.upstream.id, at };

  const isCopy = (commit: Commit) =>
    identityOf(commit) === identityOf(patch) ||
    commit.message.includes(`cherry picked from commit ${patch.id}`);
  const copiesIn = async (head: string) =>
    (await commitsAbove(clone, head, [now.upstream.id])).filter(isCopy).length;
  // Only a new copy counts, since a script may have given several commits one subject and one date.
  const picked = pushedSince !== undefined && (await copiesIn(now.fork.id)) > (await copiesIn(pushedSince));
  return shipped || picked ? { ...record, closed: { how: 'restored', at } } : record;
}
