import type { Job } from '../job.js';
import { packageStatus, problemsOf } from './status.js';

export const packagesJob: Job = {
  async open(_config, selection) {
    const work = (await import('./work.js')).packageWork({ ...selection, order: true });
    return {
      find: (context, scope) => work.find(context, scope),
      // Every package that is failing, whether or not this pass built it.
      finish: async (context, problems) => [...problems, ...(await problemsOf(context, selection))],
    };
  },
  status: packageStatus,
  diagnose: async (context) => (await import('./diagnose.js')).diagnosePackages(context),
};
