// Three pipelines decide on the same observation, and their timers fire together. They share one look at the remotes.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '../context.js';
import type { Selection } from '../job.js';
import { survey } from '../recombine/observe.js';
import type { Observation } from '../recombine/plan.js';
import { faults } from '../recombine/records.js';
import type { Replication } from '../recombine/replication.js';
import { eachProject } from '../recombine/sync.js';

const GATHER_MS = 10;

interface Observed {
  replication: Replication;
  /** `seen` is undefined for a branch that cannot be observed. */
  branches: { branch: string; seen: Observation | undefined }[];
  hasFault: boolean;
}

async function look(context: Context, selection: Selection) {
  const observed: Observed[] = [];
  const problems = await eachProject(context, selection, async (replication, view) => {
    const branches: Observed['branches'] = [];
    for (const { watched, observe } of (await survey(replication, view, selection)).branches)
      branches.push({ branch: watched.replica, seen: await observe().catch(() => undefined) });
    const hasFault = (await view.get(faults, [replication.project.name])) !== undefined;
    observed.push({ replication, branches, hasFault });
  });
  return { observed, problems };
}

const gathering = new WeakMap<Context, Map<string, ReturnType<typeof look>>>();

/** A caller joins only a look that has yet to begin, so what it gets is never older than its call. */
export function observeProjects(context: Context, selection: Selection): ReturnType<typeof look> {
  const looks = gathering.get(context) ?? new Map<string, ReturnType<typeof look>>();
  const key = JSON.stringify(selection);
  const shared = looks.get(key) ?? sleep(GATHER_MS).then(() => (looks.delete(key), look(context, selection)));
  gathering.set(context, looks.set(key, shared));
  return shared;
}
