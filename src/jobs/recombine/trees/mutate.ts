import type { Proposal } from '../../../forges/forge.js';
import { mergeDraft } from '../../../git/merge.js';
import { type Commit, readCommit, writeCommit } from '../../../git/objects/commits.js';
import { shortId } from '../../../git/repository.js';
import { commitsAbove, isMerge, patchSeries } from '../patches/history.js';
import { forkPoint } from '../planning/position.js';
import type { Replication } from '../replication.js';
import { fewFiles } from '../state/records.js';
import { type CombineOutcome, combine } from './combine.js';
import { mergeMessage } from './messages.js';
import { replay, writeReplay } from './replay.js';
import { type MergePolicy, mergeSides, settleMerge } from './settle-merge.js';

interface MutationSetting {
  base: string;
  patches: string;
  /** Heads that the patches had before they were rewritten. */
  formerPatches: readonly string[];
  /** On a single branch, the original's head, which a proposal may merge in. */
  upstream?: string | undefined;
}

/** No patch is dropped, and no rule takes a side, for the sake of a proposal. */
const REFUSE: MergePolicy = { onConflict: 'refuse', rules: [], interval: [] };

const mergeProblem = (message: string, files?: string[]): CombineOutcome => ({
  obstacle: { message, files: fewFiles(files), patches: [] },
});

/** The commit to merge. Merging a proposal that was made before a rewrite would bring the dropped patches back. */
async function prepare(
  replication: Replication,
  proposal: Proposal,
  head: Commit,
  setting: MutationSetting,
): Promise<string | CombineOutcome> {
  const { clone } = replication;
  const { revision, branch } = proposal;
  if ((await clone.query(['merge-base', head.id, revision])) === undefined)
    return mergeProblem(`it shares no history with ${branch}`);
  const present = [head.id, setting.upstream ?? setting.base];
  const known = [...present, ...setting.formerPatches];
  const own = await patchSeries(clone, revision, known);
  const parent = own.find((patch) => patch.id !== revision);
  if (proposal.tipOnly && parent)
    return mergeProblem(`it depends on ${shortId(parent.id)}, which is not on ${branch}`);
  if ((await patchSeries(clone, revision, present)).length === own.length) return revision;

  if ((await commitsAbove(clone, revision, known)).some(isMerge))
    return mergeProblem(`it holds a merge and patches that have left ${branch}`);
  const rebased = await replay(replication, own, head.tree);
  if (rebased.failed.length > 0)
    return mergeProblem(`it conflicts with ${branch}`, [
      ...new Set(rebased.failed.flatMap(({ files }) => files)),
    ]);
  return rebased.kept.length === 0
    ? mergeProblem(`it changes nothing on ${branch}`)
    : writeReplay(replication, rebased, head);
}

/** Combines upstream, the patches and a proposed one. A single branch gains it by one merge commit. */
export async function mutate(
  replication: Replication,
  proposal: Proposal,
  setting: MutationSetting,
): Promise<CombineOutcome> {
  const { clone } = replication;
  const ours = await readCommit(clone, setting.patches);
  const prepared = await prepare(replication, proposal, ours, setting);
  if (typeof prepared !== 'string') return prepared;
  const sides = { ours, theirs: await readCommit(clone, prepared) };
  const merged = await settleMerge(replication, sides, await mergeSides(replication, sides), REFUSE);
  if (merged.obstacle) return mergeProblem(`it conflicts with ${proposal.branch}`, merged.obstacle.files);

  const { tree } = merged;
  const draft = mergeDraft(ours, sides.theirs, tree);
  const settled = merged.settled.length > 0 ? merged.settled : undefined;
  if (setting.upstream !== undefined) {
    const message = mergeMessage(`Merge ${shortId(prepared)} into ${proposal.branch}`, sides.theirs, settled);
    const target = await writeCommit(clone, { ...draft, message });
    const base = await forkPoint(clone, setting.upstream, target);
    return {
      result: {
        tree,
        target,
        patches: target,
        removed: [],
        settled,
        base: base === setting.base ? undefined : base,
      },
    };
  }
  const applied = (await clone.isAncestor(ours.id, prepared)) ? prepared : await writeCommit(clone, draft);
  const [outcome] = await combine(replication, [setting.base], applied, REFUSE);
  if (outcome?.result) return { result: { ...outcome.result, settled: outcome.result.settled ?? settled } };
  return mergeProblem(`it conflicts with upstream's ${shortId(setting.base)}`, outcome?.obstacle.files);
}
