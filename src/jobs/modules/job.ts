import type { Job } from '../../work/job.js';
import { moduleStatus } from './status.js';

export const modulesJob: Job = {
  open: async (_config, selection) => (await import('./work.js')).moduleWork(selection),
  status: moduleStatus,
  diagnose: async (context) => (await import('./audit/diagnose.js')).diagnoseModules(context),
};
