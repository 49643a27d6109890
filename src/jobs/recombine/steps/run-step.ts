import { pushAll } from '../../../git/remote/transport.js';
import { shortId } from '../../../git/repository.js';
import { someOf } from '../../../host/text.js';
import type { Lease } from '../../../work/lease.js';
import type { BranchObservation, BranchStep } from '../plan.js';
import type { Replication } from '../replication.js';
import { STATUS_NAME, describeRecombination } from '../reporting/describe.js';
import { branchStatuses, recombinations } from '../state/records.js';
import { saveRecombination } from '../state/save.js';
import { type BothHeads, fetchBranch, fetchTargets, moveBranches } from '../transfer/refs.js';
import { finishLanding } from './finish.js';
import { land } from './land.js';
import { open } from './open.js';
import { retire } from './retire.js';

async function note(
  { context, project, forge }: Replication,
  seen: BranchObservation,
  step: BranchStep & { do: 'note' },
): Promise<void> {
  const { branchStatus, changed } = step;
  for (const proposal of branchStatus.unconsented) {
    if (seen.branchStatus?.unconsented.some(({ revision }) => revision === proposal.revision)) continue;
    const summary = "Waiting for a maintainer's consent";
    const text =
      'A maintainer can comment "/ligase ok-to-test" to test this revision, or approve it to test and land it.';
    await forge.report(proposal, STATUS_NAME, { outcome: 'pending', summary, details: [{ text }] });
  }
  await context.store.defer(`Note how ${project.name} ${seen.branch} stands`, async (transaction) => {
    await transaction.put(branchStatuses, [project.name, seen.branch], branchStatus);
    for (const { name, verdict } of changed) {
      const record = await transaction.get(recombinations, [project.name, name]);
      if (record) await saveRecombination(context, transaction, project.name, { ...record, verdict });
    }
  });
}

export async function runBranchStep(
  replication: Replication,
  lease: Lease,
  heads: BothHeads,
  seen: BranchObservation,
  step: BranchStep,
): Promise<void> {
  const { context, project, forge, clone } = replication;
  const fetch = () => fetchBranch(replication, { original: seen.original, replica: seen.branch }, heads);
  switch (step.do) {
    case 'create': {
      await moveBranches(
        replication,
        step.branches.map(({ branch, commit }) => ({ branch, from: null, to: commit })),
      );
      context.log.info(`${project.name}: created ${step.branches.map(({ branch }) => branch).join(' and ')}`);
      return;
    }
    case 'open':
      await fetch();
      return open(replication, seen, step);
    case 'land':
      await fetch();
      return land(replication, lease, seen, step.chain, step.from);
    case 'finish':
      if (step.left.length > 0) await fetchTargets(replication, step.chain);
      return finishLanding(replication, seen, step.chain, step.left);
    case 'retire':
      return retire(replication, seen, step.records);
    case 'settle':
      await fetch();
      return forge.settleProposal(clone, step.proposal, step.proposal.revision);
    case 'push tags': {
      const updates = step.tags.map(({ name, id }) => ({ ref: `refs/tags/${name}`, from: null, to: id }));
      await pushAll(clone, await forge.remote(), updates, context.signal);
      context.log.info(`${project.name}: pushed the tags ${someOf(step.tags.map(({ name }) => name))}`);
      return;
    }
    case 'note':
      return note(replication, seen, step);
  }
}

/** What a step would do, one line for each thing. */
export function describeStep(step: BranchStep): string[] {
  switch (step.do) {
    case 'create':
      return step.branches.map(({ branch, commit }) => `create ${branch} at ${shortId(commit)}`);
    case 'open':
      return step.wanted.map(({ name }) => `open ${name}`);
    case 'land':
      return step.chain.map(
        (record) =>
          `${record.verdict === 'approved' ? 'land' : 'supersede'} ${describeRecombination(record)}`,
      );
    case 'finish':
      return step.chain.map((record) => `finish the landing of ${describeRecombination(record)}`);
    case 'retire':
      return step.records.map(({ name }) => `close ${name}`);
    case 'settle':
      return [`close the merged mutation ${step.proposal.id}`];
    case 'push tags':
      return step.tags.map(({ name }) => `push the tag ${name}`);
    case 'note':
      return step.branchStatus.stop ? [`stop: ${step.branchStatus.stop.message}`] : [];
  }
}
