import { GitError } from '../../../git/errors.js';
import { fetchSubmodule, readGitmodules, withSubmoduleClone } from '../../../git/submodules.js';
import type { Replication } from '../replication.js';
import { projectRemotes } from './refs.js';

function unlessTemporary(error: unknown): undefined {
  if (error instanceof GitError) return undefined;
  throw error;
}

/**
 * Of two commits of a submodule, the one that descends from the other. `undefined` if they diverged, or if the
 * submodule cannot be had. Its URL comes from the .gitmodules of `trees`, in order.
 */
export async function laterSubmoduleCommit(
  replication: Replication,
  conflict: { path: string; trees: readonly string[]; ours: string; theirs: string },
): Promise<string | undefined> {
  const { context, clone } = replication;
  const { path, trees, ours, theirs } = conflict;
  const cache = { baseDir: context.config.baseDir, signal: context.signal };
  const parents = await projectRemotes(replication);
  const tried = new Set<string>();
  for (const tree of trees) {
    // A merged .gitmodules may hold conflict markers.
    const url = (await readGitmodules(clone, tree).catch(unlessTemporary))?.get(path)?.url;
    if (url === undefined || tried.has(url)) continue;
    tried.add(url);
    // Whichever repository has the later commit has the earlier one too.
    const found = await fetchSubmodule(cache, { path, url }, [ours, theirs], parents).catch(unlessTemporary);
    if (!found) continue;
    return withSubmoduleClone(cache, found[0], async (submodule) => {
      if (await submodule.isAncestor(ours, theirs)) return theirs;
      return (await submodule.isAncestor(theirs, ours)) ? ours : undefined;
    });
  }
  return undefined;
}
