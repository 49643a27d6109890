// What the recombination job gives the executor. Each project is a scope.
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import type { Heads } from '../../git/remote/transport.js';
import { type WorkItem, type WorkSource, versionOf } from '../../work/item.js';
import { type Problem, type Selection, problemOf } from '../../work/job.js';
import type { Lease } from '../../work/lease.js';
import { findCleanup } from './cleanup.js';
import { claimReplica } from './ownership/claim.js';
import { planBranch } from './plan.js';
import { type ObservedProject, observeProject, observeShared } from './planning/observe-project.js';
import { type Scope, policyOf } from './planning/policy.js';
import {
  LEASE_WAIT_MS,
  type Replicated,
  type Replication,
  leaseNameOf,
  replicatedProject,
  replicatedProjects,
  withReplication,
} from './replication.js';
import { recordProjectErrors } from './state/project-errors.js';
import { projectErrors } from './state/records.js';
import { type SyncAction, converge } from './sync.js';
import { TestWork } from './testing/work.js';

/** The parts of the job that a pass does. */
export interface RecombinationParts {
  /** Opens, lands and closes recombinations. */
  sync?: Scope | undefined;
  tests?: boolean | undefined;
  cleanup?: boolean | undefined;
  /** Shares its look at the remotes with other sources that search at the same time. */
  shared?: boolean | undefined;
}

const PROJECTS_AT_ONCE = { name: 'projects', size: 8 };

export class RecombinationWork implements WorkSource {
  readonly scopes: string[];
  /** The steps that were taken. */
  readonly actions: SyncAction[] = [];
  readonly #selection: Selection;
  readonly #parts: RecombinationParts;
  readonly #tests: TestWork | undefined;
  /** By project, the replica's branches when no step was left. Until a test ends, there is no need to look again. */
  readonly #converged = new Map<string, Heads>();
  readonly #testRounds = new Map<string, number>();

  constructor(config: Config, selection: Selection, parts: RecombinationParts) {
    this.scopes = replicatedProjects(config, selection).map(({ name }) => name);
    this.#selection = selection;
    this.#parts = parts;
    const onTested = (project: string) => {
      this.#converged.delete(project);
      this.#testRounds.set(project, (this.#testRounds.get(project) ?? 0) + 1);
    };
    this.#tests = parts.tests ? new TestWork(selection, parts.sync && onTested) : undefined;
  }

  find(context: Context, name = ''): Promise<WorkItem[]> {
    const project = replicatedProject(context.config, name);
    return withReplication(context, project, async (replication) => {
      let heads = this.#converged.get(name);
      this.#converged.delete(name);
      const items: WorkItem[] = [];
      if (this.#parts.sync && !heads) {
        const observe = this.#parts.shared ? observeShared : observeProject;
        const observed = await observe(replication, this.#selection);
        heads = observed.heads;
        items.push(...(await this.#findSteps(replication, observed.branches)));
      }
      items.push(...((await this.#tests?.find(replication)) ?? []));
      if (this.#parts.cleanup) items.push(...(await findCleanup(replication, heads)));
      return items;
    });
  }

  /** A project has one error at most. `status` keeps it until a pass gets through. */
  async finish(context: Context, problems: Problem[]): Promise<Problem[]> {
    const all = [...problems, ...(this.#tests?.errors ?? [])];
    const errors = [...new Map(all.toReversed().map((one) => [one.subject, one])).values()].reverse();
    if (!this.#parts.sync) return [...(this.#tests?.failures ?? []), ...errors];
    await recordProjectErrors(context, this.#selection, errors);
    return errors;
  }

  async #findSteps(replication: Replication, observed: ObservedProject['branches']): Promise<WorkItem[]> {
    const { context, project } = replication;
    const policy = policyOf(replication, this.#parts.sync ?? {});
    // A branch that cannot be observed is due, so that the pass meets its error and reports it.
    const plans = observed
      .map(({ branch, seen }) => ({ branch, steps: seen && planBranch(seen, policy) }))
      .filter(({ steps }) => steps?.length !== 0);
    const facts = { subject: project.name, scope: project.name, project: project.name };
    if (plans.length === 0) {
      // Only a pass takes an error that has gone off the record, which `finish` does.
      const noted =
        this.#parts.shared && (await (await context.store.view()).get(projectErrors, [project.name]));
      const run = () => Promise.resolve(undefined);
      return noted ? [{ ...facts, key: `error of ${project.name}`, version: '', lease: 'none', run }] : [];
    }
    const branches = plans.map(({ branch, steps }) => ({ branch, version: versionOf(steps) }));
    const lands = plans.some(({ steps }) => steps?.[0]?.do === 'land');
    return [
      {
        ...facts,
        key: leaseNameOf(project),
        version: versionOf(branches),
        branches,
        pools: [PROJECTS_AT_ONCE],
        waitMs: LEASE_WAIT_MS,
        lease: lands ? 'deferred' : undefined,
        run: async (leased, lease) => ({ problems: await this.#sync(leased, project, lease) }),
      },
    ];
  }

  #sync(context: Context, project: Replicated, lease: Lease): Promise<Problem[]> {
    return withReplication(context, project, async (replication) => {
      const round = this.#testRounds.get(project.name);
      await claimReplica(replication);
      const options = { ...this.#selection, ...this.#parts.sync };
      const { errors, heads } = await converge(replication, lease, options, this.actions);
      if (round === this.#testRounds.get(project.name)) this.#converged.set(project.name, heads);
      return errors.map((error) => problemOf(project.name, error));
    });
  }
}
