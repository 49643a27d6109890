import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Remote, remoteAt } from '../git/remote.js';
import { Repository } from '../git/repository.js';
import { fetchRefs, headRef, listHeads, pushAtomically } from '../git/transport.js';
import { sharedRead } from '../host/concurrency.js';

export interface StateLocation {
  baseDir: string;
  /** Left out, the state is in `<baseDir>/state.git`. */
  url?: string | undefined;
  branch: string;
}

/** The state branch, wherever it is. */
export interface StateBranch {
  /** Holds the objects of every head that `head` has returned. */
  repository: Repository;
  head(): Promise<string | undefined>;
  /** Compare-and-swap. Throws `StaleRefError` if the branch is no longer at `from`. */
  move(from: string | undefined, to: string): Promise<void>;
}

const PUSH_TIMEOUT_MS = 2 * 60_000;

async function embeddedBranch(path: string, branch: string): Promise<StateBranch> {
  const repository = await Repository.open(path, branch, { 'core.fsync': 'committed,reference' });
  return {
    repository,
    head: async () => (await repository.objects.read(headRef(branch)))?.id,
    move: (from, to) => repository.moveRef(headRef(branch), from, to),
  };
}

async function remoteBranch(path: string, remote: Remote, branch: string): Promise<StateBranch> {
  const repository = await Repository.open(path);
  const ref = headRef(branch);
  // That a commit is in the cache proves nothing: another process may still be fetching its files.
  let complete: string | undefined;
  return {
    repository,
    head: sharedRead(async () => {
      // A cache may be deleted under a server.
      if (!existsSync(path)) {
        complete = undefined;
        repository.close();
        await Repository.open(path);
      }
      for (;;) {
        const head = (await listHeads(remote)).get(branch);
        if (head === undefined || head === complete || head === (await repository.resolve(ref))) return head;
        await fetchRefs(repository, remote, [`+${ref}:${ref}`]);
        if (await repository.resolve(head)) return (complete = head);
      }
    }),
    async move(from, to) {
      const update = { ref, to, from: from ?? null };
      await pushAtomically(repository, remote, [update], { timeoutMs: PUSH_TIMEOUT_MS });
      complete = to;
    },
  };
}

export function openStateBranch({ baseDir, url, branch }: StateLocation): Promise<StateBranch> {
  return url === undefined
    ? embeddedBranch(join(baseDir, 'state.git'), branch)
    : remoteBranch(join(baseDir, 'state-cache.git'), remoteAt(url), branch);
}
