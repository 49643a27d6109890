import type { Job } from '../../work/job.js';
import { readPackageProblems, readPackagesJobStatus } from './status.js';

export const packagesJob: Job = {
  async open(_config, selection) {
    const work = (await import('./work.js')).packageWork({ ...selection, order: true });
    return {
      find: (context, scope) => work.find(context, scope),
      // Every package that is failing, whether or not this pass built it.
      finish: async (context, problems) => [...problems, ...(await readPackageProblems(context, selection))],
    };
  },
  status: readPackagesJobStatus,
  diagnose: async (context) => (await import('./audit/diagnose.js')).diagnosePackages(context),
};
