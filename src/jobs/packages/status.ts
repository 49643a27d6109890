import { join } from 'node:path';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { shortId } from '../../git/repository.js';
import { indent, table } from '../../host/text.js';
import type { View } from '../../state/transaction.js';
import type { JobStatus, Problem, Selection } from '../../work/job.js';
import { problemOfBuild } from './explain.js';
import { publishedUrl, repoFileName } from './publish/layout.js';
import { type PackageBuild, nvrOfBuild } from './state/builds.js';
import { links } from './state/links.js';
import {
  type PackageStatus,
  lastBuildOf,
  lastBuildStatusOf,
  readPackageStatuses,
} from './state/package-status.js';

/** With more packages than this, only those that did not succeed get a line. */
const LISTED = 40;

/** A build as `--json` prints it. */
export function describeBuild(config: Config, build: PackageBuild) {
  const { id, status, notes, source, distgit, extendedHash, component, dir } = build;
  return {
    id,
    package: build.package,
    component,
    status,
    notes,
    nvr: nvrOfBuild(build),
    commit: source.commit,
    distgitCommit: distgit.commit,
    extendedHash,
    time: new Date(build.time * 1000).toISOString(),
    path: join(config.reposDir, dir),
    url: publishedUrl(config, dir),
  };
}

/** The packages in the state, and those of ligase.yaml that no pass has seen yet. */
async function readSelectedStatuses(
  { config, store }: Context,
  { projects }: Selection,
  view?: View,
): Promise<PackageStatus[]> {
  const all = new Map(
    (await readPackageStatuses(store, view)).map((packageStatus) => [packageStatus.name, packageStatus]),
  );
  for (const project of config.projects) {
    const name = project.package?.name ?? project.name;
    if (project.package && !all.has(name)) all.set(name, { name, project: project.name, attempts: 0 });
  }
  const selected = projects && new Set(projects);
  return [...all.values()].filter(({ project }) => selected?.has(project) ?? true);
}

function rowOf(packageStatus: PackageStatus): string[] {
  const last = lastBuildOf(packageStatus);
  const published = packageStatus.success ? (nvrOfBuild(packageStatus.success) ?? '') : 'nothing published';
  const queued = packageStatus.rebuild ? 'to be rebuilt' : '';
  return [
    packageStatus.name,
    lastBuildStatusOf(packageStatus),
    last ? shortId(last.source.commit) : '',
    published,
    queued,
  ];
}

async function problemsOfPackages(config: Config, packages: readonly PackageStatus[]): Promise<Problem[]> {
  const problems = [];
  for (const { failure } of packages) if (failure) problems.push(await problemOfBuild(config, failure));
  return problems;
}

export async function readPackageProblems(context: Context, selection: Selection): Promise<Problem[]> {
  return problemsOfPackages(context.config, await readSelectedStatuses(context, selection));
}

export async function readPackagesJobStatus(context: Context, selection: Selection): Promise<JobStatus> {
  const { config, store } = context;
  const view = await store.view();
  const packages = await readSelectedStatuses(context, selection, view);
  const repos = (await view.list(links)).map(({ name, targets, aggregate }) => ({
    name,
    aggregate,
    repoFile: publishedUrl(config, name, repoFileName(config)),
    targets: targets.map(({ component, build, dir }) => ({
      component,
      build,
      url: publishedUrl(config, dir),
    })),
  }));
  const data = packages.map((packageStatus) => {
    const { name, project, component, success, rebuild = false } = packageStatus;
    const [last, published] = [lastBuildOf(packageStatus), success].map(
      (build) => build && describeBuild(config, build),
    );
    return { name, project, component, status: lastBuildStatusOf(packageStatus), rebuild, last, published };
  });
  const open = packages.filter((packageStatus) => lastBuildStatusOf(packageStatus) !== 'SUCCESS');
  const rows = [
    ...table((packages.length > LISTED ? open : packages).map(rowOf)),
    ...table(repos.map(({ name, repoFile }) => [`${name}:`, repoFile])),
  ];
  const heading = `Packages: ${packages.length - open.length} of ${packages.length} built`;
  return {
    data: { packages: data, links: repos },
    lines: packages.length === 0 ? [] : [heading, ...rows.map((row) => indent(row))],
    problems: await problemsOfPackages(config, packages),
  };
}
