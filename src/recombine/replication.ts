import { type Config, type Project, selectProjects } from '../config/config.js';
import type { Replica } from '../config/sections/project.js';
import type { Context } from '../context.js';
import { UsageError } from '../errors.js';
import type { Forge } from '../forges/forge.js';
import { openForge, remoteOf } from '../forges/open.js';
import { type Repository, withClone } from '../git/repository.js';
import { fetchRefs, headRef, pushAtomically } from '../git/transport.js';
import type { Selection } from '../job.js';
import { type Lease, withLease } from '../state/leases.js';
import { targetBranch } from './names.js';
import type { Reviewed } from './records.js';

export type Replicated = Project & { replica: Replica };

/** One project at work: its replica's forge and its clone. */
export interface Replication {
  context: Context;
  project: Replicated;
  forge: Forge;
  clone: Repository;
}

const LEASE_WAIT_MS = 2 * 60_000;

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
  return withClone(context.config.baseDir, project.name, (clone) => work({ context, project, forge, clone }));
}

export const leaseNameOf = ({ name }: Replicated): string => `recombine ${name}`;

/** Whoever changes a replica's branches or reviews does so alone. */
export function exclusively<T>(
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

/** Fetches refs of the replica, unless the clone already holds these commits whole. */
export async function fetchCommits(
  { context, forge, clone }: Replication,
  wanted: readonly { ref: string; commit: string }[],
): Promise<void> {
  if (wanted.length === 0 || (await clone.holds(wanted.map(({ commit }) => commit)))) return;
  await fetchRefs(
    clone,
    await forge.remote(),
    wanted.map(({ ref }) => ref),
    context.signal,
  );
}

export async function fetchTags({ context, project, clone }: Replication): Promise<void> {
  const original = await remoteOf(context, project.original);
  await fetchRefs(clone, original, ['+refs/tags/*:refs/tags/*'], context.signal);
}

/** Moves branches of the replica together, and only from where they were seen. `null` stands for none. */
export async function moveBranches(
  { context, forge, clone }: Replication,
  moves: readonly { branch: string; from: string | null; to: string | null }[],
): Promise<void> {
  if (moves.length === 0) return;
  const updates = moves.map(({ branch, from, to }) => ({ ref: headRef(branch), from, to }));
  await pushAtomically(clone, await forge.remote(), updates, { signal: context.signal });
  for (const { branch, to } of moves) {
    // This only spares the next pass a fetch, so it may fail.
    const ref = `refs/remotes/replica/${branch}`;
    const tracked = await clone.resolve(ref);
    if (to !== null && to !== tracked) await clone.moveRef(ref, tracked, to).catch(() => undefined);
  }
}

/** Another machine may have made them. */
export function fetchTargets(replication: Replication, records: readonly Reviewed[]): Promise<void> {
  return fetchCommits(
    replication,
    records.map(({ name, result }) => ({ ref: headRef(targetBranch(name)), commit: result.target })),
  );
}
