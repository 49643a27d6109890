import { branchesOf } from '../../config/layout.js';
import type { WatchedBranch } from '../../config/sections/project.js';
import { UsageError } from '../../errors.js';
import { openRemote } from '../../forges/open.js';
import type { Remote } from '../../git/remote/remote.js';
import { type Heads, listHeads, listRefs } from '../../git/remote/transport.js';
import { lastLanding } from '../../state/landings.js';
import type { View } from '../../state/transaction.js';
import type { Selection } from '../../work/job.js';
import type { BranchObservation } from './plan.js';
import { locateBranch } from './planning/position.js';
import { type Tags, readLocalRefs, refsUnder, tagsIn } from './planning/releases.js';
import { chooseBranches, isSelected } from './planning/watched-branches.js';
import type { Replication } from './replication.js';
import {
  NO_DIRECTIVES,
  branchStatuses,
  directives,
  intents,
  isReviewed,
  recombinations,
} from './state/records.js';
import type { BothHeads } from './transfer/refs.js';

/** One repository's refs. Tags are listed only for a project that watches or pushes them. */
export interface RefListing {
  heads: Heads;
  tags: Tags;
}

export interface BothRefs extends BothHeads {
  tags: Record<'original' | 'replica', Tags>;
}

async function list({ context }: Replication, remote: Remote, withTags: boolean): Promise<RefListing> {
  if (!withTags) return { heads: await listHeads(remote, context.signal), tags: new Map() };
  const { ids } = await listRefs(remote, 'heads and tags', context.signal);
  return { heads: refsUnder(ids, 'refs/heads/'), tags: tagsIn(ids) };
}

async function listOriginal(replication: Replication, noFetch: boolean): Promise<RefListing> {
  const { context, project, clone } = replication;
  if (noFetch) {
    const ids = await readLocalRefs(clone);
    const heads = refsUnder(ids, 'refs/remotes/original/');
    if (project.branches?.every(({ original }) => heads.has(original))) return { heads, tags: tagsIn(ids) };
  }
  const withTags = project.original.watchTags.length > 0 || project.replica.pushTags;
  return list(replication, await openRemote(context, project.original), withTags);
}

export async function listBoth(
  replication: Replication,
  noFetch = false,
  known?: RefListing,
): Promise<BothRefs> {
  const { project, forge } = replication;
  const listings = [
    known ? Promise.resolve(known) : listOriginal(replication, noFetch),
    forge.remote().then((remote) => list(replication, remote, project.replica.pushTags)),
  ] as const;
  // If both fail, the error is always the original's. One that varied would cost a commit on every pass.
  await Promise.allSettled(listings);
  const [original, replica] = await Promise.all(listings);
  return {
    original: original.heads,
    replica: replica.heads,
    tags: { original: original.tags, replica: replica.tags },
  };
}

interface Survey {
  heads: BothRefs;
  /** Each is observed when asked, so that an error in one branch leaves the others be. */
  branches: { watched: WatchedBranch; observe: () => Promise<BranchObservation> }[];
}

/**
 * Reads all that a plan depends on: git refs, the forge and the state. It changes none of them.
 * `original` spares listing the original again.
 */
export async function survey(
  replication: Replication,
  view: View,
  selection: Selection,
  original?: RefListing,
): Promise<Survey> {
  const { project, forge } = replication;
  const heads = await listBoth(replication, selection.noFetch, original);
  const { watched: all } = await chooseBranches(view, project, heads.original);
  const records = await view.list(recombinations, [project.name]);
  const reviewed = records.filter(isReviewed).map((record) => record.name);
  const found = reviewed.length > 0 ? await forge.reviews(reviewed) : [];
  const reviews = new Map(found.map((review) => [review.branch, review]));
  const proposals = await forge.proposals(
    all.map(({ replica }) => branchesOf(project.replica.layout, replica).patches),
    heads.replica,
  );

  async function observe(watched: WatchedBranch): Promise<BranchObservation> {
    const branch = watched.replica;
    const branches = branchesOf(project.replica.layout, branch);
    const key = [project.name, branch];
    const known = {
      branchStatus: await view.get(branchStatuses, key),
      lastLanding: await lastLanding(view, project.name, branch),
    };
    return {
      ...known,
      project: project.name,
      branch,
      branches,
      original: watched.original,
      position: await locateBranch(replication, watched, heads, known),
      heads: heads.replica,
      intent: await view.get(intents, key),
      directives: (await view.get(directives, key)) ?? NO_DIRECTIVES,
      records: new Map(
        records.filter((record) => record.branch === branch).map((record) => [record.name, record]),
      ),
      reviews,
      proposals: proposals.filter((proposal) => proposal.branch === branches.patches),
    };
  }
  const selected = all.filter((watched) => isSelected(watched, selection));
  return { heads, branches: selected.map((watched) => ({ watched, observe: () => observe(watched) })) };
}

/** Observes the branch that a person named. With one followed branch, the name may be left out. */
export async function observeOne(replication: Replication, branch: string | undefined) {
  const selection = { branches: branch === undefined ? undefined : [branch] };
  const { heads, branches } = await survey(replication, await replication.context.store.view(), selection);
  const [only] = branches;
  if (only && branches.length === 1) return { heads, seen: await only.observe() };
  const { name } = replication.project;
  if (!only) throw new UsageError(`${name} follows no branch${branch === undefined ? '' : ` "${branch}"`}`);
  throw new UsageError(`${name} follows several branches`, {
    next: `Name one of: ${branches.map(({ watched }) => watched.replica).join(', ')}.`,
  });
}
