import { headRef, pushAll } from '../../../git/remote/transport.js';
import { count } from '../../../host/text.js';
import { targetBranch } from '../names.js';
import type { BranchObservation } from '../plan.js';
import type { Replication } from '../replication.js';
import { type Recombination, branchStatuses, isReviewed } from '../state/records.js';
import { deleteRecombination } from '../state/save.js';
import { fetchTargets } from '../transfer/refs.js';

/** Closes recombinations. Their records go last, so that a pass that is cut short is taken up again. */
export async function retire(
  replication: Replication,
  seen: Pick<BranchObservation, 'heads'>,
  records: readonly Recombination[],
): Promise<void> {
  if (records.length === 0) return;
  const { context, project, forge, clone } = replication;
  const reviewed = records.filter(isReviewed);
  const landed = reviewed.filter((record) => record.landed);
  const mutations = landed.filter((record) => record.mutation);
  await fetchTargets(
    replication,
    mutations.filter(({ name }) => seen.heads.has(targetBranch(name))),
  );
  for (const { mutation, result } of mutations)
    if (mutation) await forge.settleProposal(clone, mutation, result.patches);

  const shipped = (record: Recombination) => record.landed && record.verdict === 'approved';
  const groups = [
    { merged: true, reason: 'Landed', records: reviewed.filter(shipped) },
    {
      merged: false,
      reason: 'Superseded by a later commit that passed',
      records: landed.filter((record) => !shipped(record)),
    },
    {
      merged: false,
      reason: 'No longer describes what would ship',
      records: reviewed.filter((record) => !record.landed),
    },
  ];
  for (const group of groups) {
    const reviews = group.records.map(({ name, review }) => ({ ...review, branch: name }));
    if (reviews.length > 0) await forge.closeReviews(reviews, group.merged, group.reason);
  }

  const branches = records
    .flatMap(({ name }) => [name, targetBranch(name)])
    .filter((name) => seen.heads.has(name));
  const deletions = branches.map((name) => ({ ref: headRef(name), to: null }));
  await pushAll(clone, await forge.remote(), deletions, context.signal);
  await context.store.defer(
    `Close ${count(records.length, 'recombination')} of ${project.name}`,
    async (transaction) => {
      await Promise.all(
        records.map(({ name }) => deleteRecombination(context, transaction, project.name, name)),
      );
      const closed = new Set(records.map(({ name }) => name));
      for (const branch of new Set(records.map((record) => record.branch))) {
        await transaction.update(
          branchStatuses,
          [project.name, branch],
          (branchStatus) =>
            branchStatus && {
              ...branchStatus,
              queue: branchStatus.queue.filter((name) => !closed.has(name)),
            },
        );
      }
    },
  );
}
