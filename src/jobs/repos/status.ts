import type { View } from '../../state/transaction.js';
import { bestRepo, newestRepo } from './state/repos.js';
import { type Tag, lastChange } from './state/tags.js';

/** A tag's settings, and how its repo stands. */
export async function readTagStatus(view: View, tag: Tag) {
  const changed = await lastChange(view, tag.name);
  const repo = await bestRepo(view, { tag: tag.name });
  const current = (repo?.createEvent ?? 0) >= changed;
  const failed = await newestRepo(
    view,
    { tag: tag.name, minEvent: changed },
    ({ fault, dist }) => fault !== undefined && !dist,
  );
  const problem = current ? undefined : failed?.fault;
  return { ...tag, last_event: changed, repo: repo?.id ?? null, current, fault: problem ?? null };
}
export type TagStatus = Awaited<ReturnType<typeof readTagStatus>>;

export function repoColumn({ repo, current }: TagStatus): string {
  return repo === null ? 'none' : `${repo} (${current ? 'current' : 'behind'})`;
}
