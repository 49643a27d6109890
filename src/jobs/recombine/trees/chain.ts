// What a single branch becomes, for each of a line of upstream commits.
import type { WatchedBranch } from '../../../config/sections/project.js';
import { changeIdFor } from '../../../forges/change-id.js';
import { readCommit, writeCommit } from '../../../git/objects/commits.js';
import { shortId } from '../../../git/repository.js';
import { progress } from '../../../host/progress.js';
import { originalName } from '../names.js';
import type { Replication } from '../replication.js';
import type { CombineOutcome } from './combine.js';
import { mergeMessage } from './messages.js';
import { type MergePolicy, mergeSides, settleMerge } from './settle-merge.js';

/** Each merge is made on the one before it, so that landing any of them is a fast-forward. The list ends early at an obstacle. */
export async function chainMerges(
  replication: Replication,
  watched: WatchedBranch,
  bases: readonly { id: string; tag?: string | undefined }[],
  head: string,
  policy: MergePolicy,
): Promise<(CombineOutcome & { patches: string })[]> {
  const { context, project, clone } = replication;
  const report = progress(context.log, `${project.name} ${watched.replica}: merging`, bases.length);
  const outcomes: (CombineOutcome & { patches: string })[] = [];
  let patches = head;
  for (const { id, tag } of bases) {
    report(outcomes.length);
    const [ours, theirs] = await Promise.all([readCommit(clone, patches), readCommit(clone, id)]);
    const sides = { ours, theirs };
    const merged = await settleMerge(replication, sides, await mergeSides(replication, sides), policy);
    if (merged.obstacle) return [...outcomes, { patches, ...merged }];

    const { tree, removed } = merged;
    const settled = merged.settled.length > 0 ? merged.settled : undefined;
    const title = `Merge upstream ${tag ?? `${watched.original} at ${shortId(id)}`} into ${watched.replica}`;
    const message = mergeMessage(title, theirs, settled, changeIdFor(originalName(watched.original, id)));
    const time = Math.max(ours.time, theirs.time);
    const target = await writeCommit(clone, { tree, parents: [patches, id], message, time });
    outcomes.push({ patches, result: { tree, target, patches: target, removed, settled } });
    patches = target;
  }
  return outcomes;
}
