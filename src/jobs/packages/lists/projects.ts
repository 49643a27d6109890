import type { Project } from '../../../config/config.js';
import type { PackageConfig } from '../../../config/sections/package.js';
import type { Context } from '../../../context.js';
import { UsageError } from '../../../errors.js';
import { openRemote } from '../../../forges/open.js';
import { fetchDefaultBranch } from '../../../git/remote/transport.js';
import { landings } from '../../../state/landings.js';
import type { View } from '../../../state/transaction.js';
import { problemOf } from '../../../work/job.js';
import type { Driver, PackageDefinition, PackageList } from './definition.js';

/** Given where upstream must not be asked, so that the state has to tell. */
type ReadState = () => Promise<View>;

/** The replica's branch that is built, in a project that follows all of upstream's. */
async function unnamedBranch(
  context: Context,
  project: Project,
  offline: ReadState | undefined,
): Promise<string> {
  const onReplica = (branch: string) => project.replica?.branchMappings[branch] ?? branch;
  if (offline) {
    const landed = await (await offline()).children(landings, [project.name]);
    return ['main', 'master'].map(onReplica).find((name) => landed.includes(name)) ?? landed[0] ?? 'main';
  }
  const branch = await fetchDefaultBranch(await openRemote(context, project.original));
  if (branch !== undefined) return onReplica(branch);
  throw new UsageError('Upstream has no default branch', {
    next: 'Name the branch to build in package.branch.',
  });
}

async function define(
  context: Context,
  project: Project,
  settings: PackageConfig,
  offline: ReadState | undefined,
): Promise<PackageDefinition> {
  const { original, replica, branches } = project;
  const { branch } = settings;
  const watched =
    branch === undefined
      ? branches?.[0]
      : (branches?.find((pair) => pair.replica === branch) ??
        branches?.find((pair) => pair.original === branch));
  if (replica && branches && !watched) {
    throw new UsageError(`package.branch is "${branch ?? ''}", which is not watched`, {
      next: `Use one of: ${branches.map((pair) => pair.replica).join(', ')}.`,
    });
  }
  const upstreamBranch = watched?.original ?? branch;
  const replicaBranch = watched?.replica ?? (branch && (replica?.branchMappings[branch] ?? branch));
  return {
    name: settings.name ?? project.name,
    project: project.name,
    replica: replica && {
      endpoint: replica,
      branch: replicaBranch ?? (await unnamedBranch(context, project, offline)),
    },
    upstream: original,
    sourceRefs: upstreamBranch === undefined ? [] : [upstreamBranch],
    sourceType: settings.sourceType,
    distgit: {
      url: settings.distgit,
      refs: settings.distgitBranch === undefined ? [] : [settings.distgitBranch],
      path: settings.distgitPath ?? '',
      review: settings.distgitReview,
    },
    maintainers: settings.maintainers,
    component: settings.component,
    gate: settings.gate,
    tags: settings.tags,
    buildTag: settings.buildTag,
  };
}

/** The projects of ligase.yaml that have a `package`. */
export const listProjects: Driver = async (context, { noFetch }) => {
  // One view serves all projects, since each is a round trip to a remote state.
  let view: Promise<View> | undefined;
  const offline = noFetch ? () => (view ??= context.store.view()) : undefined;
  const list: PackageList = { packages: [], problems: [] };
  for (const project of context.config.projects) {
    try {
      if (project.package) list.packages.push(await define(context, project, project.package, offline));
    } catch (error) {
      list.problems.push(problemOf(project.package?.name ?? project.name, error));
    }
  }
  return list;
};
