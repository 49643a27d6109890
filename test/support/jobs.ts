import { vi } from 'vitest';
import type { Context } from '../../src/context.js';
import type { Job, Selection } from '../../src/work/job.js';
import { runUntilIdle } from '../../src/work/pass.js';

/** One job's part of `ligase run`. */
export async function runJob(job: Job, context: Context, selection: Selection = {}) {
  return runUntilIdle(context, await job.open(context.config, selection));
}

/**
 * Calls `before` ahead of each transaction, which fails if that throws. Nothing is deferred meanwhile, so that
 * every state between two transactions comes about. Returns how to stop.
 */
export function interceptWrites({ store }: Context, before: (message: string) => unknown): () => void {
  const spies = [store, store.forPass()].flatMap((one) =>
    (['transact', 'defer'] as const).map((method) =>
      vi.spyOn(one, method).mockImplementation(async (message, work) => {
        await before(String(message));
        return store.transactFresh(message, work);
      }),
    ),
  );
  return () => spies.forEach((spy) => spy.mockRestore());
}
