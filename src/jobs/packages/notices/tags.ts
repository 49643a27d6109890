import { join } from 'node:path';
import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { poolRpms } from '../../repos/pool/pool.js';
import { registerBuilds } from '../../repos/pool/register.js';
import { tagBuilds } from '../../repos/state/listings.js';
import { ensureTag } from '../../repos/tags/settings.js';
import type { PackageDefinition } from '../lists/definition.js';
import { isLost } from '../publish/folders.js';
import type { PackageBuild } from '../state/builds.js';
import { packageStatuses } from '../state/package-status.js';

/** Adds a build to the package's tags. The pool gets links of its own, so a purge takes nothing from a tag. */
export async function tagBuild(
  { config, store }: Context,
  { tags }: PackageDefinition,
  build: PackageBuild,
): Promise<void> {
  if (isLost(config, build)) {
    // The tagging of a later build waits behind this one.
    const { success } = (await (await store.view()).get(packageStatuses, [build.package])) ?? {};
    if (build.purged || success?.id !== build.id) return;
    throw new LigaseError(`${config.reposDir} lacks the RPMs of ${build.dir}`, {
      next: `Restore them, or have them built again: ligase build --recheck --package-name ${build.package}`,
    });
  }
  const drafts = await poolRpms(
    config,
    build.rpms.map((rpm) => ({ rpm, path: join(config.reposDir, build.dir, rpm.file) })),
  );
  const nvrs = drafts.map(({ nvr }) => nvr);
  await store.transact(`Tag ${nvrs.join(', ')}`, async (transaction) => {
    await registerBuilds(transaction, drafts);
    for (const tag of tags) {
      await ensureTag(transaction, config, tag);
      await tagBuilds(transaction, tag, nvrs);
    }
  });
}
