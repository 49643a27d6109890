import { branchesOf } from '../../../config/layout.js';
import type { Context } from '../../../context.js';
import { readCommit } from '../../../git/objects/commits.js';
import { type Repository, shortId } from '../../../git/repository.js';
import { indent } from '../../../host/text.js';
import type { Selection } from '../../../work/job.js';
import { listBoth } from '../observe.js';
import { forkPoint } from '../planning/position.js';
import { watchedBranches } from '../planning/watched-branches.js';
import { eachProject } from '../replication.js';
import { describeRemoval, isLoss, restoreCommand } from '../reporting/describe.js';
import { type DroppedPatch, type Duplicate, briefSubject } from '../state/records.js';
import { fetchBranch } from '../transfer/refs.js';
import { isMerge } from './history.js';
import { type CarriedOptions, readCarried } from './live.js';
import { describeDuplicate, readPatchRecords } from './notices.js';

export interface CarriedPatch {
  commit: string;
  subject: string;
  author: string;
  /** It is a merge with changes of its own. */
  merge?: true | undefined;
}

export interface PatchList {
  project: string;
  branch: string;
  /** The branch that people push patches to. */
  patchesBranch: string;
  carried: CarriedPatch[];
  dropped: (DroppedPatch & { restore: string })[];
  duplicates: Duplicate[];
}

/** How many of the newest commits are read where nobody has asked for the whole list. */
export const RECENT_COMMITS = 1000;

/** The live patches of `head`, oldest first. They are `complete` unless a limit left older ones out. */
export async function carriedPatches(
  clone: Repository,
  head: string,
  upstream: readonly string[],
  options: CarriedOptions,
) {
  const { live, files, history } = await readCarried(clone, await readCommit(clone, head), upstream, options);
  const patches = live.map((patch): CarriedPatch => ({
    commit: patch.id,
    subject: briefSubject(patch.subject),
    author: patch.author.replace(/ \d+ \S+$/, ''),
    merge: isMerge(patch) || undefined,
  }));
  return { patches, files, complete: history.length <= (options.limit ?? Infinity) };
}

/** What each branch carries now, and what has left it. */
export async function listPatches(context: Context, selection: Selection) {
  const lists: PatchList[] = [];
  const problems = await eachProject(context, selection, async (replication, view) => {
    const { project, clone } = replication;
    const heads = await listBoth(replication, selection.noFetch);
    for (const watched of await watchedBranches(view, project, selection, heads.original)) {
      await fetchBranch(replication, watched, heads);
      const branch = watched.replica;
      const branches = branchesOf(project.replica.layout, branch);
      const [own, head] = [heads.replica.get(branches.patches), heads.original.get(watched.original)];
      // The patches may hold upstream commits that have not landed yet.
      const upstream = [
        own && head && (await forkPoint(clone, head, own)),
        branches.patches === branch ? undefined : heads.replica.get(branch),
      ].flatMap((commit) => commit ?? []);
      const { dropped, duplicates } = await readPatchRecords(view, [project.name, branch]);
      lists.push({
        project: project.name,
        branch,
        patchesBranch: branches.patches,
        carried:
          own && upstream.length > 0
            ? (await carriedPatches(clone, own, upstream, { log: context.log })).patches
            : [],
        dropped: dropped.map((patch) => ({ ...patch, restore: restoreCommand(branches, patch) })),
        duplicates,
      });
    }
  });
  return { lists: lists.sort((a, b) => a.project.localeCompare(b.project)), problems };
}

export const describeCarried = ({ commit, subject, merge }: CarriedPatch): string =>
  `${shortId(commit)} "${subject}"${merge ? ', a merge with changes of its own' : ''}`;

/** What became of a patch, in a word. */
export const patchStateOf = (patch: DroppedPatch): string =>
  patch.closed?.how ?? (patch.reason === 'absorbed' ? 'absorbed' : isLoss(patch) ? 'lost' : 'replaced');

export function describePatches({
  project,
  branch,
  patchesBranch,
  carried,
  dropped,
  duplicates,
}: PatchList): string[] {
  const row = (word: string, text: string) => `${word.padEnd(9)}  ${text}`;
  const lines = [
    ...carried.map((patch) => row('carried', describeCarried(patch))),
    ...duplicates.map((duplicate) => row('warning', describeDuplicate(duplicate))),
    ...dropped.flatMap((patch) => [
      row(patchStateOf(patch), describeRemoval(patch)),
      ...(patch.reason === 'absorbed' || patch.closed
        ? []
        : [row('', `To restore it on ${patchesBranch}: ${patch.restore}`)]),
    ]),
  ];
  return [`${project} ${branch}`, ...(lines.length > 0 ? lines : ['no patches']).map((line) => indent(line))];
}
