import { DAY_MS } from '../../host/time.js';
import { type Landing, landingsSince, lastLanding } from '../../state/landings.js';
import type { View } from '../../state/transaction.js';
import type { Selection } from '../../work/job.js';
import { watchedBranches } from '../recombine/planning/watched-branches.js';
import type { Replicated } from '../recombine/replication.js';
import { type Recombination, branchStatuses, recombinations } from '../recombine/state/records.js';

// Each thread costs requests to the forge at every poll.
const LANDINGS_READ = 5;
const LANDED_WITHIN_MS = 7 * DAY_MS;

/** A review or a mutation on which commands are read, as the state knows it. */
export type Thread = { id: string; revision: string; branch: string; isMutation: boolean } & (
  { stage: 'open'; record: Recombination } | { stage: 'unconsented' } | { stage: 'landed'; landing: Landing }
);

function threadsOf<T>({ review, mutation }: Pick<Recombination, 'review' | 'mutation'>, shared: T) {
  return [review, mutation].flatMap((subject) =>
    subject
      ? { id: subject.id, revision: subject.revision, isMutation: subject === mutation, ...shared }
      : [],
  );
}

export async function readThreads(
  view: View,
  project: Replicated,
  selection: Selection = {},
): Promise<Thread[]> {
  const records = await view.list(recombinations, [project.name]);
  const threads: Thread[] = [];
  for (const { replica: branch } of await watchedBranches(view, project, selection)) {
    const last = (await lastLanding(view, project.name, branch))?.number ?? 0;
    const landed = await landingsSince(view, project.name, branch, Math.max(last - LANDINGS_READ, 0));
    const unconsented = (await view.get(branchStatuses, [project.name, branch]))?.unconsented ?? [];
    threads.push(
      ...landed
        .filter(({ at }) => Date.parse(at) > Date.now() - LANDED_WITHIN_MS)
        .flatMap((landing) => threadsOf(landing, { branch, stage: 'landed', landing } as const)),
      ...records
        .filter((record) => record.branch === branch && !record.landed)
        .flatMap((record) => threadsOf(record, { branch, stage: 'open', record } as const)),
      ...unconsented.flatMap((mutation) =>
        threadsOf({ mutation }, { branch, stage: 'unconsented' } as const),
      ),
    );
  }
  // A mutation can be in two stages at once, with two revisions. The later is the newer.
  return [...new Map(threads.map((thread) => [thread.id, thread])).values()];
}
