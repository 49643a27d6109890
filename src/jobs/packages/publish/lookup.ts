import { UsageError } from '../../../errors.js';
import type { View } from '../../../state/transaction.js';
import { type PackageBuild, findSuccessfulBuilds, getPackageBuild } from '../state/builds.js';
import { links } from '../state/links.js';

/** The builds that a person means by a link, such as `current`, or by a hashed repo's name, folder or URL. */
export async function buildsNamed(view: View, text: string): Promise<PackageBuild[]> {
  const [, commit, distgit = '', extended] =
    /([0-9a-f]{40,64})_([0-9a-f]{8,64})(?:_(\w+))?\/*$/.exec(text) ?? [];
  const [, component, link] = /^(?:component\/([^/]+)\/)?([^/]+)\/*$/.exec(text) ?? [];
  let found: (PackageBuild | undefined)[] = [];
  if (commit !== undefined) {
    found = (await findSuccessfulBuilds(view, commit)).filter(
      (build) => build.distgit.commit.startsWith(distgit) && build.extendedHash === extended,
    );
  } else if (link !== undefined) {
    const targets = (await view.get(links, [link]))?.targets ?? [];
    const chosen = targets.filter((target) => target.component === (component ?? target.component));
    found = await Promise.all(chosen.map(({ build }) => getPackageBuild(view, build)));
  }
  if (found.length > 0) return found.filter((build) => build !== undefined);
  throw new UsageError(`There is no link or hashed repo "${text}"`, {
    next: '`ligase status` lists the links. A hashed repo is named COMMIT_DISTGIT, like its folder.',
  });
}
