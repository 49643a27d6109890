import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '../../../context.js';
import type { Heads } from '../../../git/remote/transport.js';
import type { Selection } from '../../../work/job.js';
import { survey } from '../observe.js';
import type { BranchObservation } from '../plan.js';
import type { Replication } from '../replication.js';

const GATHER_MS = 10;

export interface ObservedProject {
  /** The replica's. */
  heads: Heads;
  /** `seen` is undefined for a branch that cannot be observed. */
  branches: { branch: string; seen: BranchObservation | undefined }[];
}

export async function observeProject(
  replication: Replication,
  selection: Selection,
): Promise<ObservedProject> {
  const found = await survey(replication, await replication.context.store.view(), selection);
  const branches: ObservedProject['branches'] = [];
  for (const { watched, observe } of found.branches)
    branches.push({ branch: watched.replica, seen: await observe().catch(() => undefined) });
  return { heads: found.heads.replica, branches };
}

const gathering = new WeakMap<Context, Map<string, Promise<ObservedProject>>>();

/**
 * Three pipelines decide on the same observation, and their timers fire together. A caller joins only an
 * observation that has yet to begin, so what it gets is never older than its call.
 */
export function observeShared(replication: Replication, selection: Selection): Promise<ObservedProject> {
  const { context, project } = replication;
  const waiting = gathering.get(context) ?? new Map<string, Promise<ObservedProject>>();
  const key = JSON.stringify([project.name, selection]);
  const shared =
    waiting.get(key) ??
    sleep(GATHER_MS).then(() => (waiting.delete(key), observeProject(replication, selection)));
  gathering.set(context, waiting.set(key, shared));
  return shared;
}
