// Without a mark: what else shows that Ligase manages a branch.
import { branchesOf } from '../../../config/layout.js';
import { projectIndex } from '../../../config/project-index.js';
import type { WatchedBranch } from '../../../config/sections/project.js';
import type { Review } from '../../../forges/forge.js';
import { openRemote } from '../../../forges/open.js';
import { GitError } from '../../../git/errors.js';
import { type Heads, fetchRefs, headRef, listHeads, trackHeads } from '../../../git/remote/transport.js';
import { shortId } from '../../../git/repository.js';
import { landings, lastLanding } from '../../../state/landings.js';
import type { View } from '../../../state/transaction.js';
import { isBackupOf, targetBranch } from '../names.js';
import type { Replication } from '../replication.js';
import { branchStatuses, recombinations } from '../state/records.js';
import { addressOf, identities } from './identity.js';
import { isTemporaryOf } from './marker.js';

const COMMITTER = '<ligase@ligase.invalid>';

/** The branches of a replica on which the state has worked under this name. */
export async function readKnownBranches(view: View, project: string): Promise<Set<string>> {
  return new Set([
    ...(await view.children(branchStatuses, [project])),
    ...(await view.children(landings, [project])),
    ...(await view.list(recombinations, [project])).map(({ branch }) => branch),
    ...((await view.get(identities, [project]))?.unmarked?.branches ?? []),
  ]);
}

/** Another project of this state whose records describe this very branch. */
export async function findOtherName(
  { context, project }: Replication,
  view: View,
  branch: string,
  heads: Heads,
): Promise<string | undefined> {
  const address = addressOf(project.replica);
  const shipped = heads.get(branchesOf(project.replica.layout, branch).shipped);
  for (const name of new Set([
    ...(await view.children(branchStatuses)),
    ...(await view.children(identities)),
  ])) {
    const configured = projectIndex(context.config).byName.get(name)?.replica;
    if (name === project.name || (configured && addressOf(configured) !== address)) continue;
    const unmarked = (await view.get(identities, [name]))?.unmarked;
    if (unmarked?.replica === address && unmarked.branches.includes(branch)) return name;
    const branchStatus = await view.get(branchStatuses, [name, branch]);
    if (!branchStatus) continue;
    const open = await view.list(recombinations, [name]);
    if (configured || open.some((record) => record.branch === branch && heads.has(record.name))) return name;
    // Any new replica of that upstream may be at the same commit, but it has shipped nothing.
    const landing = await lastLanding(view, name, branch);
    if (landing && shipped && (shipped === landing.commit || heads.get(branch) === landing.base)) return name;
  }
  return undefined;
}

/** On Gerrit, the commit of a review is on no branch. */
async function fetchReviewed({ context, forge, clone }: Replication, reviews: readonly Review[]) {
  const commits = reviews.map(({ revision }) => revision);
  if (commits.length === 0) return [];
  try {
    await fetchRefs(clone, await forge.remote(), commits, context.signal);
    return commits;
  } catch (error) {
    // Not every host hands out a commit by its id.
    if (error instanceof GitError) return [];
    throw error;
  }
}

/** What Ligase has left on the replica for this branch, in words. Gitnetics has the same branches, but another committer. */
export async function findLigaseWork(
  replication: Replication,
  { original, replica: branch }: WatchedBranch,
  heads: Heads,
): Promise<string | undefined> {
  const { context, project, forge, clone } = replication;
  const { signal } = context;
  const { patches, shipped } = branchesOf('three-branch', branch);
  const lasting = [branch, patches, shipped];
  const backup = [...heads.keys()].find((name) => lasting.some((own) => isBackupOf(name, own)));
  if (backup !== undefined) return `it made the branch ${backup}`;

  const related = new Map(
    [...heads].filter(([name]) => lasting.includes(name) || isTemporaryOf(name, { branch, original })),
  );
  const open = [...related.keys()].filter((name) => name.startsWith('recomb-'));
  const reviews = open.length > 0 ? await forge.reviews(open) : [];
  // A pull request may hold only upstream's commits. Gitnetics never puts a `target-*` branch under review.
  const pull = reviews.find((review) => heads.get(targetBranch(review.branch)) === review.revision);
  if (pull) return `it opened the review ${pull.id}`;

  const base = heads.get(branch);
  // Upstream may itself be a fork that Ligase keeps, so its commits prove nothing.
  let upstream = base;
  if (base !== undefined && project.replica.layout === 'single-branch') {
    const remote = await openRemote(context, project.original);
    upstream = (await listHeads(remote, signal)).get(original) ?? base;
    if (upstream !== base)
      await trackHeads(clone, remote, 'original', new Map([[original, upstream]]), { tags: true, signal });
  }
  const reviewed = await fetchReviewed(replication, reviews);
  const tips = [...related.values(), ...reviewed].filter((commit) => commit !== upstream);
  if (tips.length === 0) return undefined;
  // Tracking refs would outlive the temporary branches.
  await fetchRefs(clone, await forge.remote(), [...related.keys()].map(headRef), signal);
  const range = upstream === undefined ? tips : [...tips, `^${upstream}`];
  // A signed commit has its key's owner as committer.
  const found = await Promise.all(
    ['committer', 'author'].map((role) =>
      clone.listCommits(range, [
        '--ignore-missing',
        '--fixed-strings',
        `--${role}=${COMMITTER}`,
        '--max-count=1',
      ]),
    ),
  );
  const commits = found.flat();
  return commits[0] && `it wrote the commit ${shortId(commits[0])}`;
}
