import type { Proposal } from '../../forges/forge.js';
import { readCommit, writeCommit } from '../../git/commits.js';
import { mergeDraft, mergeTrees } from '../../git/merge.js';
import { type Repository, shortId } from '../../git/repository.js';
import { type Obstacle, fewFiles } from '../records.js';
import { type Outcome, combine } from './combine.js';
import { patchSeries, replay } from './replay.js';

const obstacle = (message: string, files?: string[]): Obstacle => ({
  message,
  files: fewFiles(files),
  patches: [],
});

/** The head that B-patches would have with the proposal on it. */
async function apply(
  clone: Repository,
  proposal: Proposal,
  { base, patches, formerPatches }: MutationSetting,
): Promise<string | Obstacle> {
  const { revision, branch } = proposal;
  const shared = await clone.ask(['merge-base', patches, revision]);
  if (shared === undefined) return obstacle(`it shares no history with ${branch}`);

  const own = await patchSeries(clone, revision, [patches, base, ...formerPatches]);
  const parent = own.find((patch) => patch.id !== revision);
  if (proposal.tipOnly && parent)
    return obstacle(`it depends on ${shortId(parent.id)}, which is not on ${branch}`);

  const [head, tip] = [await readCommit(clone, patches), await readCommit(clone, revision)];
  // Merging a proposal that was made before a rewrite would bring the dropped patches back.
  if ((await patchSeries(clone, revision, [patches, base])).length > own.length) {
    const rebased = await replay(clone, own, head, own[0]?.before ?? head.tree);
    const lost = rebased.removed.filter((removal) => removal.reason !== 'absorbed');
    if (lost.length > 0)
      return obstacle(`it conflicts with ${branch}`, [...new Set(lost.flatMap(({ files }) => files))]);
    return rebased.head === patches ? obstacle(`it changes nothing on ${branch}`) : rebased.head;
  }
  if (shared === patches) return revision;
  const [merge] = await mergeTrees(clone, [[patches, revision]]);
  if (!merge?.clean) return obstacle(`it conflicts with ${branch}`, merge?.conflicts);
  return writeCommit(clone, mergeDraft(head, tip, merge.tree));
}

interface MutationSetting {
  base: string;
  patches: string;
  /** Heads that B-patches had before it was rewritten. */
  formerPatches: readonly string[];
}

/** Combines B with the patches and a proposed one. No patch is ever dropped for the sake of a proposal. */
export async function mutate(
  clone: Repository,
  proposal: Proposal,
  setting: MutationSetting,
): Promise<Outcome> {
  const applied = await apply(clone, proposal, setting);
  if (typeof applied !== 'string') return { obstacle: applied };
  const [outcome] = await combine(clone, [setting.base], applied, 'refuse');
  if (outcome?.result) return { result: outcome.result };
  return {
    obstacle: obstacle(`it conflicts with upstream's ${shortId(setting.base)}`, outcome?.obstacle.files),
  };
}
