import { expect, onTestFinished, vi } from 'vitest';
import type { Context } from '../../../src/context.js';
import { maintain, maintenanceWork } from '../../../src/jobs/maintenance/job.js';
import { DAY_MS } from '../../../src/host/time.js';
import { runUntilIdle } from '../../../src/work/pass.js';

/** Moves this process's clock on. Files and git keep the real time. */
export function skipDays(days: number): void {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + days * DAY_MS, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}

/** What `ligase maintain` says. */
export async function maintained(context: Context, dryRun = false): Promise<string[]> {
  const { done, problems } = await maintain(context, {}, dryRun);
  expect(problems).toEqual([]);
  return done;
}

/** The job's part of `ligase run`. */
export const pass = (context: Context) => runUntilIdle(context, maintenanceWork(context.config, {}));
