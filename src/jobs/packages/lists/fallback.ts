import type { ListConfig } from '../../../config/sections/package-lists.js';

const mayFallBack = (list: ListConfig, branch: string) =>
  !list.nonfallbackBranches.some((pattern) => new RegExp(`^(?:${pattern})`).test(branch));

/** Only the list's own branch has fallbacks. A package that names another ref means exactly that. */
export function sourceRefsFor(list: ListConfig, ref = list.sourceBranch): string[] {
  if (ref === undefined) return [];
  if (ref !== list.sourceBranch || !mayFallBack(list, ref)) return [ref];
  // OpenStack renames a stable branch when its maintenance ends, and later leaves only a tag.
  const retired = [ref.replace(/^stable\//, 'unmaintained/'), `${ref.replace(/^stable\//, '')}-eol`];
  return [...new Set([ref, ...retired, ...(list.fallbackToMaster ? ['master', 'main'] : [])])];
}

export function distgitRefsFor(list: ListConfig, ref = list.distgitBranch): string[] {
  if (ref === undefined) return [];
  return ref.endsWith('-rdo') && list.fallbackToMaster && mayFallBack(list, ref)
    ? [ref, 'rpm-master']
    : [ref];
}
