// Reading builds for people and clients.
import type { Config } from '../../../config/config.js';
import type { Store } from '../../../state/store.js';
import type { View } from '../../../state/transaction.js';
import { detailJson, summaryJson, tasksJson } from '../reporting/json.js';
import { findSiblingIds } from './builds.js';
import { getDocuments } from './documents.js';
import { type ModuleBuild, moduleBuilds } from './records.js';

export async function buildJson(config: Config, view: View, build: ModuleBuild) {
  const siblings = (await findSiblingIds(view, build)).filter((id) => id !== build.id);
  return { ...summaryJson(config, build), siblings, tasks: tasksJson(build) };
}

export async function verboseJson(config: Config, view: View, build: ModuleBuild) {
  const { expanded } = await getDocuments(view, build.id);
  return { ...(await buildJson(config, view, build)), ...detailJson(build), modulemd: expanded };
}

const caches = new WeakMap<Store, Map<string, { fingerprint: string | undefined; builds: ModuleBuild[] }>>();

/** Every build, oldest first. A second call reads only the folders and the documents that have changed. */
export function allBuilds(store: Store, view: View): Promise<ModuleBuild[]> {
  const cache =
    caches.get(store) ?? new Map<string, { fingerprint: string | undefined; builds: ModuleBuild[] }>();
  caches.set(store, cache);
  async function read(prefix: string[]): Promise<ModuleBuild[]> {
    const fingerprint = await view.fingerprint(moduleBuilds, prefix);
    const known = cache.get(prefix.join('/'));
    if (known && known.fingerprint === fingerprint) return known.builds;
    const builds =
      prefix.length === moduleBuilds.keyParts.length
        ? await view.list(moduleBuilds, prefix)
        : (
            await Promise.all(
              (await view.children(moduleBuilds, prefix)).map((part) => read([...prefix, part])),
            )
          ).flat();
    cache.set(prefix.join('/'), { fingerprint, builds });
    return builds;
  }
  return read([]);
}
