import type { Context } from '../context.js';
import { shortId } from '../git/repository.js';
import { indent } from '../host/text.js';
import type { Selection } from '../job.js';
import { patchesBranch } from './names.js';
import { listBoth } from './observe.js';
import { type DroppedPatch, briefSubject, droppedPatches } from './records.js';
import { eachProject } from './sync.js';
import { patchSeries } from './trees/replay.js';
import { watchedBranches } from './watched.js';
import { describeRemoval, restoreCommand } from './wording.js';
import { fetchBranch } from './transfer.js';

export interface PatchList {
  project: string;
  branch: string;
  carried: { commit: string; subject: string; author: string }[];
  dropped: (DroppedPatch & { restore: string })[];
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
      const [base, patches] = [heads.replica.get(branch), heads.replica.get(patchesBranch(branch))];
      const series = base && patches ? await patchSeries(clone, patches, [base]) : [];
      const dropped = (await view.list(droppedPatches, [project.name, branch])).sort((a, b) =>
        a.at.localeCompare(b.at),
      );
      lists.push({
        project: project.name,
        branch,
        carried: series.map(({ id, subject, author }) => ({
          commit: id,
          subject: briefSubject(subject),
          author: author.replace(/ \d+ \S+$/, ''),
        })),
        dropped: dropped.map((patch) => ({ ...patch, restore: restoreCommand(patch.backup, patch.commit) })),
      });
    }
  });
  return { lists: lists.sort((a, b) => a.project.localeCompare(b.project)), problems };
}

export function describePatches({ project, branch, carried, dropped }: PatchList): string[] {
  const lines = [
    ...carried.map(({ commit, subject }) => `carried  ${shortId(commit)} "${subject}"`),
    ...dropped.flatMap((patch) => [
      `dropped  ${describeRemoval(patch)}`,
      ...(patch.reason === 'absorbed'
        ? []
        : [`         To restore it on ${patchesBranch(branch)}: ${patch.restore}`]),
    ]),
  ];
  return [`${project} ${branch}`, ...(lines.length > 0 ? lines : ['no patches']).map((line) => indent(line))];
}
