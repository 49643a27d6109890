import type { Context } from '../../context.js';
import type { Run } from '../state/runs.js';

/** Where an attempt is on its runner, as far as is known yet. */
export type RemoteRunRef = Pick<Run, 'handle' | 'url'>;

/** A CI service. It is given only a ticket: all else is read from the state. */
export interface Runner {
  /** Throws unless the service has this pipeline's workflow or job. */
  check(pipeline: string): Promise<void>;
  start(run: Run): Promise<RemoteRunRef>;
  /** `ended` says how, once the service has finished with the attempt or knows nothing of it. */
  inspect(run: Run): Promise<RemoteRunRef & { ended?: string | undefined }>;
  cancel(run: Run): Promise<void>;
}

export async function openRunner(context: Context, name: Run['runner']): Promise<Runner | undefined> {
  if (name === 'github') return (await import('./github.js')).githubRunner(context);
  if (name === 'jenkins') return (await import('./jenkins.js')).jenkinsRunner(context);
  return undefined;
}
