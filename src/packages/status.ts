import { join } from 'node:path';
import type { Config } from '../config/config.js';
import type { Context } from '../context.js';
import { shortId } from '../git/repository.js';
import { indent, table } from '../host/text.js';
import type { JobStatus, Problem, Selection } from '../job.js';
import type { View } from '../state/transaction.js';
import { problemOfBuild } from './explain.js';
import { repoFileName, urlOf } from './publish/layout.js';
import { type Build, nvrOfBuild } from './state/builds.js';
import { links } from './state/links.js';
import { type Standing, lastBuildOf, readStandings, statusOf } from './state/standings.js';

/** With more packages than this, only those that did not succeed get a line. */
const LISTED = 40;

/** A build as `--json` prints it. */
export function describeBuild(config: Config, build: Build) {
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
    url: urlOf(config, dir),
  };
}

/** The packages in the state, and those of ligase.yaml that no pass has seen yet. */
async function selectedStandings(
  { config, store }: Context,
  { projects }: Selection,
  view?: View,
): Promise<Standing[]> {
  const all = new Map((await readStandings(store, view)).map((standing) => [standing.name, standing]));
  for (const project of config.projects) {
    const name = project.package?.name ?? project.name;
    if (project.package && !all.has(name)) all.set(name, { name, project: project.name, attempts: 0 });
  }
  const selected = projects && new Set(projects);
  return [...all.values()].filter(({ project }) => selected?.has(project) ?? true);
}

function rowOf(standing: Standing): string[] {
  const last = lastBuildOf(standing);
  const published = standing.success ? (nvrOfBuild(standing.success) ?? '') : 'nothing published';
  const queued = standing.rebuild ? 'to be rebuilt' : '';
  return [standing.name, statusOf(standing), last ? shortId(last.source.commit) : '', published, queued];
}

async function problemsOfPackages(config: Config, packages: readonly Standing[]): Promise<Problem[]> {
  const problems = [];
  for (const { failure } of packages) if (failure) problems.push(await problemOfBuild(config, failure));
  return problems;
}

export async function problemsOf(context: Context, selection: Selection): Promise<Problem[]> {
  return problemsOfPackages(context.config, await selectedStandings(context, selection));
}

export async function packageStatus(context: Context, selection: Selection): Promise<JobStatus> {
  const { config, store } = context;
  const view = await store.view();
  const packages = await selectedStandings(context, selection, view);
  const repos = (await view.list(links)).map(({ name, targets, aggregate }) => ({
    name,
    aggregate,
    repoFile: urlOf(config, name, repoFileName(config)),
    targets: targets.map(({ component, build, dir }) => ({ component, build, url: urlOf(config, dir) })),
  }));
  const data = packages.map((standing) => {
    const { name, project, component, success, rebuild = false } = standing;
    const [last, published] = [lastBuildOf(standing), success].map(
      (build) => build && describeBuild(config, build),
    );
    return { name, project, component, status: statusOf(standing), rebuild, last, published };
  });
  const open = packages.filter((standing) => statusOf(standing) !== 'SUCCESS');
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
