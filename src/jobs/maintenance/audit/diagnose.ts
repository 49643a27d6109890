// A host that refuses to let the state be compacted. It is said once, and `doctor` repeats it.
import { z } from 'zod';
import type { Config } from '../../../config/config.js';
import { versionOf } from '../../../work/item.js';
import type { Diagnosis } from '../../../work/job.js';
import { Note } from '../state/notes.js';

/** `state` is a digest, since a URL may hold a password. */
const refusal = new Note('refused-compaction', z.object({ state: z.string(), reason: z.string() }));

export async function readRefusal(config: Config): Promise<string | undefined> {
  const noted = await refusal.read(config);
  return noted?.state === versionOf(config.state) ? noted.reason : undefined;
}

export function noteRefusal(config: Config, reason: string): Promise<void> {
  return refusal.write(config, { state: versionOf(config.state), reason });
}

export function forgetRefusal(config: Config): Promise<void> {
  return refusal.remove(config);
}

export function describeRefusal(reason: string): Pick<Diagnosis, 'message' | 'next'> {
  return {
    message: `The state keeps its whole history, since its host refuses a force-push: ${reason}`,
    next: 'Allow force-pushes to the state branch and run `ligase maintain`, or set `maintenance.compact-state-after: never`.',
  };
}

export async function diagnoseMaintenance(config: Config): Promise<Diagnosis[]> {
  const reason = config.maintenance.compactStateAfter === Infinity ? undefined : await readRefusal(config);
  return reason === undefined
    ? []
    : [{ subject: 'maintenance', level: 'warning', ...describeRefusal(reason) }];
}
