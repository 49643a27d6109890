import pRetry from 'p-retry';
import { StaleRefError } from '../errors.js';
import { withRemoteFormat } from '../objects/format.js';
import type { Repository } from '../repository.js';
import { joinShallowHistory, readShallowCommits } from '../shallow.js';
import type { Remote } from './remote.js';

export const TRANSFER_TIMEOUT_MS = 60 * 60_000;
const FLAGS = [
  '--quiet',
  '--no-tags',
  '--prune',
  '--no-write-fetch-head',
  '--no-recurse-submodules',
  // Without it, git skips the refs of a shallow remote, and reports success.
  '--update-shallow',
];

/** With `deepen`, a shallow clone also takes what older history the remote has. Then a refspec has to match. */
export async function fetchRefs(
  repository: Repository,
  remote: Remote,
  refspecs: readonly string[],
  signal?: AbortSignal,
  { deepen = false } = {},
): Promise<void> {
  const options = { input: `${refspecs.join('\n')}\n`, remote, signal, timeoutMs: TRANSFER_TIMEOUT_MS };
  async function fetchOnce(): Promise<void> {
    const before = await readShallowCommits(repository);
    const depth = deepen && before.length > 0 ? ['--unshallow'] : [];
    await repository.git(['fetch', ...FLAGS, ...depth, '--stdin', '--', remote.url], options);
    const after = await readShallowCommits(repository);
    if (depth.length > 0 || after.join() !== before.join()) await joinShallowHistory(repository);
  }
  await withRemoteFormat(repository, remote, () =>
    pRetry(fetchOnce, {
      // Processes share clones, and may fetch into the same ref at once.
      shouldRetry: ({ error }) => error instanceof StaleRefError,
      retries: 8,
      minTimeout: 25,
      randomize: true,
    }),
  );
}
