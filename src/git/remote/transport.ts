import { copyFile, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { withScratch } from '../../host/fs/scratch.js';
import { git } from '../command.js';
import { writeCommit } from '../objects/commits.js';
import { withRemoteFormat } from '../objects/format.js';
import type { Repository } from '../repository.js';
import { TRANSFER_TIMEOUT_MS, fetchRefs } from './fetch.js';
import { push } from './push.js';
import type { Remote } from './remote.js';

export { fetchRefs };

const LIST_TIMEOUT_MS = 2 * 60_000;
/** Keeps a command line well inside the kernel's limit. */
const REFS_PER_PUSH = 1000;
const FEW_REFS = 100;

/** Commit ids by branch name, without `refs/heads/`. */
export type Heads = ReadonlyMap<string, string>;

export interface RefUpdate {
  /** A full ref name. */
  ref: string;
  /** null deletes the ref. */
  to: string | null;
  /** The lease: where the ref has to be, or null if it must not exist. Left out, the update is forced. */
  from?: string | null | undefined;
}

export const headRef = (branch: string): string => `refs/heads/${branch}`;

/** Only --heads and --tags spare the server from listing every ref, and Gerrit has one for each patch set. */
const LISTINGS = {
  heads: { flags: ['--heads'], patterns: [] },
  'heads and tags': { flags: ['--heads', '--tags'], patterns: [] },
  HEAD: { flags: ['--symref'], patterns: ['HEAD'] },
  all: { flags: ['--symref'], patterns: ['HEAD', 'refs/heads/*', 'refs/tags/*'] },
};

/**
 * A remote's refs, in one round trip and without a clone. The commit of an annotated tag is under `REF^{}`.
 * `head` is the branch that HEAD names.
 */
export async function listRefs(
  remote: Remote,
  which: keyof typeof LISTINGS,
  signal?: AbortSignal,
): Promise<{ ids: Map<string, string>; head: string | undefined }> {
  const { flags, patterns } = LISTINGS[which];
  const args = ['ls-remote', ...flags, '--', remote.url, ...patterns];
  const output = await git(args, { remote, signal, timeoutMs: LIST_TIMEOUT_MS });
  // Unlike git, `.` and the flag `m` would end a line at U+2028 too.
  const lines = [...output.matchAll(/(?<=^|\n)(\w+)\t([^\n]+)/g)];
  return {
    ids: new Map(lines.map(([, id = '', ref = '']) => [ref, id])),
    head: /^ref: refs\/heads\/([^\t]+)\tHEAD\n/.exec(output)?.[1],
  };
}

export async function listHeads(remote: Remote, signal?: AbortSignal): Promise<Heads> {
  const { ids } = await listRefs(remote, 'heads', signal);
  return new Map([...ids].map(([ref, id]) => [ref.slice(headRef('').length), id]));
}

export async function fetchDefaultBranch(remote: Remote): Promise<string | undefined> {
  return (await listRefs(remote, 'HEAD')).head;
}

/**
 * Makes the clone hold these branches, as `refs/remotes/<name>/BRANCH`, and fetches only if it is behind,
 * or with `force`. A ref, unlike a bare commit, proves that no fetch was cut short.
 */
export async function trackHeads(
  repository: Repository,
  remote: Remote,
  name: string,
  heads: Heads,
  options: { tags?: boolean; force?: boolean; signal?: AbortSignal | undefined } = {},
): Promise<void> {
  const tracking = (branch: string) => `refs/remotes/${name}/${branch}`;
  const behind: string[] = [];
  for (const [branch, id] of heads)
    if (options.force || (await repository.resolve(tracking(branch))) !== id) behind.push(branch);
  if (behind.length === 0) return;
  const refspecs = behind.map((branch) => `+${headRef(branch)}:${tracking(branch)}`);
  await fetchRefs(
    repository,
    remote,
    options.tags ? [...refspecs, '+refs/tags/*:refs/tags/*'] : refspecs,
    options.signal,
    { deepen: true },
  );
}

/** All updates happen or none does. A broken lease throws `StaleRefError`. */
export async function pushAtomically(
  repository: Repository,
  remote: Remote,
  updates: readonly RefUpdate[],
  options: { signal?: AbortSignal | undefined; timeoutMs?: number } = {},
): Promise<void> {
  if (updates.length === 0) return;
  const leases = updates.flatMap(({ ref, from }) =>
    from === undefined ? [] : `--force-with-lease=${ref}:${from ?? ''}`,
  );
  const refspecs = updates.map(({ ref, to, from }) => `${from === undefined ? '+' : ''}${to ?? ''}:${ref}`);
  const flags = updates.length > 1 ? ['--atomic'] : [];
  await push(repository, [...flags, ...leases, '--', remote.url, ...refspecs], updates.length, {
    gitDir: repository.path,
    remote,
    timeoutMs: TRANSFER_TIMEOUT_MS,
    ...options,
  });
}

/**
 * Git compares each refspec with each ref, which takes quadratic time. So the refs are laid out in an
 * empty repository that borrows the objects, and one pattern sends them all.
 */
async function pushByPattern(
  repository: Repository,
  remote: Remote,
  updates: readonly RefUpdate[],
  signal?: AbortSignal,
): Promise<void> {
  await withScratch(repository.path, async (gitDir) => {
    await Promise.all(
      ['refs', 'objects/info'].map((folder) => mkdir(join(gitDir, folder), { recursive: true })),
    );
    await writeFile(join(gitDir, 'HEAD'), 'ref: refs/heads/none\n');
    await copyFile(join(repository.path, 'config'), join(gitDir, 'config'));
    await repository.copyShallowList(gitDir);
    await writeFile(join(gitDir, 'objects/info/alternates'), `${join(repository.path, 'objects')}\n`);
    await writeFile(
      join(gitDir, 'packed-refs'),
      updates.map(({ ref, to }) => `${to ?? ''} ${ref}\n`).join(''),
    );
    const args = ['--atomic', '--', remote.url, '+refs/*:refs/*'];
    await push(repository, args, updates.length, { gitDir, remote, signal, timeoutMs: TRANSFER_TIMEOUT_MS });
  });
}

/** Pushes any number of updates that do not depend on each other. */
export async function pushAll(
  repository: Repository,
  remote: Remote,
  updates: readonly RefUpdate[],
  signal?: AbortSignal,
): Promise<void> {
  if (updates.length > FEW_REFS && updates.every(({ from, to }) => from === undefined && to !== null)) {
    return pushByPattern(repository, remote, updates, signal);
  }
  for (let at = 0; at < updates.length; at += REFS_PER_PUSH) {
    await pushAtomically(repository, remote, updates.slice(at, at + REFS_PER_PUSH), { signal });
  }
}

/** Signs in for a push and sends nothing, which shows whether the remote would take one. */
export async function checkPush(repository: Repository, remote: Remote): Promise<void> {
  await withRemoteFormat(repository, remote, async () => {
    const probe = await writeCommit(repository, { parents: [], message: 'Probe\n', time: 0, scratch: true });
    const args = ['--dry-run', '--atomic', '--', remote.url, `+${probe}:${headRef('ligase-probe')}`];
    await push(repository, args, 1, {
      gitDir: repository.path,
      remote,
      signal: repository.signal,
      timeoutMs: LIST_TIMEOUT_MS,
    });
  });
}
