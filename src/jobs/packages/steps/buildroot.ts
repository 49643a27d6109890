import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { BuildRepo } from '../../../builders/builder.js';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { hostArch } from '../../repos/arches.js';
import { holdRepo } from '../../repos/holds.js';
import { repoUrl, tagFolder } from '../../repos/layout.js';
import { obtainRepo } from '../../repos/obtain.js';
import type { PackageDefinition } from '../lists/definition.js';
import { publishedUrl } from '../publish/layout.js';
import { CURRENT, links } from '../state/links.js';

export interface BuildrootChoice {
  /** The repo of the package's build tag. Default: the tag's latest. */
  tagRepo?: number | undefined;
  /** Also takes BuildRequires from `current` at `baseurl`, whatever the state knows. */
  usePublic?: boolean | undefined;
}

export interface RepoWaitOptions {
  /** A build tag's repo has to be current, and may not lag. */
  waitRepo?: boolean | undefined;
  /** Builds, as NVRs, that a build tag's repo has to hold. */
  waitBuilds?: string[] | undefined;
}

const servedElsewhere = (config: Config) => !config.baseurl.startsWith('file:');

/** Lends the id of a repo of the package's build tag, if it has one. Unlike a build, this writes state. */
export async function withTagRepo<T>(
  context: Context,
  { buildTag: tag }: PackageDefinition,
  { waitRepo, waitBuilds }: RepoWaitOptions,
  work: (context: Context, tagRepo?: number) => Promise<T>,
): Promise<T> {
  if (tag === undefined) return work(context);
  const repo = await obtainRepo(context, {
    tag,
    minEvent: waitRepo ? 'last' : undefined,
    builds: waitBuilds,
  });
  return holdRepo(context, repo, (signal) => work({ ...context, signal }, repo.id));
}

async function repoOfTag(context: Context, tag: string, id: number | 'latest'): Promise<BuildRepo> {
  const { config } = context;
  const path = join(tagFolder(config, { tag }), String(id));
  if (!existsSync(path) && !servedElsewhere(config)) await obtainRepo(context, { tag });
  return { name: tag, url: `${existsSync(path) ? path : repoUrl(config, { tag, id })}/${hostArch()}` };
}

/** Where a package's BuildRequires come from. `current` may move during a build, so its targets are named. */
export async function reposFor(
  context: Context,
  { buildTag }: PackageDefinition,
  { tagRepo, usePublic }: BuildrootChoice,
): Promise<BuildRepo[]> {
  const { config, store } = context;
  if (buildTag !== undefined) return [await repoOfTag(context, buildTag, tagRepo ?? 'latest')];
  const targets = (await (await store.view()).get(links, [CURRENT]))?.targets ?? [];
  const repos: BuildRepo[] = targets.map(({ component, dir }) => ({
    name: component === undefined ? CURRENT : `${CURRENT}-${component}`,
    url: existsSync(join(config.reposDir, dir)) ? join(config.reposDir, dir) : publishedUrl(config, dir),
    // The loss of a repo must not keep its own packages from being built again.
    optional: true,
  }));
  return usePublic
    ? [...repos, { name: 'public', url: publishedUrl(config, CURRENT), optional: true }]
    : repos;
}
