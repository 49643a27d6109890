import { lstat, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../config/config.js';
import type { ReposConfig } from '../config/sections/repos.js';
import type { Context } from '../context.js';
import { UsageError } from '../errors.js';
import { ifExists, removeTree } from '../host/files.js';
import { count } from '../host/text.js';
import { type Problem, problemOf } from '../job.js';
import { numberKey } from '../state/collection.js';
import type { Transaction, View } from '../state/transaction.js';
import { eventTime } from './events.js';
import { sweepHolds } from './holds.js';
import { type Place, isLinked, linkLatest, placesHere } from './latest.js';
import { tagFolder } from './layout.js';
import { type Repo, findRepo, latestRepo, listRepos, moveRepo, readRepo, tagRepos } from './repo.js';
import { repoRequests } from './requests.js';
import { nextChange } from './tags.js';

interface Collected {
  expired: Repo[];
  deleted: Repo[];
  /** Due, but in use. */
  held: Repo[];
}

/** A worker that was killed leaves its draft. None takes this long. */
const DRAFT_MS = 86_400_000;

/** `endedAt` is when its tag changed, if it has. */
function fateOf(repo: Repo, endedAt: number, now: number, { expireAfter, deleteAfter }: ReposConfig) {
  const since = Date.parse(repo.changedAt);
  if (repo.state === 'READY') return now - Math.max(since, endedAt) >= expireAfter ? 'EXPIRED' : undefined;
  return repo.state !== 'INIT' && now - since >= deleteAfter ? 'DELETED' : undefined;
}

/** The repos of one tag that are due for their next state. A tag always keeps a usable one. */
async function dueRepos(view: View, config: Config, tag: string) {
  const now = Date.now();
  const all = await listRepos(view, tag);
  const usable =
    (await latestRepo(view, tag, false)) ?? all.find((repo) => repo.state === 'READY' && !repo.dist);
  const kept = [usable?.id, (await latestRepo(view, tag, true))?.id];
  const due = [];
  for (const repo of all) {
    if (kept.includes(repo.id) || !fateOf(repo, 0, now, config.repos)) continue;
    const end = await nextChange(view, tag, repo.createEvent);
    const fate = fateOf(repo, end ? await eventTime(view, end) : 0, now, config.repos);
    if (fate) due.push({ repo, fate } as const);
  }
  return due;
}

async function dropOldRequests(transaction: Transaction, { deleteAfter }: ReposConfig): Promise<void> {
  // A client that polls needs its request to outlive the work by a while.
  const before = Date.now() - Math.max(deleteAfter, DRAFT_MS);
  for (const thousand of await transaction.children(repoRequests)) {
    const requests = await transaction.list(repoRequests, [thousand]);
    const old = requests.filter(({ changedAt }) => Date.parse(changedAt) < before);
    for (const { id } of old) await transaction.delete(repoRequests, numberKey(id));
    if (old.length === 0) return;
  }
}

async function retire(transaction: Transaction, config: Config, dryRun: boolean): Promise<Collected> {
  const collected: Collected = { expired: [], deleted: [], held: [] };
  const held = await sweepHolds(transaction);
  const names = await transaction.children(tagRepos);
  for (const { repo, fate } of (
    await Promise.all(names.map((tag) => dueRepos(transaction, config, tag)))
  ).flat()) {
    if (held.has(repo.id)) collected.held.push(repo);
    else
      collected[fate === 'EXPIRED' ? 'expired' : 'deleted'].push(
        await moveRepo(transaction, config, repo, fate),
      );
  }
  await dropOldRequests(transaction, config.repos);
  if (dryRun) transaction.staged.clear();
  return collected;
}

/** Makes one folder agree with the state, whoever changed the state and wherever they stopped. */
async function tidy(context: Context, view: View, place: Place): Promise<void> {
  const folder = tagFolder(context.config, place);
  // Reading the state anew for each of thousands of tags would ask its host as often.
  if (!(await isLinked(context.config, view, place))) await linkLatest(context, place);
  for (const name of await readdir(folder)) {
    const path = join(folder, name);
    const repo = /^\d+$/.test(name) ? await findRepo(view, Number(name)) : undefined;
    const draft = name.startsWith('.tmp-') ? await ifExists(lstat(path)) : undefined;
    const deleted = repo?.tag === place.tag && repo.state === 'DELETED';
    if (deleted || (draft && Date.now() - draft.mtimeMs > DRAFT_MS)) await removeTree(path);
  }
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
    await (await import('./signed-copies.js')).dropUnusedCopies(config.baseDir);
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
