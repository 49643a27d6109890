import type { Context } from '../context.js';
import { mapLimited } from '../host/concurrency.js';
import { type WorkItem, type WorkSource, failedItem } from './item.js';
import { problemOf } from './job.js';

export const SEARCHES_AT_ONCE = 8;

/** Stands for the work that a search which threw could not find. */
export function failedSearch(scope: string | undefined, error: unknown, project?: string): WorkItem {
  return failedItem({ key: `search ${scope ?? ''}`, scope, project }, problemOf(scope ?? '', error));
}

/** All that a source has due, without running any of it. */
export async function findWork(context: Context, source: WorkSource): Promise<WorkItem[]> {
  const found = await mapLimited(source.scopes ?? [undefined], SEARCHES_AT_ONCE, (scope) =>
    source.find(context, scope).catch((error: unknown) => [failedSearch(scope, error, scope)]),
  );
  context.signal.throwIfAborted();
  return found.flat();
}
