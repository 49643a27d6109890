// Repos against their requests, their index and their folders.
import { existsSync, lstatSync } from 'node:fs';
import { readFile, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { LigaseError, messageOf } from '../../../errors.js';
import { count } from '../../../host/text.js';
import { checkMetadata, checkPresent, readLocations } from '../../../rpm/verify.js';
import type { View } from '../../../state/transaction.js';
import type { AuditReport, DamageKind } from '../../../work/audit-report.js';
import { distLocation, linkedLocation, repoPath, tagFolder } from '../layout.js';
import { partsOf } from '../output/parts.js';
import { type Repo, findRepo, repos, tagRepos } from '../state/repos.js';
import { readQueue, repoRequests } from '../state/requests.js';
import { tags } from '../state/tags.js';
import { readRepoSummary } from '../steps/generate.js';
import { isLinked, latestLink, placesHere } from '../steps/latest-link.js';
import { readTagContent, readTaggedRpms } from '../tags/content.js';

/** Repos are compared with their tags, newest first, until they add up to this many packages. */
const MAX_COMPARED = 250_000;
/** A `latest` that lags for less than this may be a worker's next step. */
const LINK_GRACE_MS = 60 * 60_000;

const ABSENT: DamageKind = {
  level: 'warning',
  message: 'These READY repos are not on this machine',
  next: 'A request that one of them satisfies writes it again: ligase repo request TAG --wait',
};
const DAMAGED: DamageKind = {
  message: 'These READY repos are damaged',
  next: 'Run `ligase repo expire ID`, then `ligase repo request TAG --current --wait` or `ligase repo dist TAG`.',
};
const DEAD_LINK: DamageKind = { message: 'These links lead nowhere', next: 'Run: ligase repo gc' };
const STALE_LINK: DamageKind = {
  level: 'warning',
  message: "These links do not lead to their tag's latest repo",
  next: DEAD_LINK.next,
};
const STRAY: DamageKind = {
  level: 'warning',
  message: 'The state does not know these repos',
  next: 'The state is older than the files, so `repo gc` will not retire them. Remove them once nothing uses them.',
};

const labelOf = ({ id, tag }: Repo) => `${id} of ${tag}`;

async function checkRecords(view: View, all: readonly Repo[], report: AuditReport): Promise<void> {
  const names = new Set(await view.children(tags));
  const ids = new Set(all.map(({ id }) => id));
  const indexed = new Set((await view.list(tagRepos)).map(({ id }) => id));
  const queue = await readQueue(view);
  const started = new Set(queue.map(({ task }) => task?.repo));
  for (const repo of all) {
    const label = labelOf(repo);
    if (!names.has(repo.tag)) report.contradiction('Repos have no tag', label);
    if (indexed.has(repo.id) === (repo.state === 'DELETED')) {
      report.contradiction('The index of repos is wrong for', label);
    }
    if (repo.state === 'INIT' && !started.has(repo.id))
      report.contradiction('INIT repos have no request', label);
  }
  const requests = [...(await view.list(repoRequests)), ...queue];
  for (const id of [...indexed, ...requests.flatMap(({ repo, task }) => repo ?? task?.repo ?? [])]) {
    if (!ids.has(id)) report.contradiction('Repos are missing', String(id));
  }
  for (const { id, tag } of queue) {
    if (!names.has(tag)) report.contradiction('Requests have no tag', `${id} for ${tag}`);
  }
  await report.checkCounter(view, 'repos', all.at(-1)?.id ?? 0);
  await report.checkCounter(
    view,
    'repo-requests',
    requests.reduce((most, { id }) => Math.max(most, id), 0),
  );
}

/** Throws what is wrong with a repo's folder. Returns how many packages it compared with the tag. */
async function checkFolder(config: Config, view: View, repo: Repo, compare: boolean): Promise<number> {
  const top = repoPath(config, repo);
  const summary = join(top, 'repo.json');
  if (!isDeepStrictEqual(JSON.parse(await readFile(summary, 'utf8')), await readRepoSummary(view, repo))) {
    throw new LigaseError(`${summary} describes another repo`);
  }
  if (repo.options.maven) checkPresent(top, ['maven']);
  const event = repo.createEvent;
  const builds = compare ? (await readTagContent(view, repo.tag, { event })).builds : [];
  let compared = 0;
  for (const { arch, rpms } of partsOf(repo, await readTaggedRpms(view, builds, event))) {
    const folder = join(top, arch);
    const wanted = rpms.map((rpm) => (repo.dist ? distLocation(rpm.file) : linkedLocation(rpm)));
    // What lies behind `toplink` is checked with the pool.
    checkPresent(folder, repo.dist ? wanted : [`toplink/${repo.tag}/${repo.id}`]);
    if (repo.dist?.key) checkPresent(folder, ['repodata/repomd.xml.asc']);
    if (!compare) await checkMetadata(folder);
    else if (!isDeepStrictEqual((await readLocations(folder)).sort(), wanted.sort())) {
      throw new LigaseError(`${folder} lists other packages than the tag had at event ${event}`);
    }
    compared += wanted.length;
  }
  return compared;
}

async function checkLinks(context: Context, view: View, all: readonly Repo[], report: AuditReport) {
  const { config, store } = context;
  const owners = new Map(all.map(({ id, tag }) => [id, tag]));
  const recent = all.filter(({ changedAt }) => Date.now() - Date.parse(changedAt) < LINK_GRACE_MS);
  const busy = new Set(recent.map(({ tag }) => tag));
  const strays = [];
  for (const place of await placesHere(config, view)) {
    const link = latestLink(config, place);
    if (lstatSync(link, { throwIfNoEntry: false }) && !existsSync(link)) report.add(DEAD_LINK, link);
    else if (!busy.has(place.tag) && !(await isLinked(config, view, place))) report.add(STALE_LINK, link);
    const ids = (await readdir(tagFolder(config, place)))
      .filter((name) => /^\d{1,15}$/.test(name))
      .map(Number);
    strays.push(...ids.flatMap((id) => (owners.get(id) === place.tag ? [] : { ...place, id })));
  }
  // Workers may have made repos since the view was taken.
  const now = await store.view();
  for (const stray of strays) {
    if ((await findRepo(now, stray.id))?.tag !== stray.tag) report.add(STRAY, repoPath(config, stray));
  }
}

export async function checkRepos(context: Context, view: View, report: AuditReport): Promise<string> {
  const { config, store, signal } = context;
  const all = await view.list(repos);
  await checkRecords(view, all, report);
  await checkLinks(context, view, all, report);

  const ready = all.filter(({ state }) => state === 'READY').reverse();
  const suspects = [];
  let [packages, compared] = [0, 0];
  for (const repo of ready) {
    signal.throwIfAborted();
    if (!existsSync(repoPath(config, repo))) {
      suspects.push({ repo, damage: ABSENT, instance: labelOf(repo) });
      continue;
    }
    const compare = packages < MAX_COMPARED;
    if (compare) compared++;
    try {
      packages += await checkFolder(config, view, repo, compare);
    } catch (error) {
      suspects.push({ repo, damage: DAMAGED, instance: `${labelOf(repo)} (${messageOf(error)})` });
    }
  }
  // `repo gc` may have retired some meanwhile.
  const now = await store.view();
  for (const { repo, damage, instance } of suspects) {
    if ((await findRepo(now, repo.id))?.state === 'READY') report.add(damage, instance);
  }
  return `${count(ready.length, 'READY repo')} on disk, ${compared} compared with the tag package by package`;
}
