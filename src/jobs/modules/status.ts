// Module builds as people are shown them.
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { readTail } from '../../host/fs/files.js';
import { shellWord, table } from '../../host/text.js';
import type { View } from '../../state/transaction.js';
import type { JobStatus, Problem, Selection } from '../../work/job.js';
import { nsvcOf } from './identity.js';
import { summaryJson } from './reporting/json.js';
import { keyOf } from './source/repositories.js';
import { stateReasonOf } from './state-machine.js';
import { getModuleBuilds, moduleLogOf, queuedIds } from './state/builds.js';
import { type ModuleBuild, moduleStreams, moduleSubmissions } from './state/records.js';

export function buildTable(builds: readonly ModuleBuild[]): string[] {
  const rows = builds.map((build) => {
    const { id, state, owner, components } = build;
    const complete = components.filter((component) => component.state === 'complete').length;
    return [
      String(id),
      nsvcOf(build),
      state,
      components.length > 0 ? `${complete}/${components.length}` : '',
      owner,
    ];
  });
  return rows.length > 0 ? table([['BUILD', 'MODULE', 'STATE', 'COMPONENTS', 'OWNER'], ...rows]) : [];
}

export function buildLines(config: Config, build: ModuleBuild): string[] {
  const { topdir, scmurl, state_reason: reason } = summaryJson(config, build);
  const facts = Object.entries({
    reason,
    source: scmurl,
    buildrequires: build.buildrequires.map(({ name, stream }) => `${name}:${stream}`).join(' '),
    topdir,
  });
  const components = build.components.map(({ batch, key, state, nvr = '', reason: why = '' }) => [
    `  batch ${batch}`,
    key,
    state,
    nvr,
    why,
  ]);
  return [
    `Module build ${build.id}, ${nsvcOf(build)}: ${build.state}`,
    ...facts.flatMap(([name, value]) => (value ? `  ${name}: ${value}` : [])),
    ...table(components),
  ];
}

async function problemOfFailed(config: Config, build: ModuleBuild): Promise<Problem> {
  const failed = build.components.filter(({ state }) => state === 'failed');
  const details = failed.slice(0, 3).map(async (component) => {
    const log = moduleLogOf(config, build, component);
    const tail = await readTail(log, 12);
    return [
      `${component.key}: ${component.reason ?? ''}`,
      ...(tail ? [`The end of ${log}:`, tail] : []),
    ].join('\n');
  });
  const { scmurl = 'FILE', branch, scratch } = build;
  const flags = [
    ...(branch === undefined ? [] : ['--branch', branch]),
    ...(scratch ? ['--scratch'] : []),
    '--wait',
  ];
  const again = `ligase module build ${[scmurl, ...flags].map(shellWord).join(' ')}`;
  return {
    subject: `module ${nsvcOf(build)}`,
    message: `Build ${build.id} failed: ${stateReasonOf(build) ?? ''}`,
    detail: (await Promise.all(details)).join('\n\n') || undefined,
    next: `To use a fixed component, push a new commit to the module. To try the same commits again: ${again}`,
  };
}

export function problemsOfBuilds(config: Config, builds: readonly ModuleBuild[]): Promise<Problem[]> {
  return Promise.all(
    builds.filter(({ state }) => state === 'failed').map((build) => problemOfFailed(config, build)),
  );
}

async function readBranchSubmissions(config: Config, view: View, repositories = config.modules.repositories) {
  const lists = await Promise.all(repositories.map((one) => view.list(moduleSubmissions, [keyOf(one)])));
  return lists.flat().filter(({ subject }) => subject.startsWith('branch/'));
}

/** What keeps the branches of configured repositories from having a build. */
export async function problemsOfBranches(
  config: Config,
  view: View,
  repositories = config.modules.repositories,
): Promise<Problem[]> {
  const branches = await readBranchSubmissions(config, view, repositories);
  return [
    ...branches.flatMap(({ repository, subject, refusal }) =>
      refusal === undefined ? [] : { subject: `${subject} of ${repository}`, message: refusal },
    ),
    ...(await problemsOfBuilds(
      config,
      await getModuleBuilds(
        view,
        branches.flatMap(({ builds }) => builds),
      ),
    )),
  ];
}

/** The unfinished builds, and those of each stream's last submission. */
async function readLatestBuilds(view: View): Promise<ModuleBuild[]> {
  const latest = (await view.list(moduleStreams)).flatMap((stream) => {
    const built = stream.builds.filter(({ origin, scratch }) => origin !== 'import' && !scratch);
    // The versions of one commit differ by platform, and end in the same time.
    const time = built.at(-1)?.version.slice(-14) ?? '';
    return built.flatMap(({ id, version }) => (version.endsWith(time) ? id : []));
  });
  return getModuleBuilds(
    view,
    [...new Set([...latest, ...(await queuedIds(view))])].sort((a, b) => a - b),
  );
}

/** Every build that `status` lists, or may name as a problem. */
export async function buildsInStatus(config: Config, view: View): Promise<ModuleBuild[]> {
  const ofBranches = (await readBranchSubmissions(config, view)).flatMap(({ builds }) => builds);
  return [...(await readLatestBuilds(view)), ...(await getModuleBuilds(view, ofBranches))];
}

export async function moduleStatus({ config, store }: Context, { projects }: Selection): Promise<JobStatus> {
  if (projects) return { data: {}, lines: [], problems: [] };
  const view = await store.view();
  const builds = await readLatestBuilds(view);
  return {
    data: { modules: builds.map((build) => summaryJson(config, build)) },
    lines: buildTable(builds),
    problems: await problemsOfBranches(config, view),
  };
}
