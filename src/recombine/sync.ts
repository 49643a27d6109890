import type { Context } from '../context.js';
import { StaleRefError } from '../git/errors.js';
import { mapLimited } from '../host/concurrency.js';
import { type Problem, type Selection, problemOf } from '../job.js';
import type { Lease } from '../state/leases.js';
import type { View } from '../state/transaction.js';
import { type Listing, survey } from './observe.js';
import { type Step, planBranch } from './plan.js';
import { type Scope, policyOf } from './policy.js';
import { faults } from './records.js';
import {
  type Replicated,
  type Replication,
  exclusively,
  replicatedProjects,
  withReplication,
} from './replication.js';
import { describeStep, takeStep } from './steps/take.js';

export interface SyncOptions extends Selection, Scope {
  /** Plans the next steps and takes none. */
  dryRun?: boolean | undefined;
}

export interface Action {
  project: string;
  branch: string;
  action: string;
}

const PROJECTS_AT_ONCE = 8;
/** How often a branch may be pushed to under a pass before the pass gives way. */
const MAX_RACES = 5;

const actionsOf = (project: string, branch: string, steps: readonly Step[]): Action[] =>
  steps.flatMap(describeStep).map((action) => ({ project, branch, action }));

/** Observes, plans and acts, until no branch has a step left. Returns the faults of single branches. */
async function converge(
  replication: Replication,
  lease: Lease,
  options: SyncOptions,
  actions: Action[],
): Promise<unknown[]> {
  const { context, project } = replication;
  const policy = policyOf(replication, options);
  const finished = new Set<string>();
  const lastPlans = new Map<string, string>();
  const errors: unknown[] = [];
  let races = 0;
  // Listed under the lease, so that no other pass has moved B beyond it. No step changes it.
  let original: Listing | undefined;
  for (let busy = true; busy;) {
    busy = false;
    const { heads, branches } = await survey(replication, await context.store.view(), options, original);
    original = { heads: heads.original, tags: heads.tags.original };
    for (const { watched, observe } of branches) {
      const branch = watched.replica;
      if (finished.has(branch)) continue;
      try {
        const seen = await observe();
        const steps = planBranch(seen, policy);
        const taken = actionsOf(project.name, branch, steps);
        const plan = JSON.stringify(taken);
        // A forge can be slow to show what was done. The next pass will see it.
        const repeated = plan === lastPlans.get(branch);
        for (const step of repeated ? steps.filter((entry) => entry.do === 'note') : steps) {
          await takeStep(replication, lease, heads, seen, step);
        }
        if (!repeated) actions.push(...taken);
        lastPlans.set(branch, plan);
        if (repeated || steps.length === 0 || steps.at(-1)?.do === 'note') finished.add(branch);
      } catch (error) {
        if (!(error instanceof StaleRefError) || ++races > MAX_RACES) {
          errors.push(error);
          finished.add(branch);
        }
      }
      busy ||= !finished.has(branch);
    }
  }
  return errors;
}

/** Brings one project's branches and reviews up to date. Returns the faults of single branches. */
export function syncProject(
  replication: Replication,
  options: SyncOptions,
  actions: Action[] = [],
): Promise<unknown[]> {
  return exclusively(replication, (leased, lease) => converge(leased, lease, options, actions));
}

/** Like `syncProject`, but with nothing to do it takes no lease and writes nothing. */
export async function syncIfDue(
  replication: Replication,
  view: View,
  options: SyncOptions,
  actions: Action[] = [],
): Promise<unknown[]> {
  const policy = policyOf(replication, options);
  let due = false;
  for (const { watched, observe } of (await survey(replication, view, options)).branches) {
    try {
      const steps = planBranch(await observe(), policy);
      due ||= steps.length > 0;
      if (options.dryRun) actions.push(...actionsOf(replication.project.name, watched.replica, steps));
    } catch (error) {
      if (options.dryRun) throw error;
      due = true;
    }
  }
  return due && !options.dryRun ? syncProject(replication, options, actions) : [];
}

/** Gives each selected project its turn, a few at once. One project's error is returned and stops no other. */
export async function eachProject(
  context: Context,
  selection: Selection,
  work: (replication: Replication, view: View) => Promise<void>,
): Promise<Problem[]> {
  const projects = replicatedProjects(context.config, selection);
  const view = await context.store.view();
  const attempt = (project: Replicated) =>
    withReplication(context, project, (replication) => work(replication, view)).then(
      () => [],
      (error: unknown) => [problemOf(project.name, error)],
    );
  const problems = await mapLimited(projects, PROJECTS_AT_ONCE, attempt);
  context.signal.throwIfAborted();
  return problems.flat();
}

/** Keeps, for `status`, why a project's pass did not finish, and forgets it once one does. */
export async function noteFaults(
  context: Context,
  selection: Selection,
  problems: readonly Problem[],
): Promise<void> {
  await context.store.transact('Note which projects could not be followed', async (transaction) => {
    for (const { name } of replicatedProjects(context.config, selection)) {
      const problem = problems.find(({ subject }) => subject === name);
      const fault = problem && {
        message: problem.message,
        next: problem.next,
        transient: problem.transient ?? false,
      };
      // The text of a temporary error varies, which must not cost a commit on every pass.
      await transaction.update(faults, [name], (known) =>
        known?.transient && fault?.transient ? known : fault,
      );
    }
  });
}

export async function sync(
  context: Context,
  options: SyncOptions,
): Promise<{ actions: Action[]; problems: Problem[] }> {
  const actions: Action[] = [];
  const problems = await eachProject(context, options, async (replication, view) => {
    const errors = await syncIfDue(replication, view, options, actions);
    if (errors.length > 0) throw errors[0];
  });
  if (!options.dryRun) await noteFaults(context, options, problems);
  return { actions, problems };
}
