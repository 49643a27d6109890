import type { Job } from '../job.js';
import { moduleStatus } from './status.js';

export const modulesJob: Job = {
  open: async (_config, selection) => (await import('./work.js')).moduleWork(selection),
  status: moduleStatus,
  diagnose: async (context) => (await import('./diagnose.js')).diagnoseModules(context),
};
