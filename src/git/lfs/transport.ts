// git-lfs only carries objects here. It runs in an empty repository, so it never reads a tree's .lfsconfig.
import { existsSync } from 'node:fs';
import { mkdir, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { LigaseError, TransientError } from '../../errors.js';
import { withScratch } from '../../host/fs/scratch.js';
import { findTool, missingTool } from '../../host/tools.js';
import { tryGit } from '../command.js';
import { readConfigFile } from '../config.js';
import { GitError, gitFailure } from '../errors.js';
import { writeCommit } from '../objects/commits.js';
import { type Remote, isLocalPath } from '../remote/remote.js';
import { remotesForUntrustedUrl } from '../remote/untrusted-url.js';
import { Repository } from '../repository.js';
import { type LfsPointer, lfsObjectPath, pointerText } from './pointers.js';

const TIMEOUT_MS = 60 * 60_000;
/** Keeps a command line well inside the kernel's limit. */
const OBJECTS_PER_PUSH = 1000;
const TEMPORARY =
  /Server error|Fatal error|HTTP (429|50[0234])|Rate limit|connection reset|\bEOF\b|ssh: connect to/;
const UNREACHABLE = /dial tcp|i\/o timeout|handshake timeout/;

export function requireGitLfs(): void {
  if (!findTool('git-lfs')) throw missingTool('git-lfs');
}

/** Lends a repository that has nothing but, unless it is to have its own, the clone's store of LFS objects. */
function withEmptyRepository(
  clone: Repository,
  work: (empty: Repository) => Promise<void>,
  { ownStore = false } = {},
): Promise<void> {
  requireGitLfs();
  return withScratch(clone.path, async (scratch) => {
    const empty = await Repository.open(join(scratch, 'lfs.git'), 'main', { 'lfs.storage': 'lfs' });
    empty.signal = clone.signal;
    if (!ownStore) {
      // An absolute `lfs.storage` would be taken for a local remote's too.
      await mkdir(join(clone.path, 'lfs'), { recursive: true });
      await symlink(join(clone.path, 'lfs'), join(empty.path, 'lfs'));
    }
    try {
      await work(empty);
    } finally {
      empty.close();
    }
  });
}

async function runLfs(empty: Repository, remote: Remote, action: string, args: readonly string[]) {
  // Unlike git, git-lfs does not try a path with .git added.
  const url = isLocalPath(remote.url) && !existsSync(remote.url) ? `${remote.url}.git` : remote.url;
  const settings: Remote['settings'] = [
    ...(remote.settings ?? []),
    ['remote.origin.url', url],
    ['lfs.fetchRecentAlways', 'false'],
    ['lfs.locksVerify', 'false'],
    ['lfs.transfer.maxRetries', '2'],
  ];
  const result = await tryGit(['lfs', ...args], {
    gitDir: empty.path,
    cwd: empty.path,
    remote: { ...remote, settings },
    signal: empty.signal,
    timeoutMs: TIMEOUT_MS,
  });
  if (result.status === 0) return;
  const error = gitFailure(`${action} ${remote.url}`, result);
  // For an ssh host that has no LFS, git-lfs guesses at a web server which may never have been there.
  const isWeb = /^https?:/i.test(remote.url);
  if (TEMPORARY.test(result.stderr) || (isWeb && UNREACHABLE.test(result.stderr)))
    throw new TransientError(error.message);
  throw error;
}

/** git-lfs fetches by commit, so it gets one that holds just these pointers. */
async function fetchObjects(empty: Repository, remote: Remote, pointers: readonly LfsPointer[]) {
  const files = new Map(pointers.map((pointer) => [pointer.oid, pointerText(pointer)]));
  const list = await writeCommit(empty, { files, parents: [], message: 'List\n', time: 0, scratch: true });
  await runLfs(empty, remote, 'fetch LFS objects from', [
    'fetch',
    '--include=',
    '--exclude=',
    'origin',
    list,
  ]);
}

/** Throws unless the remote serves this object. */
export function checkLfsObject(clone: Repository, pointer: LfsPointer, remote: Remote): Promise<void> {
  return withEmptyRepository(clone, (empty) => fetchObjects(empty, remote, [pointer]), { ownStore: true });
}

/** The server that a commit's .lfsconfig names, if it is on the web. No other setting of that file counts. */
async function serversNamedIn(clone: Repository, commit: string, remotes: readonly Remote[]) {
  const url = (await readConfigFile(clone, commit, '.lfsconfig')).get('lfs.url');
  if (url === undefined || !/^https?:\/\//i.test(url)) return [];
  const servers = remotesForUntrustedUrl(url, remotes);
  // The server says where each object lies, and git-lfs would send such a header there.
  if (servers.some(({ anonymous }) => anonymous) && (await clone.query(['config', 'http.extraHeader']))) {
    throw new GitError(`${url} is not asked, since git's http.extraHeader is set for all hosts`);
  }
  return servers.map((server): Remote => ({
    ...server,
    settings: [...(server.settings ?? []), ['lfs.url', url]],
  }));
}

export const hasLfsObject = (clone: Repository, pointer: LfsPointer): boolean =>
  existsSync(lfsObjectPath(clone, pointer));

/**
 * Fetches what the clone lacks of these objects: from each of `remotes` in turn, and last from the server that
 * `commit` names. Throws if some are still missing, and keeps those that came.
 */
export async function downloadLfsObjects(
  clone: Repository,
  commit: string,
  pointers: readonly LfsPointer[],
  remotes: readonly Remote[],
): Promise<void> {
  const missing = () => pointers.filter((pointer) => !hasLfsObject(clone, pointer));
  if (missing().length === 0) return;
  const errors: LigaseError[] = [];
  const note = (error: unknown): never[] => {
    if (!(error instanceof LigaseError) || clone.signal?.aborted) throw error;
    errors.push(error);
    return [];
  };
  await withEmptyRepository(clone, async (empty) => {
    const servers = await serversNamedIn(clone, commit, remotes).catch(note);
    for (const remote of [...remotes, ...servers]) {
      const wanted = missing();
      if (wanted.length > 0) await fetchObjects(empty, remote, wanted).catch(note);
    }
  });
  if (missing().length === 0) return;
  throw (
    errors.find((error) => error instanceof TransientError) ??
    new GitError(errors.map(({ message }) => message).join('\n') || 'git-lfs did not fetch every object', {
      next: 'Have the author of those files run `git lfs push --all`, and check the access to the LFS server.',
    })
  );
}

/** Sends objects that the clone has. The remote takes only those that it lacks. */
export async function uploadLfsObjects(
  clone: Repository,
  pointers: readonly LfsPointer[],
  remote: Remote,
): Promise<void> {
  const oids = [...new Set(pointers.map(({ oid }) => oid))];
  if (oids.length === 0) return;
  await withEmptyRepository(clone, async (empty) => {
    for (let at = 0; at < oids.length; at += OBJECTS_PER_PUSH) {
      const args = ['push', '--object-id', 'origin', ...oids.slice(at, at + OBJECTS_PER_PUSH)];
      await runLfs(empty, remote, 'push LFS objects to', args);
    }
  }).catch((error: unknown) => {
    if (!(error instanceof GitError) || error.next) throw error;
    throw new GitError(error.message, { next: 'Turn on Git LFS for that repository, and check its quota.' });
  });
}
