import type { Context } from '../context.js';
import { Executor, type ExecutorOptions } from './executor.js';
import type { WorkSource } from './item.js';
import type { Problem } from './job.js';

/** Gives `work` a context that reads the state once, and publishes what it has deferred before it returns. */
export async function withPass<T>(context: Context, work: (context: Context) => Promise<T>): Promise<T> {
  const store = context.store.forPass();
  if (store === context.store) return work(context);
  await store.reload();
  const result = await work({ ...context, store }).catch(async (error: unknown) => {
    await store.flush().catch(() => undefined);
    throw error;
  });
  await store.flush();
  return result;
}

/** The problems of an executor that has become idle. An error that kept it from finding any work is thrown. */
export async function finishPass(
  context: Context,
  source: WorkSource,
  executor: Executor,
): Promise<Problem[]> {
  context.signal.throwIfAborted();
  if (executor.searchError) throw executor.searchError.error;
  return source.finish ? source.finish(context, executor.problems) : executor.problems;
}

/** Does a source's work until none is left that can be done here, and tries each piece once. */
export function runUntilIdle(
  context: Context,
  source: WorkSource,
  { only }: Pick<ExecutorOptions, 'only'> = {},
): Promise<Problem[]> {
  return withPass(context, async (pass) => {
    const executor = new Executor(pass, source, { only });
    executor.wake();
    await executor.idle();
    await executor.stop();
    return finishPass(pass, source, executor);
  });
}
