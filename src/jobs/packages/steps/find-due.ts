import type { Context } from '../../../context.js';
import { TransientError } from '../../../errors.js';
import { openRemote } from '../../../forges/open.js';
import { readCommit } from '../../../git/objects/commits.js';
import type { Repository } from '../../../git/repository.js';
import { mapLimited } from '../../../host/concurrency.js';
import { showable } from '../../../host/secrets.js';
import { truncate } from '../../../host/text.js';
import { type Landing, landingsSince, lastLanding } from '../../../state/landings.js';
import type { View } from '../../../state/transaction.js';
import { type Problem, problemOf } from '../../../work/job.js';
import type { PackageDefinition } from '../lists/definition.js';
import type { FoundRef } from '../lists/refs.js';
import { type PackageObservation, type PlannedSource, type Progress, planPackageBuilds } from '../plan.js';
import type { DueBuild } from '../request.js';
import { type FetchOptions, fetchDistgit, fetchUpstream, withDistgit, withSource } from '../source/clones.js';
import { LATEST_TIME, type PackageBuild, type Revision, publicUrl } from '../state/builds.js';
import { lastBuildOf, packageStatuses } from '../state/package-status.js';

export interface DueOptions extends FetchOptions {
  /** Skips the commits between the last build and the head. */
  headOnly?: boolean | undefined;
  /** If given, only these packages are waited for. Another that is slow to answer has a temporary error. */
  awaited?: ReadonlySet<string> | undefined;
}

const FETCHES_AT_ONCE = 8;
const SLOW_AFTER_MS = 10_000;

const headline = (subject: string) => truncate(showable(subject), 200);

interface FollowedRef {
  url: string;
  ref: FoundRef;
  /** Only commits that change this folder count. */
  path?: string;
  /** Only commits that carry a tag count. */
  tagsOnly?: boolean | undefined;
}

/** Undefined if no commit counts yet. */
async function follow(
  clone: Repository,
  line: FollowedRef,
  last?: Revision,
): Promise<Progress<Revision> | undefined> {
  const { ref, path, tagsOnly } = line;
  const peeled =
    tagsOnly &&
    (await clone.lines(['for-each-ref', '--format=%(objectname)%0a%(*objectname)', 'refs/tags/']));
  const tagged = peeled ? new Set(peeled) : undefined;
  async function newestFirst(...revisions: string[]): Promise<string[]> {
    const args = [
      '--literal-pathspecs',
      'rev-list',
      '--first-parent',
      ...revisions,
      '--',
      ...(path ? [path] : []),
    ];
    return (await clone.lines(args)).filter((id) => tagged?.has(id) ?? true);
  }
  async function describe(id: string): Promise<Revision> {
    const { time, subject } = await readCommit(clone, id);
    return {
      url: publicUrl(line.url),
      branch: ref.name,
      commit: id,
      time: Math.min(time, LATEST_TIME),
      subject: headline(subject),
    };
  }
  const [id] = tagged
    ? await newestFirst(ref.commit)
    : path
      ? await newestFirst('-1', ref.commit)
      : [ref.commit];
  if (id === undefined) return path ? { head: await describe(ref.commit), fresh: undefined } : undefined;
  const head = await describe(id);
  if (last?.commit === id) return { head, fresh: [] };
  const continues =
    last?.branch === ref.name &&
    (await clone.resolve(last.commit)) &&
    (await clone.isAncestor(last.commit, id));
  if (!continues) return { head, fresh: undefined };
  const ids = (await newestFirst(id, `^${last.commit}`)).reverse();
  return { head, fresh: await Promise.all(ids.map(describe)) };
}

async function followUpstream(
  context: Context,
  definition: PackageDefinition,
  last: PackageBuild | undefined,
  options: FetchOptions,
): Promise<Progress<PlannedSource> | undefined> {
  const { url } = await openRemote(context, definition.upstream);
  const seen = await withSource(context, definition, async (clone) => {
    const ref = await fetchUpstream(context, clone, definition, options);
    return follow(clone, { url, ref, tagsOnly: definition.tagsOnly && !ref.pinned }, last?.source);
  });
  return seen && { head: { source: seen.head }, fresh: seen.fresh?.map((source) => ({ source })) };
}

/** Only landings are built, and never the B-tag ref, which anybody could have pushed. */
async function followLandings(
  context: Context,
  view: View,
  { project, replica }: PackageDefinition,
  last: PackageBuild | undefined,
): Promise<Progress<PlannedSource> | undefined> {
  const head = replica && (await lastLanding(view, project, replica.branch));
  if (!head) return undefined;
  const { branch } = replica;
  const url = publicUrl((await openRemote(context, replica.endpoint)).url);
  const sourceOf = ({
    commit,
    at,
    subject,
    number,
    base,
    patches,
    review,
    mutation,
  }: Landing): PlannedSource => ({
    source: { url, branch, commit, time: Math.floor(Date.parse(at) / 1000), subject: headline(subject) },
    landing: { number, base, patches, review, mutation },
  });
  const after = last?.source.branch === branch ? last.landing?.number : undefined;
  const fresh = after === undefined ? undefined : await landingsSince(view, project, branch, after);
  return { head: sourceOf(head), fresh: fresh?.map(sourceOf) };
}

/** One fetch for all the packages that share a branch of a distgit. */
type DistgitFetches = Map<string, Promise<FoundRef>>;

/** Undefined while there is no source to build, as before a project's first landing. */
export async function observe(
  context: Context,
  view: View,
  definition: PackageDefinition,
  options: FetchOptions,
  fetches: DistgitFetches = new Map(),
): Promise<PackageObservation | undefined> {
  const { name, project, distgit } = definition;
  const packageStatus = await view.get(packageStatuses, [name]);
  const last = lastBuildOf(packageStatus);
  const sources = definition.replica
    ? await followLandings(context, view, definition, last)
    : await followUpstream(context, definition, last, options);
  if (!sources) return undefined;
  const distgits = await withDistgit(context, definition, async (clone) => {
    const key = JSON.stringify([distgit.url, distgit.refs]);
    const fetch = fetches.get(key) ?? fetchDistgit(context, clone, definition, options);
    fetches.set(key, fetch);
    return follow(clone, { url: distgit.url, ref: await fetch, path: distgit.path }, last?.distgit);
  });
  return distgits && { package: name, project, packageStatus, sources, distgits };
}

async function unlessSlow<T>(context: Context, read: (context: Context) => Promise<T>): Promise<T> {
  const limit = new AbortController();
  const slow = new TransientError(`Its repositories did not answer within ${SLOW_AFTER_MS / 1000} s`);
  const timer = setTimeout(() => limit.abort(slow), SLOW_AFTER_MS);
  const forward = () => limit.abort(context.signal.reason);
  context.signal.throwIfAborted();
  context.signal.addEventListener('abort', forward);
  try {
    return await read({ ...context, signal: limit.signal });
  } finally {
    clearTimeout(timer);
    context.signal.removeEventListener('abort', forward);
  }
}

/** The first step of a build: finds what is due, each package's in order. It writes no state. */
export async function findDueBuilds(
  context: Context,
  packages: readonly PackageDefinition[],
  options: DueOptions = {},
): Promise<{ due: DueBuild[]; problems: Problem[] }> {
  const view = await context.store.view();
  const fetches: Record<'awaited' | 'limited', DistgitFetches> = { awaited: new Map(), limited: new Map() };
  const problems: Problem[] = [];
  const plans = await mapLimited(packages, FETCHES_AT_ONCE, async (definition) => {
    try {
      const seen = await ((options.awaited?.has(definition.name) ?? true)
        ? observe(context, view, definition, options, fetches.awaited)
        : unlessSlow(context, (limited) => observe(limited, view, definition, options, fetches.limited)));
      return seen ? planPackageBuilds(seen, options.headOnly) : [];
    } catch (error) {
      context.signal.throwIfAborted();
      problems.push(problemOf(definition.name, error));
      return [];
    }
  });
  return { due: plans.flat(), problems };
}
