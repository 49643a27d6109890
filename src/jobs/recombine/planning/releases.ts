// Upstream's tags: which commits are releases, which tags are out of reach, and which the replica lacks.
import type { WatchedBranch } from '../../../config/sections/project.js';
import { openRemote } from '../../../forges/open.js';
import { isBranchName } from '../../../git/names.js';
import { readCommit } from '../../../git/objects/commits.js';
import { type Heads, trackHeads } from '../../../git/remote/transport.js';
import type { Repository } from '../../../git/repository.js';
import { globMatcher } from '../../../host/fs/globs.js';
import { UNDECODABLE, someOf } from '../../../host/text.js';
import type { BothRefs } from '../observe.js';
import type { Position } from '../plan.js';
import type { Replication } from '../replication.js';
import type { Advice } from '../state/records.js';
import { fetchTags } from '../transfer/refs.js';

/** By name. The two ids differ for an annotated tag. */
export type Tags = ReadonlyMap<string, { id: string; commit: string }>;

const REPORTED_TAGS = 5;
const SEARCHED_BRANCHES = 200;

export const refsUnder = (ids: ReadonlyMap<string, string>, prefix: string): Map<string, string> =>
  new Map(
    [...ids].flatMap(([ref, id]) =>
      ref.startsWith(prefix) ? [[ref.slice(prefix.length), id] as const] : [],
    ),
  );

export function tagsIn(ids: ReadonlyMap<string, string>): Tags {
  const refs = refsUnder(ids, 'refs/tags/');
  const names = [...refs].filter(([name]) => !name.endsWith('^{}') && !name.includes(UNDECODABLE));
  return new Map(names.map(([name, id]) => [name, { id, commit: refs.get(`${name}^{}`) ?? id }]));
}

/** The clone's refs, as a remote would list them. */
export async function readLocalRefs(clone: Repository): Promise<Map<string, string>> {
  const lines = ((await clone.query(['show-ref', '--dereference'])) ?? '').split('\n');
  return new Map(lines.map((line) => [line.slice(line.indexOf(' ') + 1), line.slice(0, line.indexOf(' '))]));
}

/** A tag may arrive without a commit, and then no fetch of a branch brings it. */
async function trackTags(replication: Replication, tags: Tags): Promise<void> {
  const known = tagsIn(await readLocalRefs(replication.clone));
  if ([...tags].some(([name, { id }]) => known.get(name)?.id !== id)) await fetchTags(replication);
}

export function watchedTags({ project }: Replication, { tags }: BothRefs): Tags {
  const matches = globMatcher(project.original.watchTags, { bash: true });
  return new Map([...tags.original].filter(([name]) => matches(name)));
}

/** The original's branches that have a commit, in words. */
async function whereIs(replication: Replication, original: Heads, commit: string) {
  const { context, project, clone } = replication;
  const heads = new Map(
    [...original]
      .filter(([name]) => isBranchName(name) && !name.includes(UNDECODABLE))
      .slice(0, SEARCHED_BRANCHES),
  );
  await trackHeads(clone, await openRemote(context, project.original), 'original', heads, {
    signal: context.signal,
  });
  const format = '--format=%(refname:lstrip=3)';
  const holders = await clone.lines([
    'for-each-ref',
    format,
    `--contains=${commit}`,
    'refs/remotes/original/',
  ]);
  return holders.filter((name) => original.has(name));
}

function offBranch(what: string, { original }: WatchedBranch, holders: readonly string[]): Advice {
  const [other] = holders;
  if (holders.includes(original))
    return {
      message: `${what} came into "${original}" by a merge, and only first-parent commits are followed`,
    };
  if (other === undefined)
    return { message: `${what} is not on "${original}", nor on another branch of the original` };
  return {
    message: `${what} is not on "${original}", but on ${someOf(holders.map((name) => `"${name}"`))}`,
    next: `To reach it, follow "${other}" in \`original.watch-branches\`.`,
  };
}

/** A lock that is not on the branch holds it where the two part. */
export async function lockWarning(
  replication: Replication,
  watched: WatchedBranch,
  refs: BothRefs,
  lock: { name: string; commit: string },
): Promise<Advice> {
  const { message, next } = offBranch(
    `the revision lock "${lock.name}"`,
    watched,
    await whereIs(replication, refs.original, lock.commit),
  );
  return { message: `${message}; ${watched.replica} goes only as far as the two have in common`, next };
}

/** The watched tags, no older than `base`, that following this branch will never reach. `ahead` are its commits after `base`. */
export async function strayTags(
  replication: Replication,
  watched: WatchedBranch,
  refs: BothRefs,
  base: string,
  ahead: readonly string[],
): Promise<Advice[]> {
  const { project, clone } = replication;
  const tags = watchedTags(replication, refs);
  if (tags.size === 0) {
    const next = 'Check `original.watch-tags`.';
    return [{ message: `no tag of the original matches ${project.original.watchTags.join(', ')}`, next }];
  }
  await trackTags(replication, tags);
  const unmerged = new Set(
    await clone.lines(['for-each-ref', '--format=%(refname:lstrip=2)', `--no-merged=${base}`, 'refs/tags/']),
  );
  const [reachable, since] = [new Set(ahead), (await readCommit(clone, base)).time];
  const strays: { name: string; commit: string; time: number }[] = [];
  for (const [name, { commit }] of tags) {
    if (!unmerged.has(name) || reachable.has(commit)) continue;
    const { time } = await readCommit(clone, commit);
    if (time >= since) strays.push({ name, commit, time });
  }
  const warnings: Advice[] = [];
  for (const { name, commit } of strays.sort((a, b) => b.time - a.time).slice(0, REPORTED_TAGS)) {
    const holders = await whereIs(replication, refs.original, commit);
    const isFollowed = (branch: string) =>
      branch !== watched.original && (project.branches?.some(({ original }) => original === branch) ?? true);
    if (!holders.some(isFollowed)) warnings.push(offBranch(`the tag ${name}`, watched, holders));
  }
  return warnings;
}

/** A tag that the replica has already is never moved. */
export async function tagsToPush(
  replication: Replication,
  { tags }: BothRefs,
  landed: string,
): Promise<Pick<Position, 'unpushedTags' | 'warnings'>> {
  const { clone } = replication;
  const differing = new Map(
    [...tags.original].filter(([name, { commit }]) => tags.replica.get(name)?.commit !== commit),
  );
  if (differing.size === 0) return {};
  await trackTags(replication, differing);
  const merged = await clone.lines([
    'for-each-ref',
    '--format=%(refname:lstrip=2)',
    `--merged=${landed}`,
    'refs/tags/',
  ]);
  const names = merged.filter((name) => differing.has(name));
  const taken = names.filter((name) => tags.replica.has(name));
  const message = `the replica has other commits than upstream under the tags ${someOf(taken)}, which are left as they are`;
  return {
    unpushedTags: names
      .filter((name) => !tags.replica.has(name))
      .map((name) => ({ name, id: differing.get(name)?.id ?? '' })),
    warnings: taken.length > 0 ? [{ message, next: "To get upstream's, delete them on the replica." }] : [],
  };
}
