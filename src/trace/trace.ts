// Joins what the jobs record apart: an upstream commit, its review, its RPMs and the repos that hold them.
import { relative } from 'node:path';
import type { Layout } from '../config/layout.js';
import type { Context } from '../context.js';
import { UsageError } from '../errors.js';
import { nsvcOf } from '../jobs/modules/identity.js';
import { moduleLogOf } from '../jobs/modules/state/builds.js';
import { allBuilds } from '../jobs/modules/state/lookup.js';
import type { Component, ModuleBuild } from '../jobs/modules/state/records.js';
import { publishedUrl } from '../jobs/packages/publish/layout.js';
import {
  type PackageBuild,
  buildsByCommit,
  findSuccessfulBuilds,
  nvrOfBuild,
} from '../jobs/packages/state/builds.js';
import {
  type PackageStatus,
  lastBuildOf,
  packageStatuses,
  readPackageStatuses,
} from '../jobs/packages/state/package-status.js';
import { replicatedProjects } from '../jobs/recombine/replication.js';
import { poolLocation } from '../jobs/repos/layout.js';
import { findRegisteredBuild, packageNameOf } from '../jobs/repos/state/builds.js';
import { type Nvr, nvrOf } from '../rpm/rpm.js';
import { getLanding } from '../state/landings.js';
import type { Store } from '../state/store.js';
import type { View } from '../state/transaction.js';
import { buildsBack } from './history.js';
import { type Holder, hashedHolders, tagHolders } from './holders.js';
import { MAX_CLONES, type Origin, inferredOrigins, isCommit, recordedOrigins } from './origins.js';
import { likelySources, made, readingsOf } from './rpm-name.js';

export const MAX_QUERY = 500;
const MAX_TRACES = 20;
const MAX_BUILDS = 10;

export interface Trace extends Partial<Origin> {
  /** The replica's, for a trace with a landing. */
  layout?: Layout | undefined;
  /** Oldest first. */
  builds: PackageBuild[];
  module?: { id: number; nsvc: string; component: Component; log: string };
  nvr?: string | undefined;
  /** Relative to the base directory. */
  rpms: string[];
  repos: Holder[];
}

interface Search {
  context: Context;
  view: View;
  packages: readonly PackageStatus[];
}

const known = new WeakMap<Store, { fingerprint: string | undefined; packages: PackageStatus[] }>();

/** An export makes thousands of traces from one state. */
async function packagesIn(store: Store, view: View): Promise<PackageStatus[]> {
  const fingerprint = await view.fingerprint(packageStatuses);
  let entry = known.get(store);
  if (!entry || entry.fingerprint !== fingerprint)
    known.set(store, (entry = { fingerprint, packages: await readPackageStatuses(store, view) }));
  return entry.packages;
}

const layoutOf = ({ config }: Context, project: string) =>
  config.projects.find(({ name }) => name === project)?.replica?.layout;

async function readProduct({ config }: Context, view: View, build: PackageBuild | undefined) {
  const nvr = build?.status === 'SUCCESS' ? nvrOfBuild(build) : undefined;
  if (!build || nvr === undefined) return { rpms: [], repos: [] };
  return {
    nvr,
    rpms: build.rpms.map(({ file }) => `repos/${build.dir}/${file}`),
    repos: [...(await hashedHolders(config, view, build)), ...(await tagHolders(config, view, nvr))],
  };
}

/** Back from a build to its landing, and on to its repos. */
export async function traceBuild(context: Context, view: View, build: PackageBuild): Promise<Trace> {
  const { project, source } = build;
  return {
    project,
    branch: source.branch,
    commit: build.landing?.base ?? source.commit,
    landing: build.landing && (await getLanding(view, project, source.branch, build.landing.number)),
    layout: build.landing && layoutOf(context, project),
    builds: [build],
    ...(await readProduct(context, view, build)),
  };
}

/** A landing that was passed over, or that did not build, is shipped by the next that did. */
async function traceOrigin({ context, view, packages }: Search, origin: Origin): Promise<Trace> {
  const { project, branch, landing } = origin;
  if (!landing) return { ...origin, builds: [], rpms: [], repos: [] };
  const numberOf = (build: PackageBuild) =>
    build.source.branch === branch ? build.landing?.number : undefined;
  const newest = lastBuildOf(packages.find((one) => one.project === project));
  const since = (await buildsBack(view, newest, (build) => (numberOf(build) ?? Infinity) < landing.number))
    .filter((build) => (numberOf(build) ?? 0) >= landing.number)
    .reverse();
  const own = since.filter((build) => numberOf(build) === landing.number).slice(-MAX_BUILDS);
  const succeeded = ({ status }: PackageBuild) => status === 'SUCCESS';
  const shipped = own.findLast(succeeded) ?? since.find(succeeded);
  const builds = shipped && !own.includes(shipped) ? [...own, shipped] : own;
  return {
    ...origin,
    layout: layoutOf(context, project),
    builds,
    ...(await readProduct(context, view, shipped)),
  };
}

/** A build that is known by its NVR alone: a module's, or an imported one. */
async function traceRegistered({ context, view }: Search, nvr: string | undefined): Promise<Trace> {
  const build = await findRegisteredBuild(view, nvr ?? '');
  if (!build) return { builds: [], rpms: [], repos: [] };
  const rpms = build.rpms.map((rpm) => `repos/${poolLocation(packageNameOf(build.nvr), rpm)}`);
  return { builds: [], nvr, rpms, repos: await tagHolders(context.config, view, build.nvr) };
}

async function traceComponent(search: Search, build: ModuleBuild, component: Component): Promise<Trace> {
  const { config } = search.context;
  const trace = await traceRegistered(search, component.nvr);
  const log = relative(config.baseDir, moduleLogOf(config, build, component));
  if (build.topdir !== undefined && component.source && !component.buildonly)
    trace.repos.unshift({ kind: 'module', url: publishedUrl(config, build.topdir), dir: build.topdir });
  const module = { id: build.id, nsvc: nsvcOf(build), component, log };
  return { ...trace, commit: component.source?.commit, module };
}

async function traceComponents(search: Search, fits: (component: Component) => boolean): Promise<Trace[]> {
  const found = (await allBuilds(search.context.store, search.view)).flatMap((build) =>
    build.components.filter(fits).map((component) => ({ build, component })),
  );
  return Promise.all(
    found.slice(-MAX_TRACES).map(({ build, component }) => traceComponent(search, build, component)),
  );
}

/** Packages that are built straight from upstream, and builds that a change to a distgit last caused. */
async function buildsOfCommit({ view, packages }: Search, query: string): Promise<PackageBuild[]> {
  const commits = (await view.children(buildsByCommit, [query.slice(0, 2)])).filter((id) =>
    id.startsWith(query),
  );
  const successes = (await Promise.all(commits.map((commit) => findSuccessfulBuilds(view, commit)))).flat();
  const latest = packages
    .flatMap((packageStatus) => lastBuildOf(packageStatus) ?? [])
    .filter(({ source, distgit }) => source.commit.startsWith(query) || distgit.commit.startsWith(query));
  return [...new Map([...successes, ...latest].map((build) => [build.id, build])).values()].filter((build) =>
    packages.some(({ name }) => name === build.package),
  );
}

async function traceRpm(search: Search, readings: Nvr[]): Promise<Trace[]> {
  const { context, view, packages } = search;
  const sources = readings.flatMap(likelySources);
  const isSource = (name: string) => sources.some((source) => source.name === name);
  for (const { name, success } of packages) {
    if (!isSource(name) && !success?.rpms.some((rpm) => isSource(rpm.name))) continue;
    const build = (await buildsBack(view, success, (one) => made(one, readings))).at(-1);
    if (build && made(build, readings)) return [await traceBuild(context, view, build)];
  }
  const components = (await allBuilds(context.store, view)).flatMap((build) => build.components);
  const alike = components.flatMap(({ nvr }) =>
    nvr && readings.some(({ release }) => nvr.endsWith(`-${release}`)) ? nvr : [],
  );
  for (const nvr of new Set([...sources.map(nvrOf), ...alike])) {
    const build = await findRegisteredBuild(view, nvr);
    if (!build || !(made(build, readings) || readings.map(nvrOf).includes(nvr))) continue;
    const traces = await traceComponents(search, (component) => component.nvr === nvr);
    return traces.length > 0 ? traces : [await traceRegistered(search, nvr)];
  }
  return [];
}

/** Traces a commit, a review or an RPM. It reads the state, and this machine's clones as they are. */
export async function findTraces(context: Context, text: string, projects?: string[]): Promise<Trace[]> {
  if (text.length > MAX_QUERY) throw new UsageError(`What is traced has at most ${MAX_QUERY} characters`);
  const query = isCommit(text.trim().toLowerCase()) ? text.trim().toLowerCase() : text.trim();
  const { config, store } = context;
  const view = await store.view();
  const isWanted = (project: string) => projects?.includes(project) ?? true;
  const packages = (await packagesIn(store, view)).filter(({ project }) => isWanted(project));
  const search = { context, view, packages };
  const followed = replicatedProjects(config, {}).flatMap(({ name }) => (isWanted(name) ? name : []));
  async function follow(find: (project: string) => Promise<Origin[]>): Promise<Trace[]> {
    const origins: Origin[] = [];
    for (const project of followed) origins.push(...(await find(project)));
    return Promise.all(origins.slice(0, MAX_TRACES).map((origin) => traceOrigin(search, origin)));
  }

  const recorded = () => follow((project) => recordedOrigins(store, view, project, query));
  const built = async () =>
    Promise.all(
      (await buildsOfCommit(search, query)).slice(-MAX_TRACES).map((one) => traceBuild(context, view, one)),
    );
  const inModules = () => traceComponents(search, ({ source }) => source?.commit.startsWith(query) ?? false);
  const inferred = () => follow((project) => inferredOrigins(context, view, project, query));
  const ways = isCommit(query)
    ? [recorded, built, inModules, ...(followed.length <= MAX_CLONES ? [inferred] : [])]
    : [() => traceRpm(search, readingsOf(query)), recorded];
  for (const way of ways) {
    const traces = await way();
    if (traces.length > 0) return traces;
  }
  return [];
}

export const TRACE_HINT = `Give a commit (7 digits or more), a review's id or URL, or an RPM's file name or NAME-VERSION-RELEASE. With more than ${MAX_CLONES} projects, a commit that had no recombination of its own is found only if its project is named.`;
