import { setTimeout as sleep } from 'node:timers/promises';
import { UsageError } from '../../errors.js';
import type { Subject } from '../forge.js';
import type { GithubClient } from './api/client.js';
import { PAGE_SIZE } from './api/octokit.js';
import { line } from './markup.js';

const MAX_TITLE_LENGTH = 256;
const CATCH_UP_WAITS_MS = [500, 1000, 2000, 4000];

interface Side {
  ref: string;
  sha: string;
  /** null once a fork is deleted. */
  repo: { id: number | bigint; name: string; owner: { login: string } } | null;
}

/** The part of a pull request that Ligase reads. */
export interface Pull {
  number: number;
  html_url: string;
  state: string;
  title: string;
  body: string | null;
  draft?: boolean;
  merged_at: string | null;
  user: { login: string; type: string } | null;
  head: Side;
  base: Side;
}

export const subjectOfPull = (pull: Pull): Subject => ({
  id: String(pull.number),
  revision: pull.head.sha,
  url: pull.html_url,
});

export const isFromFork = (pull: Pull): boolean => pull.head.repo?.id !== pull.base.repo?.id;

export const pullTitleOf = (text: string): string => line(text, MAX_TITLE_LENGTH);

export const isPullNumber = (id: string): boolean => /^[1-9]\d{0,8}$/.test(id);

export function numberOf(id: string): number {
  if (!isPullNumber(id)) throw new UsageError(`"${id}" is not the number of a pull request`);
  return Number(id);
}

/** Oldest first. */
export function listPulls(
  { api, repository }: GithubClient,
  filter: { state?: 'all'; base?: string; head?: string } = {},
): Promise<Pull[]> {
  const query = { ...repository, ...filter, direction: 'asc', per_page: PAGE_SIZE } as const;
  return api.paginate('GET /repos/{owner}/{repo}/pulls', query);
}

export async function getPull({ api, repository }: GithubClient, id: string): Promise<Pull> {
  const query = { ...repository, pull_number: numberOf(id) };
  return (await api.request('GET /repos/{owner}/{repo}/pulls/{pull_number}', query)).data;
}

export async function createPull(
  { api, repository }: GithubClient,
  pull: { base: string; head: string; title: string; body: string },
): Promise<Pull> {
  return (await api.request('POST /repos/{owner}/{repo}/pulls', { ...repository, ...pull })).data;
}

export async function updatePull(
  { api, repository }: GithubClient,
  { number }: Pull,
  changes: { state?: 'open' | 'closed'; title?: string; body?: string },
): Promise<Pull> {
  const query = { ...repository, pull_number: number, ...changes };
  return (await api.request('PATCH /repos/{owner}/{repo}/pulls/{pull_number}', query)).data;
}

/** Pull requests show a push a moment after it. Waits a little for the open ones that lag, and gives the rest. */
export async function waitForPush(client: GithubClient, lags: (pull: Pull) => boolean): Promise<Pull[]> {
  for (let round = 0; ; round++) {
    const lagging = (await listPulls(client)).filter(lags);
    const wait = CATCH_UP_WAITS_MS[round];
    if (lagging.length === 0 || wait === undefined) return lagging;
    await sleep(wait);
  }
}
