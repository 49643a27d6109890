// Reading module repositories and distgits.
import { createHash } from 'node:crypto';
import type { Context } from '../../../context.js';
import { GitError } from '../../../git/errors.js';
import type { Remote } from '../../../git/remote/remote.js';
import { fetchRefs, listRefs } from '../../../git/remote/transport.js';
import { type Repository, withClone } from '../../../git/repository.js';
import { truncate } from '../../../host/text.js';
import { ModuleRequestError } from '../errors.js';
import { repositoryName } from './scmurl.js';

/** A short name for a repository, which serves as a folder's name and as a key. */
export function keyOfUrl(url: string): string {
  const readable = repositoryName(url)
    .replace(/[^\w.-]/g, '_')
    .slice(0, 60);
  return `${readable}-${createHash('sha1').update(url).digest('hex').slice(0, 12)}`;
}

export function withModuleClone<T>(
  context: Context,
  url: string,
  work: (clone: Repository) => Promise<T>,
): Promise<T> {
  return withClone(context.config.baseDir, `modules/${keyOfUrl(url)}`, work);
}

/** A repository that is not there, or not readable, is the submitter's to fix. */
function unreachable(error: unknown): never {
  throw error instanceof GitError
    ? new ModuleRequestError('unprocessable', error.message, error.next)
    : error;
}

export function fetchAll({ signal }: Context, clone: Repository, remote: Remote): Promise<void> {
  const refspecs = ['+refs/heads/*:refs/remotes/origin/*', '+refs/tags/*:refs/tags/*'];
  return fetchRefs(clone, remote, refspecs, signal).catch(unreachable);
}

function lacks({ url }: Remote, ref: string): ModuleRequestError {
  return new ModuleRequestError(
    'unprocessable',
    `${url} has no branch, tag or commit "${truncate(ref, 200)}"`,
    'Push it, or correct the ref.',
  );
}

/** The commit that a branch, a tag or an abbreviated id names now. A full id is taken on trust. */
export async function resolveRef(context: Context, remote: Remote, ref: string | undefined): Promise<string> {
  if (ref !== undefined && /^[0-9a-f]{40}$/.test(ref)) return ref;
  const { ids } = await listRefs(remote, 'all', context.signal).catch(unreachable);
  const names =
    ref === undefined
      ? ['refs/heads/master', 'HEAD', 'refs/heads/main']
      : [`refs/heads/${ref}`, `refs/tags/${ref}`, ref];
  const named = names.map((name) => ids.get(`${name}^{}`) ?? ids.get(name)).find(Boolean);
  if (named) return named;
  if (ref === undefined || !/^[0-9a-f]{4,40}$/i.test(ref)) throw lacks(remote, ref ?? 'HEAD');
  return withModuleClone(context, remote.url, async (clone) => {
    await fetchAll(context, clone, remote);
    const commit = await clone.resolve(ref);
    if (!commit) throw lacks(remote, ref);
    return commit;
  });
}

/** Makes the clone hold a commit for good, even after its branch is rewritten. `ref` is where to fetch it from. */
export async function keepCommit(
  context: Context,
  clone: Repository,
  remote: Remote,
  commit: string,
  ref?: string,
): Promise<void> {
  const kept = `refs/pinned/${commit}`;
  const isKept = async () => (await clone.resolve(kept)) === commit;
  if (await isKept()) return;
  if (ref === undefined) await fetchAll(context, clone, remote);
  else await fetchRefs(clone, remote, [`+${ref}:${kept}`], context.signal).catch(unreachable);
  if (await isKept()) return;
  if ((await clone.resolve(commit)) !== commit) throw lacks(remote, commit);
  // The builds of one expansion get here together.
  await clone.git(['-c', 'core.filesRefLockTimeout=6000', 'update-ref', kept, commit]);
}
