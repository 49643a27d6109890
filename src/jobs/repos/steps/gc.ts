import { lstat, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../../config/config.js';
import type { ReposConfig } from '../../../config/sections/repos.js';
import type { Context } from '../../../context.js';
import { UsageError } from '../../../errors.js';
import { ifExists, removeTree } from '../../../host/fs/files.js';
import { count } from '../../../host/text.js';
import { numberKey } from '../../../state/collection.js';
import type { Transaction, View } from '../../../state/transaction.js';
import { type Problem, problemOf } from '../../../work/job.js';
import { leases } from '../../../work/lease.js';
import { readHolds } from '../holds.js';
import { tagFolder } from '../layout.js';
import { nextStateOf } from '../plan.js';
import { eventTime } from '../state/events.js';
import { type Repo, findRepo, latestRepo, listRepos, moveRepo, readRepo, tagRepos } from '../state/repos.js';
import { repoRequests } from '../state/requests.js';
import { nextChange } from '../state/tags.js';
import { type Place, isLinked, linkLatest, placesHere } from './latest-link.js';

interface Collected {
  expired: Repo[];
  deleted: Repo[];
  /** Due, but in use. */
  held: Repo[];
}

/** A worker that was killed leaves its draft. None takes this long. */
const DRAFT_MS = 86_400_000;

/** The repos of one tag that are due for their next state. A tag always keeps a usable one. */
async function dueRepos(view: View, config: Config, tag: string) {
  const now = Date.now();
  const all = await listRepos(view, tag);
  const usable =
    (await latestRepo(view, tag, false)) ?? all.find((repo) => repo.state === 'READY' && !repo.dist);
  const kept = [usable?.id, (await latestRepo(view, tag, true))?.id];
  const due = [];
  for (const repo of all) {
    if (kept.includes(repo.id) || !nextStateOf(repo, 0, now, config.repos)) continue;
    const end = await nextChange(view, tag, repo.createEvent);
    const action = nextStateOf(repo, end ? await eventTime(view, end) : 0, now, config.repos);
    if (action) due.push({ repo, action } as const);
  }
  return due;
}

async function findOldRequests(view: View, { deleteAfter }: ReposConfig): Promise<number[]> {
  // A client that polls needs its request to outlive the work by a while.
  const before = Date.now() - Math.max(deleteAfter, DRAFT_MS);
  const ids = [];
  for (const thousand of await view.children(repoRequests)) {
    const requests = await view.list(repoRequests, [thousand]);
    const old = requests.filter(({ changedAt }) => Date.parse(changedAt) < before);
    if (old.length === 0) break;
    ids.push(...old.map(({ id }) => id));
  }
  return ids;
}

/** What is due in the state. */
async function findExpired(view: View, config: Config) {
  const holds = await readHolds(view);
  const names = await view.children(tagRepos);
  const all = (await Promise.all(names.map((tag) => dueRepos(view, config, tag)))).flat();
  return {
    due: all.filter(({ repo }) => !holds.repos.has(repo.id)),
    held: all.flatMap(({ repo }) => (holds.repos.has(repo.id) ? repo : [])),
    deadHolds: holds.dead,
    oldRequests: await findOldRequests(view, config.repos),
  };
}

async function retire(transaction: Transaction, config: Config, dryRun: boolean): Promise<Collected> {
  const { due, held, deadHolds, oldRequests } = await findExpired(transaction, config);
  const collected: Collected = { expired: [], deleted: [], held };
  for (const { repo, action } of due)
    collected[action === 'EXPIRED' ? 'expired' : 'deleted'].push(
      await moveRepo(transaction, config, repo, action),
    );
  for (const name of deadHolds) await transaction.delete(leases, [name]);
  for (const id of oldRequests) await transaction.delete(repoRequests, numberKey(id));
  if (dryRun) transaction.staged.clear();
  return collected;
}

/** The folders of deleted repos, and old drafts, in one tag's folder. */
async function findLeftovers(config: Config, view: View, place: Place): Promise<string[]> {
  const folder = tagFolder(config, place);
  const paths = [];
  for (const name of await readdir(folder)) {
    const path = join(folder, name);
    const repo = /^\d+$/.test(name) ? await findRepo(view, Number(name)) : undefined;
    const draft = name.startsWith('.tmp-') ? await ifExists(lstat(path)) : undefined;
    const deleted = repo?.tag === place.tag && repo.state === 'DELETED';
    if (deleted || (draft && Date.now() - draft.mtimeMs > DRAFT_MS)) paths.push(path);
  }
  return paths;
}

/** Makes one folder agree with the state, whoever changed the state and wherever they stopped. */
async function tidy(context: Context, view: View, place: Place): Promise<void> {
  // Reading the state anew for each of thousands of tags would ask its host as often.
  if (!(await isLinked(context.config, view, place))) await linkLatest(context, place);
  for (const path of await findLeftovers(context.config, view, place)) await removeTree(path);
}

/** Everything that `collectRepos` would change, in the state and on this machine. It only reads. */
export async function findGarbage(config: Config, view: View): Promise<unknown[]> {
  const { due, deadHolds, oldRequests } = await findExpired(view, config);
  const found: unknown[] = [
    ...due.map(({ repo, action }) => [repo.id, action]),
    ...deadHolds,
    ...oldRequests,
  ];
  // A folder that cannot be read is due too, so that the collection reports it.
  for (const place of await placesHere(config, view))
    found.push(...(await findLeftovers(config, view, place).catch(() => [place])));
  return found;
}

/** Expires and deletes the repos whose time has come. The state goes first, then the files. */
export async function collectRepos(
  context: Context,
  { dryRun = false } = {},
): Promise<Collected & { problems: Problem[] }> {
  const { config, store } = context;
  const collected = await store.transact<Collected>(
    ({ expired, deleted }) => `Expire ${count(expired.length, 'repo')} and delete ${deleted.length}`,
    (transaction) => retire(transaction, config, dryRun),
  );
  const problems: Problem[] = [];
  if (dryRun) return { ...collected, problems };
  const view = await store.view();
  for (const place of await placesHere(config, view)) {
    await tidy(context, view, place).catch((error: unknown) =>
      problems.push(problemOf(`tag ${place.tag}`, error)),
    );
  }
  if (collected.deleted.some((repo) => repo.dist?.key)) {
    await (await import('../output/signed-copies.js')).dropUnusedCopies(config.baseDir);
  }
  return { ...collected, problems };
}

/** Takes a repo out of use before its time, even a tag's last. */
export async function expireRepo(context: Context, id: number): Promise<Repo> {
  const expired = await context.store.transact(`Expire repo ${id}`, async (transaction) => {
    const repo = await readRepo(transaction, id);
    if (repo.state === 'INIT') throw new UsageError(`Repo ${id} is still being made`);
    return repo.state === 'READY' ? moveRepo(transaction, context.config, repo, 'EXPIRED') : repo;
  });
  await linkLatest(context, expired);
  return expired;
}
