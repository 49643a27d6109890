// From a commit or a review to its recombination or its landing.
import type { Context } from '../context.js';
import { readCommit } from '../git/objects/commits.js';
import type { Repository } from '../git/repository.js';
import { type Recombination, branchStatuses, recombinations } from '../jobs/recombine/state/records.js';
import { type Landing, getLanding, landings, lastLanding } from '../state/landings.js';
import type { Store } from '../state/store.js';
import type { View } from '../state/transaction.js';
import { readClone } from './clone.js';

export interface Origin {
  project: string;
  branch: string;
  /** The upstream commit. */
  commit: string;
  /** Given for a commit that has no recombination of its own, and goes with a later one. */
  subject?: string | undefined;
  recombination?: Recombination | undefined;
  landing?: Landing | undefined;
}

/** Opening a clone costs a process. */
export const MAX_CLONES = 50;

export const isCommit = (text: string): boolean => /^[0-9a-f]{7,64}$/.test(text);

interface Names {
  commits: (string | undefined)[];
  reviews: (string | undefined)[];
}

function namesOf(one: Landing | Recombination): Names {
  const { base, patches, review, mutation } = one;
  const reviews = [review?.id, review?.url, mutation?.id, mutation?.url];
  if ('commit' in one) return { commits: [base, patches, one.commit, mutation?.revision], reviews };
  const own = { original: base, patches, mutation: mutation?.revision }[one.kind];
  return { commits: [own, one.result?.target], reviews: [...reviews, one.name] };
}

function answers({ commits, reviews }: Names, query: string): boolean {
  return reviews.includes(query) || (isCommit(query) && commits.some((commit) => commit?.startsWith(query)));
}

type Index = Map<string, { fingerprint: string | undefined; entries: (Names & { number: number })[] }>;

const indexes = new WeakMap<Store, Index>();

/** A commit stays in B or B-patches over many landings, and it is the first that brought it. */
async function firstLanding(store: Store, view: View, key: [string, string], query: string) {
  const index = indexes.get(store) ?? (new Map() as Index);
  indexes.set(store, index);
  for (const thousand of await view.children(landings, key)) {
    const prefix = [...key, thousand];
    const fingerprint = await view.fingerprint(landings, prefix);
    let known = index.get(landings.folder(prefix));
    if (!known || known.fingerprint !== fingerprint) {
      const all = await view.list(landings, prefix);
      known = { fingerprint, entries: all.map((one) => ({ ...namesOf(one), number: one.number })) };
      index.set(landings.folder(prefix), known);
    }
    const entry = known.entries.find((names) => answers(names, query));
    if (entry) return getLanding(view, ...key, entry.number);
  }
  return undefined;
}

const openIn = async (view: View, project: string) =>
  (await view.list(recombinations, [project])).filter(({ landed }) => !landed);

/** What the state records under this commit, review or review's URL. */
export async function recordedOrigins(store: Store, view: View, project: string, query: string) {
  const origins: Origin[] = [];
  for (const branch of await view.children(landings, [project])) {
    const landing = await firstLanding(store, view, [project, branch], query);
    if (landing) origins.push({ project, branch, commit: landing.base, landing });
  }
  for (const recombination of await openIn(view, project)) {
    const { branch, base: commit } = recombination;
    if (answers(namesOf(recombination), query)) origins.push({ project, branch, commit, recombination });
  }
  return origins;
}

/** B only moves forward, so the landings that contain a commit are all those from one on. */
async function landingWith(view: View, clone: Repository, { project, branch, commit }: Origin) {
  let found: Landing | undefined;
  let [low, high] = [1, (await lastLanding(view, project, branch))?.number ?? 0];
  while (low <= high) {
    const middle = Math.floor((low + high) / 2);
    const landing = await getLanding(view, project, branch, middle);
    if (landing && (await contains(clone, landing.base, commit))) [found, high] = [landing, middle - 1];
    else low = middle + 1;
  }
  return found;
}

async function contains(clone: Repository, revision: string, commit: string): Promise<boolean> {
  const head = await clone.resolve(revision);
  return head !== undefined && clone.isAncestor(commit, head);
}

/** For an upstream commit with no record: one that was superseded, came in a merge, or has not had its turn. */
export async function inferredOrigins({ config }: Context, view: View, project: string, query: string) {
  const origins: Origin[] = [];
  await readClone(config, project, async (clone) => {
    const commit = await clone.resolve(query);
    if (!commit?.startsWith(query)) return;
    const { subject } = await readCommit(clone, commit);
    for (const { branch, original, queue } of await view.list(branchStatuses, [project])) {
      if (!(await contains(clone, `refs/remotes/original/${original}`, commit))) continue;
      const origin: Origin = { project, branch, commit, subject };
      origin.landing = await landingWith(view, clone, origin);
      for (const name of origin.landing ? [] : queue) {
        const record = await view.get(recombinations, [project, name]);
        if (!origin.recombination && record && (await contains(clone, record.base, commit)))
          origin.recombination = record;
      }
      origins.push(origin);
    }
  });
  return origins;
}
