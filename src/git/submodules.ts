// Ligase never runs `git submodule`. Of .gitmodules it takes only paths, URLs and `update = none`.
import { createHash } from 'node:crypto';
import { LigaseError, TransientError } from '../errors.js';
import { truncate } from '../host/text.js';
import { readConfigFile } from './config.js';
import { GitError } from './errors.js';
import type { Remote } from './remote/remote.js';
import { fetchRefs } from './remote/transport.js';
import { remotesForUntrustedUrl } from './remote/untrusted-url.js';
import { type Repository, withClone } from './repository.js';

export interface Submodule {
  path: string;
  url: string;
  commit: string;
}

/** A submodule cannot be had, and trying again will not help. */
export class SubmoduleError extends GitError {
  constructor(path: string, reason: string) {
    super(`Cannot get the submodule ${JSON.stringify(truncate(path, 200))}. ${reason}`, {
      next: "Correct it in a patch, or redirect its URL with `url.<base>.insteadOf` in git's configuration. `submodules: false` leaves submodules out.",
    });
  }
}

/** What .gitmodules says, by path. */
export async function readGitmodules(repository: Repository, tree: string) {
  const config = await readConfigFile(repository, tree, '.gitmodules');
  const entries = new Map<string, { url: string; skipped: boolean }>();
  for (const [key, path] of config) {
    const section = /^(submodule\..+)\.path$/s.exec(key)?.[1];
    const url = section && config.get(`${section}.url`);
    if (url)
      entries.set(path.replace(/\/+$/, ''), { url, skipped: config.get(`${section}.update`) === 'none' });
  }
  return entries;
}

/** The submodules that `git submodule update --init` would check out. */
export async function listSubmodules(repository: Repository, commit: string): Promise<Submodule[]> {
  const declared = await readGitmodules(repository, commit);
  if (declared.size === 0) return [];
  const listing = await repository.git(['ls-tree', '-r', '-d', '-z', commit]);
  return listing.split('\0').flatMap((line) => {
    const [, id, path = ''] = /^160000 commit (\w+)\t(.+)$/s.exec(line) ?? [];
    const entry = declared.get(path);
    return id && entry && !entry.skipped ? { path, url: entry.url, commit: id } : [];
  });
}

interface Cache {
  baseDir: string;
  signal: AbortSignal;
}

/** Lends the cached clone of a submodule. Projects that name one URL share it. */
export function withSubmoduleClone<T>(
  { baseDir, signal }: Cache,
  { url }: Remote,
  work: (clone: Repository) => Promise<T>,
): Promise<T> {
  const digest = createHash('sha256').update(url).digest('hex');
  return withClone(baseDir, `submodule@${digest.slice(0, 24)}`, (clone) => {
    clone.signal = signal;
    return work(clone);
  });
}

async function fetchInto(clone: Repository, remote: Remote, commits: readonly string[]): Promise<void> {
  await fetchRefs(clone, remote, ['+refs/heads/*:refs/remotes/origin/*', '+refs/tags/*:refs/tags/*']);
  if (await clone.holds(commits)) return;
  // A recorded commit may be on no branch, as after a pull request was squashed.
  await fetchRefs(
    clone,
    remote,
    commits.map((commit) => `+${commit}:refs/recorded/${commit}`),
  );
}

/**
 * Finds the first place that has all these commits of a submodule, and makes its cached clone hold them.
 * Returns that place, and then the others. `parents` are the places of the repository that has the submodule.
 */
export async function fetchSubmodule(
  cache: Cache,
  { path, url }: Pick<Submodule, 'path' | 'url'>,
  commits: readonly string[],
  parents: readonly Remote[],
): Promise<[Remote, ...Remote[]]> {
  const errors: LigaseError[] = [];
  const note = (error: unknown) => {
    if (!(error instanceof LigaseError) || cache.signal.aborted) throw error;
    errors.push(error);
  };
  let remotes: Remote[] = [];
  try {
    remotes = remotesForUntrustedUrl(url, parents);
  } catch (error) {
    note(error);
  }
  const holds = (remote: Remote) => withSubmoduleClone(cache, remote, (clone) => clone.holds(commits));
  const startingWith = (first: Remote): [Remote, ...Remote[]] => [
    first,
    ...remotes.filter((remote) => remote !== first),
  ];
  for (const remote of remotes) if (await holds(remote)) return startingWith(remote);
  for (const remote of remotes) {
    await withSubmoduleClone(cache, remote, (clone) => fetchInto(clone, remote, commits)).catch(note);
    if (await holds(remote)) return startingWith(remote);
  }
  const reasons = new Set(errors.map(({ message }) => message));
  throw (
    errors.find((error) => error instanceof TransientError) ??
    new SubmoduleError(path, [...reasons].join('\n') || `It has no commit ${commits.join(' and ')}`)
  );
}
