export { type Config, type ConfigOptions, loadConfig } from './config/config.js';
export { type Context, openContext } from './context.js';
export { ExitStatus, LigaseError, TransientError, UsageError } from './errors.js';
export { type Reporter, silentReporter } from './host/reporter.js';
export type { Diagnosis, JobStatus, Problem, Selection } from './work/job.js';
export { readStatus } from './pipelines/jobs.js';
export { runJobs } from './pipelines/run-jobs.js';
export { doctor } from './setup/doctor.js';
