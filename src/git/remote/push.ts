import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type GitOptions, git, tryGit } from '../command.js';
import { gitFailure } from '../errors.js';
import {
  FORMAT_MISMATCH,
  formatMismatchError,
  hasNoRefs,
  readObjectFormat,
  switchObjectFormat,
} from '../objects/format.js';
import type { Repository } from '../repository.js';
import { readShallowCommits } from '../shallow.js';
import type { Remote } from './remote.js';

/** A bare repository on this machine with no refs under `prefix` yet, such as the replica that `init` makes. */
async function isNewAndLocal({ url }: Remote, prefix?: string): Promise<boolean> {
  return url.startsWith('/') && existsSync(join(url, 'objects')) && hasNoRefs(url, prefix);
}

/** With `receive.shallowUpdate`, git 2.39 takes only the first ref of an atomic push. A fetch is spared that. */
async function seedShallow(repository: Repository, gitDir: string): Promise<void> {
  const flags = ['--quiet', '--no-tags', '--no-write-fetch-head', '--update-shallow'];
  const roots = await readShallowCommits(repository);
  await git(['-c', 'protocol.version=2', 'fetch', ...flags, '--', repository.path, ...roots], {
    gitDir,
    signal: repository.signal,
  });
}

/**
 * Pushes `amount` refs. The host's word on each counts, since ssh may miss the exit status that follows it.
 * A new repository on this machine is set up for a SHA-256 or shallow history, if that is what comes first.
 */
export async function push(
  repository: Repository,
  args: readonly string[],
  amount: number,
  options: GitOptions & { remote: Remote },
): Promise<void> {
  const { remote } = options;
  let seeded = false;
  for (;;) {
    const result = await tryGit(['push', '--porcelain', '--no-verify', ...args], options);
    const report = result.stdout.toString();
    const accepted = report.split('\n').filter((line) => /^[ +*=-]\t/.test(line));
    if (result.status === 0 || accepted.length === amount) return;
    if (FORMAT_MISMATCH.test(result.stderr)) {
      // SHA-1 is git's default, whereas SHA-256 was somebody's choice.
      const canSwitch = (await isNewAndLocal(remote)) && (await readObjectFormat(remote.url)) === 'sha1';
      if (!canSwitch) throw await formatMismatchError(repository, remote);
      if (args.includes('--dry-run')) return;
      await switchObjectFormat(remote.url);
    } else if (
      !seeded &&
      report.includes('shallow update not') &&
      (await isNewAndLocal(remote, 'refs/heads/'))
    ) {
      await seedShallow(repository, remote.url);
      seeded = true;
    } else {
      throw gitFailure(`push ${remote.url}`, result);
    }
  }
}
