import { type Config, type Project, selectProjects } from '../../config/config.js';
import type { Replica } from '../../config/sections/project.js';
import type { Context } from '../../context.js';
import { UsageError } from '../../errors.js';
import type { Forge } from '../../forges/forge.js';
import { openForge } from '../../forges/open.js';
import { type Repository, withClone } from '../../git/repository.js';
import { mapLimited } from '../../host/concurrency.js';
import type { View } from '../../state/transaction.js';
import { type Problem, type Selection, problemOf } from '../../work/job.js';
import { type Lease, withLease } from '../../work/lease.js';
import { claimReplica } from './ownership/claim.js';

export type Replicated = Project & { replica: Replica };

/** One project at work: its replica's forge and its clone. */
export interface Replication {
  context: Context;
  project: Replicated;
  forge: Forge;
  clone: Repository;
}

const PROJECTS_AT_ONCE = 8;
export const LEASE_WAIT_MS = 2 * 60_000;

export function replicatedProjects(config: Config, selection: Selection): Replicated[] {
  return selectProjects(config, selection).filter(
    (project): project is Replicated => project.replica !== undefined,
  );
}

export function replicatedProject(config: Config, name: string): Replicated {
  const [project] = replicatedProjects(config, { projects: [name] });
  if (!project) throw new UsageError(`The project "${name}" has no replica`);
  return project;
}

export async function withReplication<T>(
  context: Context,
  project: Replicated,
  work: (replication: Replication) => Promise<T>,
): Promise<T> {
  const forge = await openForge(context, project.name, project.replica);
  return withClone(context.config.baseDir, project.name, (clone) => {
    clone.signal = context.signal;
    return work({ context, project, forge, clone });
  });
}

/** For commands that read or test each selected project, a few at once. One project's error is returned and stops no other. */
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

export const leaseNameOf = ({ name }: Pick<Project, 'name'>): string => `recombine ${name}`;

/** Keeps out the other workers of this state, but does not ask whose the replica is. */
export function withProjectLease<T>(
  replication: Replication,
  work: (replication: Replication, lease: Lease) => Promise<T>,
): Promise<T> {
  const { context, project } = replication;
  return withLease(
    context.store,
    leaseNameOf(project),
    { waitMs: LEASE_WAIT_MS, signal: context.signal },
    (lease) => work({ ...replication, context: { ...context, signal: lease.signal } }, lease),
  );
}

/** Whoever changes a replica's branches or reviews does so alone, and only as the project that manages them. */
export function withOwnedReplica<T>(
  replication: Replication,
  work: (replication: Replication, lease: Lease) => Promise<T>,
): Promise<T> {
  return withProjectLease(replication, async (leased, lease) => {
    await claimReplica(leased);
    return work(leased, lease);
  });
}
