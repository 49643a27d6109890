import { StaleRefError } from '../../git/errors.js';
import type { Heads } from '../../git/remote/transport.js';
import type { View } from '../../state/transaction.js';
import type { Selection } from '../../work/job.js';
import { type Lease, LeaseHeldError, secureLease } from '../../work/lease.js';
import { type RefListing, survey } from './observe.js';
import { type BranchStep, planBranch } from './plan.js';
import { type Scope, policyOf } from './planning/policy.js';
import type { Replication } from './replication.js';
import { describeStep, runBranchStep } from './steps/run-step.js';

export interface SyncAction {
  project: string;
  branch: string;
  action: string;
}

/** How often a branch may be pushed to under a pass before the pass gives way. */
const MAX_RACES = 5;

const actionsOf = (project: string, branch: string, steps: readonly BranchStep[]): SyncAction[] =>
  steps.flatMap(describeStep).map((action) => ({ project, branch, action }));

/** A landing whose lease is published with its intent was planned on a state that nothing has confirmed yet. */
const unlessOvertaken = (lease: Lease): Lease => ({
  ...lease,
  async confirm(view) {
    await lease.confirm(view);
    if (lease.wasOvertaken?.()) throw new StaleRefError('The state changed while a landing was planned');
  },
});

/**
 * Observes, plans and acts, until no branch has a step left. Returns the errors of single branches, and the
 * replica's branches as they were last seen.
 */
export async function converge(
  replication: Replication,
  lease: Lease,
  options: Selection & Scope,
  actions: SyncAction[],
): Promise<{ errors: unknown[]; heads: Heads }> {
  const { context, project } = replication;
  const policy = policyOf(replication, options);
  const finished = new Set<string>();
  const lastPlans = new Map<string, string>();
  const errors: unknown[] = [];
  let races = 0;
  // Until a deferred lease is published, only a landing may be taken: it writes its intent before it moves a branch.
  let isPublished = lease.wasOvertaken === undefined;
  // Listed under the lease, so that no other pass has moved B beyond it. No step changes it.
  let original: RefListing | undefined;
  for (;;) {
    const { heads, branches } = await survey(replication, await context.store.view(), options, original);
    original = { heads: heads.original, tags: heads.tags.original };
    for (const { watched, observe } of branches) {
      const branch = watched.replica;
      if (finished.has(branch)) continue;
      try {
        const seen = await observe();
        const steps = planBranch(seen, policy);
        if (!isPublished && steps[0]?.do !== 'land') continue;
        const taken = actionsOf(project.name, branch, steps);
        const plan = JSON.stringify(taken);
        // A forge can be slow to show what was done. The next pass will see it.
        const repeated = plan === lastPlans.get(branch);
        for (const step of repeated ? steps.filter((entry) => entry.do === 'note') : steps) {
          await runBranchStep(replication, isPublished ? lease : unlessOvertaken(lease), heads, seen, step);
          isPublished = true;
        }
        if (!repeated) actions.push(...taken);
        lastPlans.set(branch, plan);
        if (repeated || steps.length === 0 || steps.at(-1)?.do === 'note') finished.add(branch);
      } catch (error) {
        if (error instanceof LeaseHeldError) throw error;
        if (!(error instanceof StaleRefError) || ++races > MAX_RACES) {
          errors.push(error);
          finished.add(branch);
        }
      }
    }
    if (branches.every(({ watched }) => finished.has(watched.replica)))
      return { errors, heads: heads.replica };
    if (!isPublished) {
      await secureLease(context.store, lease);
      [isPublished, original] = [true, undefined];
    }
  }
}

/** The steps that are due, without taking them. */
export async function previewSteps(
  replication: Replication,
  view: View,
  options: Selection & Scope,
): Promise<SyncAction[]> {
  const policy = policyOf(replication, options);
  const actions: SyncAction[] = [];
  for (const { watched, observe } of (await survey(replication, view, options)).branches)
    actions.push(
      ...actionsOf(replication.project.name, watched.replica, planBranch(await observe(), policy)),
    );
  return actions;
}
