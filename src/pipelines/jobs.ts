import type { Context } from '../context.js';
import { type Job, type JobStatus, type Problem, type Selection, problemOf } from '../job.js';
import { runUntilIdle } from '../work/pass.js';

/** In the order in which one's results feed the next. */
export const jobs: Record<string, () => Promise<Job>> = {
  comments: async () => (await import('../comments/job.js')).commentsJob,
  recombine: async () => (await import('../recombine/job.js')).recombinationJob,
  packages: async () => (await import('../packages/job.js')).packagesJob,
  modules: async () => (await import('../modules/job.js')).modulesJob,
  repos: async () => (await import('../repos/job.js')).reposJob,
  pipelines: async () => (await import('./job.js')).pipelinesJob,
  maintenance: async () => (await import('../maintenance/job.js')).maintenanceJob,
  messages: async () => (await import('../messages/job.js')).messagesJob,
};

/** Does everything that is due on this machine. One job's fault does not stop the next. */
export async function runJobs(context: Context, selection: Selection = {}): Promise<Problem[]> {
  // A state that cannot be read stops every job alike, so it is said once.
  await context.store.view();
  const problems: Problem[] = [];
  for (const [name, load] of Object.entries(jobs)) {
    context.signal.throwIfAborted();
    const job = await load();
    problems.push(
      ...(await (
        job.open
          ? runUntilIdle(context, await job.open(context.config, selection))
          : (job.work?.(context, selection) ?? Promise.resolve([]))
      ).catch((error: unknown) => [problemOf(name, error)])),
    );
  }
  return problems;
}

export async function readStatus(context: Context, selection: Selection = {}): Promise<JobStatus> {
  const all: JobStatus = { data: {}, lines: [], problems: [] };
  for (const load of Object.values(jobs)) {
    const { data, lines, problems } = await (await load()).status(context, selection);
    Object.assign(all.data, data);
    all.lines.push(...(all.lines.length > 0 && lines.length > 0 ? [''] : []), ...lines);
    all.problems.push(...problems);
  }
  // No job's own status, which the dashboard shows too, may wait for a remote.
  const { checkNewProjects } = await import('../recombine/ownership/report.js');
  all.problems.unshift(...(await checkNewProjects(context, selection)));
  return all;
}
