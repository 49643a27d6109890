// Checks the documents of builds against each other. One transaction writes them, so any difference is damage.
import { isDeepStrictEqual } from 'node:util';
import type { Diagnosis } from '../../job.js';
import { type Collection, type Key, numberKey } from '../../state/collection.js';
import { landings } from '../../state/landings.js';
import type { View } from '../../state/transaction.js';
import { notices } from '../notices/outbox.js';
import {
  type Build,
  builds,
  buildsByCommit,
  commitKey,
  everyBuild,
  getBuild,
  lastBuildId,
} from '../state/builds.js';
import { links, promotions } from '../state/links.js';
import { lastBuildOf, standings } from '../state/standings.js';
import { buildVotes, latestVotes } from '../state/votes.js';

type History = Map<number, Pick<Build, 'package' | 'dir' | 'purged'> & { success?: string | undefined }>;

async function* keysOf(view: View, collection: Collection<unknown>): AsyncGenerator<Key> {
  for (const folder of await view.children(collection)) {
    for (const name of await view.children(collection, [folder])) yield [folder, name];
  }
}

/** Fills `history` as it goes. */
async function* faultsOfBuilds(view: View, history: History): AsyncGenerator<string> {
  for await (const build of everyBuild(view)) {
    const { id, dir, purged, source, landing } = build;
    const success = build.status === 'SUCCESS' ? source.commit : undefined;
    history.set(id, { package: build.package, dir, purged, success });
    if (!landing) continue;
    const key = [build.project, source.branch, ...numberKey(landing.number)];
    if ((await view.get(landings, key))?.commit !== source.commit)
      yield `Build ${id} is of ${source.commit}, which is not what ${landings.path(key)} holds`;
  }
  const last = await lastBuildId(view);
  for (let id = 1; id <= last; id++) if (!history.has(id)) yield `${builds.path(numberKey(id))} is missing`;
  if (await getBuild(view, last + 1)) yield `The counter of builds stands at ${last}, below the last build`;
}

async function* faultsOfIndex(view: View, history: History): AsyncGenerator<string> {
  const indexed = new Set<number>();
  for await (const key of keysOf(view, buildsByCommit)) {
    for (const id of (await view.get(buildsByCommit, key))?.builds ?? []) {
      if (history.get(id)?.success === key[1]) indexed.add(id);
      else yield `${buildsByCommit.path(key)} names build ${id}, which is no success of that commit`;
    }
  }
  for (const [id, { success }] of history) {
    if (success && !indexed.has(id)) yield `${buildsByCommit.path(commitKey(success))} lacks build ${id}`;
  }
}

async function* faultsOfStandings(view: View, history: History): AsyncGenerator<string> {
  const all = new Map((await view.list(standings)).map((standing) => [standing.name, standing]));
  for (const [name, id] of new Map([...history].map(([id, build]) => [build.package, id]))) {
    if (lastBuildOf(all.get(name))?.id !== id)
      yield `${standings.path([name])} does not name the package's last build, ${id}`;
  }
  for (const { name, success, failure, failingSince } of all.values()) {
    for (const copy of [success, failure]) {
      if (copy && !isDeepStrictEqual(copy, await getBuild(view, copy.id)))
        yield `${standings.path([name])} differs from the record of build ${copy.id}`;
    }
    if (failingSince && history.get(failingSince.id)?.dir !== failingSince.dir)
      yield `${standings.path([name])} differs from the record of build ${failingSince.id}`;
  }
}

async function* faultsOfReferences(view: View, history: History): AsyncGenerator<string> {
  for (const { name, targets } of await view.list(links)) {
    for (const { build: id, dir } of targets) {
      const build = history.get(id);
      if (build?.dir !== dir || build.purged)
        yield `${links.path([name])} points to ${dir}, which is not a folder that build ${id} has`;
    }
  }
  const references = new Map<string, number[]>([
    [promotions.name, (await view.list(promotions)).map(({ build }) => build)],
    [notices.name, (await view.list(notices)).map(({ build }) => build)],
    [
      latestVotes.name,
      (await view.list(latestVotes)).flatMap(({ latest }) => latest.map(({ build }) => build)),
    ],
  ]);
  const voted: number[] = [];
  for await (const [, id] of keysOf(view, buildVotes)) voted.push(Number(id));
  for (const [folder, ids] of references.set(buildVotes.name, voted)) {
    for (const id of new Set(ids))
      if (!history.has(id)) yield `${folder}/ names build ${id}, which is not recorded`;
  }
}

export async function auditRecords(view: View): Promise<Diagnosis[]> {
  const next =
    'Revert the commit on the state branch that did this, or go back to a backup with `ligase state restore --replace`.';
  const history: History = new Map();
  const found: Diagnosis[] = [];
  for (const faultsOf of [faultsOfBuilds, faultsOfIndex, faultsOfStandings, faultsOfReferences]) {
    for await (const message of faultsOf(view, history))
      found.push({ subject: 'build records', level: 'error', message, next });
  }
  return found;
}
