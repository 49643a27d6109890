import { type PackageBuild, getPackageBuild } from '../jobs/packages/state/builds.js';
import type { View } from '../state/transaction.js';

/** `newest` and the same package's builds before it, newest first, through the first that is `enough`. */
export async function buildsBack(
  view: View,
  newest: PackageBuild | undefined,
  enough: (build: PackageBuild, count: number) => boolean,
): Promise<PackageBuild[]> {
  const found: PackageBuild[] = [];
  for (let build = newest; build;) {
    if (enough(build, found.push(build))) break;
    build = build.previous === undefined ? undefined : await getPackageBuild(view, build.previous);
  }
  return found;
}
