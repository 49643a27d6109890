// The link `latest` in the folder of a tag's repos.
import { existsSync } from 'node:fs';
import { readlink, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { ifExists, linkAtomically } from '../../../host/fs/files.js';
import type { View } from '../../../state/transaction.js';
import { repoPath, tagFolder } from '../layout.js';
import { type Repo, latestRepo } from '../state/repos.js';
import { tags } from '../state/tags.js';
import { writeRepo } from './generate.js';

export type Place = Pick<Repo, 'tag' | 'dist'>;

export const latestLink = (config: Config, place: Place): string => join(tagFolder(config, place), 'latest');

/** Whether `latest` leads to the files of the repo that a view of the state names. */
export async function isLinked(config: Config, view: View, place: Place): Promise<boolean> {
  const link = latestLink(config, place);
  const latest = await latestRepo(view, place.tag, place.dist !== undefined);
  return (await ifExists(readlink(link))) === latest?.id.toString() && (!latest || existsSync(link));
}

/**
 * Makes `latest` agree with the state. It looks again after a change, in case a newer repo got in between.
 * `current` is the state, if the caller has just read or written it: an older view could move the link back.
 */
export async function linkLatest(context: Context, place: Place, current?: View): Promise<void> {
  const { config, store } = context;
  if (!current && (await isLinked(config, await store.view(), place))) return;
  let view = current ?? (await store.reload());
  for (; !(await isLinked(config, view, place)); view = await store.reload()) {
    const latest = await latestRepo(view, place.tag, place.dist !== undefined);
    if (latest) {
      await writeRepo(context, latest);
      await linkAtomically(latestLink(config, place), repoPath(config, latest));
    } else await rm(latestLink(config, place), { force: true });
  }
}

/** The folders of tags' repos, and of their dist repos, that this machine has. */
export async function placesHere(config: Config, view: View, names?: readonly string[]): Promise<Place[]> {
  const places = (names ?? (await view.children(tags))).flatMap((tag) => [{ tag }, { tag, dist: {} }]);
  return places.filter((place) => existsSync(tagFolder(config, place)));
}

/** Where `latest` is behind, as after a worker died between making a repo READY and linking it. */
export async function unlinkedPlaces(
  config: Config,
  view: View,
  names?: readonly string[],
): Promise<Place[]> {
  const places = await placesHere(config, view, names);
  const linked = await Promise.all(places.map((place) => isLinked(config, view, place)));
  return places.filter((_, at) => !linked[at]);
}
