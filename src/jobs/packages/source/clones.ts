import { createHash } from 'node:crypto';
import { buildFailure } from '../../../builders/builder.js';
import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { openRemote } from '../../../forges/open.js';
import { GitError } from '../../../git/errors.js';
import { mergeCommit } from '../../../git/merge.js';
import { remoteAt } from '../../../git/remote/remote.js';
import { fetchRefs, listHeads, trackHeads } from '../../../git/remote/transport.js';
import { type Repository, withClone } from '../../../git/repository.js';
import type { PackageDefinition } from '../lists/definition.js';
import { type FoundRef, fetchFirstRef } from '../lists/refs.js';

export interface FetchOptions {
  /** Work from what the clones already hold, where they hold enough. */
  noFetch?: boolean | undefined;
}

/** A commit to build. In a project with a replica, it is the merge of `base` and `patches`. */
export interface SourceCommit {
  commit: string;
  base?: string | undefined;
  patches?: string | undefined;
}

type Work<T> = (clone: Repository) => Promise<T>;

/** The clone that the recombination job uses too. */
export function withSource<T>(
  { config }: Context,
  { project }: PackageDefinition,
  work: Work<T>,
): Promise<T> {
  return withClone(config.baseDir, project, work);
}

/** Named by its URL, since many packages may keep their specs in one repository. */
export function withDistgit<T>(
  { config }: Context,
  { distgit }: PackageDefinition,
  work: Work<T>,
): Promise<T> {
  const digest = createHash('sha1').update(remoteAt(distgit.url).url).digest('hex');
  return withClone(config.baseDir, `distgit@${digest.slice(0, 12)}`, work);
}

export async function fetchUpstream(
  context: Context,
  clone: Repository,
  { upstream, sourceRefs }: PackageDefinition,
  { noFetch }: FetchOptions,
): Promise<FoundRef> {
  const remote = await openRemote(context, upstream);
  return fetchFirstRef(clone, remote, 'original', sourceRefs, {
    tags: true,
    noFetch,
    signal: context.signal,
  });
}

export function fetchDistgit(
  { signal }: Context,
  clone: Repository,
  { distgit }: PackageDefinition,
  { noFetch }: FetchOptions,
): Promise<FoundRef> {
  return fetchFirstRef(clone, remoteAt(distgit.url), 'distgit', distgit.refs, { noFetch, signal });
}

async function provide(clone: Repository, commit: string, what: string, ways: (() => Promise<unknown>)[]) {
  for (const way of ways) {
    if (await clone.holds([commit])) return;
    await way();
  }
  // As a failed build, and not an error, it does not hold up the commits after it.
  if (!(await clone.holds([commit]))) throw buildFailure(`${what} no longer has the commit ${commit}`);
}

export function provideDistgit(
  context: Context,
  clone: Repository,
  definition: PackageDefinition,
  commit: string,
) {
  return provide(clone, commit, 'The distgit', [() => fetchDistgit(context, clone, definition, {})]);
}

/** Makes the clone hold a commit, and upstream's tags, from which its version comes. */
export async function provideSource(
  context: Context,
  clone: Repository,
  definition: PackageDefinition,
  { commit, base, patches }: SourceCommit,
  { noFetch }: FetchOptions,
): Promise<void> {
  const { replica } = definition;
  const { signal, log } = context;
  if (!replica)
    return provide(clone, commit, 'Upstream', [() => fetchUpstream(context, clone, definition, {})]);
  const known = await clone.holds([commit]);
  try {
    const tags = ['+refs/tags/*:refs/tags/*'];
    if (!known || !noFetch)
      await fetchRefs(clone, await openRemote(context, definition.upstream), tags, signal);
  } catch (error) {
    // The tags were fetched with the commit, so an outage upstream need not hold up a patch.
    if (!known || !(error instanceof LigaseError) || signal.aborted) throw error;
    log.warn(`${definition.name} is built with the tags that were fetched earlier. ${error.message}`);
  }
  async function fetchReplica({ endpoint, branch }: NonNullable<typeof replica>): Promise<void> {
    const remote = await openRemote(context, endpoint);
    const own = [branch, `${branch}-patches`, `${branch}-tag`];
    const heads = [...(await listHeads(remote, signal))].filter(
      ([name, id]) => own.includes(name) || name.startsWith('backup-') || id === commit,
    );
    await trackHeads(clone, remote, 'replica', new Map(heads), { signal });
  }
  // B-tag is moved by force, so an earlier landing may be on no branch. Its merge can be made again.
  const merge = async () =>
    base &&
    patches &&
    (await clone.holds([base])) &&
    (await clone.holds([patches])) &&
    mergeCommit(clone, base, patches);
  // A signed merge may come out with another id, but hosts keep a commit for a while after its branch has moved.
  const fetchById = async () =>
    fetchRefs(clone, await openRemote(context, replica.endpoint), [commit], signal).catch(
      (error: unknown) => {
        if (!(error instanceof GitError)) throw error;
      },
    );
  if (!known) await provide(clone, commit, 'The replica', [() => fetchReplica(replica), merge, fetchById]);
}
