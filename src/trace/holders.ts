// The repos that hold a build.
import type { Config } from '../config/config.js';
import { publishedUrl } from '../jobs/packages/publish/layout.js';
import { type PackageBuild, nvrOfBuild } from '../jobs/packages/state/builds.js';
import { links } from '../jobs/packages/state/links.js';
import { packageStatuses } from '../jobs/packages/state/package-status.js';
import { repoUrl } from '../jobs/repos/layout.js';
import { findRegisteredBuild, packageNameOf, shardOf } from '../jobs/repos/state/builds.js';
import { listings } from '../jobs/repos/state/listings.js';
import { listRepos } from '../jobs/repos/state/repos.js';
import { allTags } from '../jobs/repos/state/tags.js';
import { readTagContent } from '../jobs/repos/tags/content.js';
import type { View } from '../state/transaction.js';
import { buildsBack } from './history.js';

export type Holder =
  | { kind: 'hashed' | 'module'; url: string; dir: string }
  /** `nvr` is that of a later build where the link has moved on. */
  | { kind: 'link'; url: string; dir: string; name: string; nvr: string | undefined }
  | { kind: 'tag'; tag: string; tagged: boolean; repos: { id: number; url: string }[] };

/** A hashed repo has each package's last success before it, so this follows from the order of builds. */
export async function hashedHolders(config: Config, view: View, build: PackageBuild): Promise<Holder[]> {
  const holders: Holder[] = [];
  if (build.repo && !build.purged)
    holders.push({ kind: 'hashed', url: publishedUrl(config, build.dir), dir: build.dir });
  const packageStatus = await view.get(packageStatuses, [build.package]);
  const since = await buildsBack(view, packageStatus?.success, ({ id }) => id <= build.id);
  for (const { name, targets } of await view.list(links)) {
    for (const { build: id, component, dir } of targets) {
      const held = since.find((one) => one.status === 'SUCCESS' && one.id <= id);
      if (!held || held.component !== component || id > (packageStatus?.retired ?? Infinity)) continue;
      holders.push({ kind: 'link', url: publishedUrl(config, dir), dir, name, nvr: nvrOfBuild(held) });
    }
  }
  return holders;
}

/** The tags in which a build wins now, by inheritance too, and their ready repos that have it. */
export async function tagHolders(config: Config, view: View, nvr: string): Promise<Holder[]> {
  if (!(await findRegisteredBuild(view, nvr))) return [];
  const name = packageNameOf(nvr);
  const tags = await allTags(view);
  const shards = await Promise.all(tags.map((tag) => view.get(listings, [tag.name, shardOf(name)])));
  const candidates = new Set(tags.filter((_, at) => shards[at]?.builds.some((entry) => entry.nvr === nvr)));
  for (const candidate of candidates) {
    for (const tag of tags)
      if (tag.parents.some((parent) => parent.name === candidate.name)) candidates.add(tag);
  }
  const holders: Holder[] = [];
  for (const { name: tag } of candidates) {
    const wins = async (event?: number) =>
      (await readTagContent(view, tag, { package: name, event })).builds[0]?.entry.nvr === nvr;
    const repos = [];
    for (const repo of await listRepos(view, tag)) {
      if (repo.state === 'READY' && (await wins(repo.createEvent)))
        repos.push({ id: repo.id, url: repoUrl(config, repo) });
    }
    const tagged = await wins();
    if (tagged || repos.length > 0) holders.push({ kind: 'tag', tag, tagged, repos });
  }
  return holders;
}
