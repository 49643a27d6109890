import { listed } from '../host/text.js';
import type { Job } from '../work/job.js';
import { activeRuns, describeRun } from './state/runs.js';

const LISTED = 10;

/** Its work follows from that of the other jobs: see own-pipelines.ts. */
export const pipelinesJob: Job = {
  async status({ store }) {
    const runs = await (await store.view()).list(activeRuns);
    const lines = runs.slice(0, LISTED).map((run) => {
      const again = run.attempt > 1 && `attempt ${run.attempt}, after: "${run.summary ?? ''}"`;
      return `${describeRun(run)}: ${[run.status, again, run.url].filter(Boolean).join('; ')}`;
    });
    if (runs.length > LISTED) lines.push(`and ${runs.length - LISTED} more; see \`ligase pipeline runs\``);
    const data = runs.map(({ id, pipeline, project, branch, status }) => ({
      id,
      pipeline,
      project,
      branch,
      status,
    }));
    return { data: { runs: data }, lines: listed('Runs', lines), problems: [] };
  },

  diagnose: async (context) => (await import('./diagnose.js')).diagnosePipelines(context),
};
