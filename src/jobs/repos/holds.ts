import { randomUUID } from 'node:crypto';
import type { Context } from '../../context.js';
import { TransientError } from '../../errors.js';
import type { View } from '../../state/transaction.js';
import { isLive, leases, withLease } from '../../work/lease.js';
import { type Repo, readRepo } from './state/repos.js';

const HOLD = /^repo-(\d+)-hold-/;

/** Keeps `repo gc` away from a repo while `work` runs. Any number of holders may share one. */
export function holdRepo<T>(
  context: Context,
  repo: Repo,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const { store, signal } = context;
  return withLease(store, `repo-${repo.id}-hold-${randomUUID()}`, { signal }, async (lease) => {
    if ((await readRepo(await store.view(), repo.id)).state === 'DELETED') {
      throw new TransientError(`Repo ${repo.id} of ${repo.tag} has been deleted`);
    }
    return work(lease.signal);
  });
}

/** The ids of the repos in use, and the names of the holds whose holders are gone. */
export async function readHolds(view: View): Promise<{ repos: Set<number>; dead: string[] }> {
  const [repos, dead] = [new Set<number>(), new Array<string>()];
  for (const name of await view.children(leases)) {
    const id = HOLD.exec(name)?.[1];
    if (id === undefined) continue;
    if (isLive(await view.get(leases, [name]))) repos.add(Number(id));
    else dead.push(name);
  }
  return { repos, dead };
}
