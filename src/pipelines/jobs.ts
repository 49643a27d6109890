import type { Context } from '../context.js';
import type { Job, JobStatus, Selection } from '../work/job.js';

const table = {
  comments: async () => (await import('../jobs/comments/job.js')).commentsJob,
  recombine: async () => (await import('../jobs/recombine/job.js')).recombinationJob,
  packages: async () => (await import('../jobs/packages/job.js')).packagesJob,
  modules: async () => (await import('../jobs/modules/job.js')).modulesJob,
  repos: async () => (await import('../jobs/repos/job.js')).reposJob,
  pipelines: async () => (await import('./job.js')).pipelinesJob,
  maintenance: async () => (await import('../jobs/maintenance/job.js')).maintenanceJob,
  messages: async () => (await import('../messages/job.js')).messagesJob,
};
export type JobName = keyof typeof table;

/** In the order in which one's results feed the next. */
export const jobs: Record<JobName, () => Promise<Job>> = table;
export const JOB_NAMES = Object.keys(table) as JobName[];

export async function readStatus(context: Context, selection: Selection = {}): Promise<JobStatus> {
  const all: JobStatus = { data: {}, lines: [], problems: [] };
  for (const load of Object.values(jobs)) {
    const { data, lines, problems } = await (await load()).status(context, selection);
    Object.assign(all.data, data);
    all.lines.push(...(all.lines.length > 0 && lines.length > 0 ? [''] : []), ...lines);
    all.problems.push(...problems);
  }
  // No job's own status, which the dashboard shows too, may wait for a remote.
  const { checkNewProjects } = await import('../jobs/recombine/ownership/report.js');
  all.problems.unshift(...(await checkNewProjects(context, selection)));
  return all;
}
