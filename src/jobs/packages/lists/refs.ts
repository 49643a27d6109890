import { LigaseError } from '../../../errors.js';
import type { Remote } from '../../../git/remote/remote.js';
import { fetchRefs, listRefs } from '../../../git/remote/transport.js';
import type { Repository } from '../../../git/repository.js';

export interface FoundRef {
  /** The one of the candidates that exists, or the branch that HEAD names. */
  name: string;
  commit: string;
  /** A tag or a commit, which does not move as a branch does. */
  pinned: boolean;
}

interface RefOptions {
  /** Also keeps the remote's tags, as `refs/tags/*`. Versions come from them. */
  tags?: boolean | undefined;
  /** Answers from what an earlier call fetched, if there was one. */
  noFetch?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

/** Brings the clone's copy of the remote's refs up to date, in one round trip if it is so already. Gives its HEAD. */
async function mirror(
  clone: Repository,
  remote: Remote,
  prefix: string,
  withHead: boolean,
  { tags, signal }: RefOptions,
) {
  const { ids, head } = await listRefs(remote, withHead ? 'all' : 'heads and tags', signal);
  const copies: [string, string][] = [
    ['refs/heads/', `${prefix}/heads/`],
    ['refs/tags/', tags ? 'refs/tags/' : `${prefix}/tags/`],
  ];
  const wanted = copies.flatMap(([from, to]) =>
    [...ids].flatMap(([ref, id]) =>
      ref.startsWith(from) && !ref.endsWith('^{}') ? `${id} ${to}${ref.slice(from.length)}` : [],
    ),
  );
  const format = '--format=%(if)%(symref)%(then)ref: %(symref)%(else)%(objectname) %(refname)%(end)';
  const lines = await clone.lines(['for-each-ref', format, `${prefix}/HEAD`, ...copies.map(([, to]) => to)]);
  const held = lines.filter((line) => !line.startsWith('ref: '));
  if (wanted.sort().join() !== held.sort().join()) {
    await fetchRefs(
      clone,
      remote,
      copies.map(([from, to]) => `+${from}*:${to}*`),
      signal,
      { deepen: true },
    );
  }
  if (head !== undefined && !lines.includes(`ref: ${prefix}/heads/${head}`)) {
    await clone.git(['symbolic-ref', `${prefix}/HEAD`, `${prefix}/heads/${head}`]);
  }
  return head;
}

async function readDefaultBranch(clone: Repository, prefix: string): Promise<string | undefined> {
  return (await clone.query(['symbolic-ref', '--quiet', `${prefix}/HEAD`]))?.slice(`${prefix}/heads/`.length);
}

async function findFirst(clone: Repository, prefix: string, refs: readonly string[], tags: string) {
  for (const name of refs) {
    const branch = await clone.resolve(`${prefix}/heads/${name}`);
    const commit =
      branch ??
      (await clone.resolve(`${tags}/${name}`)) ??
      (/^[0-9a-f]{7,64}$/.test(name) ? await clone.resolve(name) : undefined);
    if (commit !== undefined) return { name, commit, pinned: branch === undefined };
  }
  return undefined;
}

/**
 * Fetches a remote into a clone, and finds the first of `refs` that is a branch, a tag or a commit there.
 * `name` keeps one remote's refs apart from another's in the same clone.
 */
export async function fetchFirstRef(
  clone: Repository,
  remote: Remote,
  name: string,
  refs: readonly string[],
  options: RefOptions = {},
): Promise<FoundRef> {
  const prefix = `refs/mirrors/${name}`;
  const withHead = refs.length === 0;
  const find = (head: string | undefined) =>
    findFirst(
      clone,
      prefix,
      head === undefined ? refs : [head],
      options.tags ? 'refs/tags' : `${prefix}/tags`,
    );
  const cached =
    options.noFetch && (await find(withHead ? await readDefaultBranch(clone, prefix) : undefined));
  if (cached) return cached;
  const found = await find(await mirror(clone, remote, prefix, withHead, options));
  if (found) return found;
  const lacks = withHead ? 'default branch' : `branch, tag or commit named ${refs.join(' or ')}`;
  throw new LigaseError(`${remote.url} has no ${lacks}`, {
    next: "Name one that it has in the package's settings.",
  });
}
