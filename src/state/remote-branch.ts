// A state branch on another host, read through a cache on this one.
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Remote } from '../git/remote/remote.js';
import { fetchRefs, headRef, listHeads, pushAtomically } from '../git/remote/transport.js';
import { Repository } from '../git/repository.js';
import { sharedRead } from '../host/concurrency.js';
import { placeAtomically } from '../host/fs/files.js';
import type { StateBranch } from './branch.js';

const PUSH_TIMEOUT_MS = 2 * 60_000;
const HEAD_ONLY = { depth: 1, timeoutMs: 5 * 60_000 };
/** Git takes this depth for all of it. Unlike --unshallow, it is no error if another process was quicker. */
const WHOLE_HISTORY = { depth: 2 ** 31 - 1, timeoutMs: 60 * 60_000 };

async function fetchToDepth(
  repository: Repository,
  remote: Remote,
  ref: string,
  { depth, timeoutMs }: typeof HEAD_ONLY,
): Promise<void> {
  const flags = [
    '--quiet',
    '--no-tags',
    '--no-write-fetch-head',
    '--no-recurse-submodules',
    `--depth=${depth}`,
  ];
  await repository.git(['fetch', ...flags, '--', remote.url, `+${ref}:${ref}`], { remote, timeoutMs });
}

/**
 * A new cache starts with the head alone. It is filled aside, since a shallow fetch into a cache that is in
 * use would cut off history that another process relies on.
 */
async function openCache(path: string, remote: Remote, ref: string): Promise<Repository> {
  if (!existsSync(path)) {
    try {
      await placeAtomically(path, async (draft) =>
        fetchToDepth(await Repository.open(draft), remote, ref, HEAD_ONLY),
      );
    } catch {
      // If the host answers, it has no such branch yet or serves no shallow fetch, and an empty cache will do.
      if (!existsSync(path)) await listHeads(remote);
    }
  }
  return Repository.open(path);
}

export async function openRemoteBranch(path: string, remote: Remote, branch: string): Promise<StateBranch> {
  const ref = headRef(branch);
  const repository = await openCache(path, remote, ref);
  const shallowFile = join(path, 'shallow');
  /** A head whose files are all in the cache. A commit alone proves nothing: it may be part of a running fetch. */
  let known: string | undefined;

  async function fetchHead(complete: string | undefined): Promise<string | undefined> {
    for (;;) {
      const head = (await listHeads(remote)).get(branch);
      if (head === undefined || head === complete || head === (await repository.resolve(ref))) return head;
      await fetchRefs(repository, remote, [`+${ref}:${ref}`]);
      if (await repository.resolve(head)) return head;
    }
  }

  const head = sharedRead(async () => {
    // A cache may be deleted under a server.
    if (!existsSync(path)) {
      known = undefined;
      repository.close();
      await openCache(path, remote, ref);
    }
    const before = known;
    const found = await fetchHead(before);
    // A push that ended meanwhile knows better.
    if (known === before) known = found;
    return found;
  });

  return {
    repository,
    head,
    lastKnownHead: () => (existsSync(path) ? known : undefined),

    async headWithHistory() {
      const found = await head();
      if (!existsSync(shallowFile)) return found;
      if (found !== undefined) {
        await fetchToDepth(repository, remote, ref, WHOLE_HISTORY);
        return head();
      }
      // The host has lost the branch. What is left of it here would cut a restored history short.
      await repository.git(['update-ref', '-d', ref]);
      await rm(shallowFile, { force: true });
      return undefined;
    },

    async move(from, to) {
      const update = { ref, to, from: from ?? null };
      await pushAtomically(repository, remote, [update], { timeoutMs: PUSH_TIMEOUT_MS });
      known = to;
      // This only spares the next process a fetch.
      await repository.moveRef(ref, from, to).catch(() => undefined);
    },
  };
}
