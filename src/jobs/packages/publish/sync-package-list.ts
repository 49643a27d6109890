import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import type { Transaction } from '../../../state/transaction.js';
import type { PackageDefinition, PackageList } from '../lists/definition.js';
import { lastBuildId } from '../state/builds.js';
import { type PackageStatus, packageStatuses, readPackageStatuses } from '../state/package-status.js';
import { whilePublishing } from './lock.js';

/** RDO's name for the component of packages that name none. */
const DEFAULT_COMPONENT = 'common';

export function listingOf(config: Config, { name, project, component }: PackageDefinition) {
  return {
    name,
    project,
    component: config.publish.components ? (component ?? DEFAULT_COMPONENT) : undefined,
  };
}

/** Whether a package that moves, or comes back, is missing from `current` until it is built again. */
function isLeftOut(
  { success, component, retired }: PackageStatus,
  joining: string | undefined,
  lastBuild: number,
) {
  return (
    success !== undefined && (component !== joining || (retired ?? lastBuild) < lastBuild || success.purged)
  );
}

/** How the list differs from the state. While the list has problems it may be incomplete, so none leaves. */
export async function findListChanges({ config, store }: Context, { packages, problems }: PackageList) {
  const listed = packages.map((definition) => listingOf(config, definition));
  const known = new Map(
    (await readPackageStatuses(store)).map((packageStatus) => [packageStatus.name, packageStatus]),
  );
  const changed = listed.filter(({ name, project, component }) => {
    const packageStatus = known.get(name);
    return packageStatus?.project !== project || packageStatus.component !== component;
  });
  const moves = changed.some(({ name }) => known.has(name));
  for (const { name } of listed) known.delete(name);
  return { changed, moves, leaving: problems.length > 0 ? [] : [...known.keys()] };
}

/** Makes the state list exactly these packages. One that has left keeps its history, and leaves new repos. */
export async function syncPackageList(context: Context, list: PackageList): Promise<void> {
  const { store } = context;
  const { changed, moves, leaving } = await findListChanges(context, list);
  if (changed.length + leaving.length === 0) return;
  async function update(transaction: Transaction): Promise<void> {
    const last = await lastBuildId(transaction);
    await Promise.all([
      ...changed.map(({ name, project, component }) =>
        transaction.update(packageStatuses, [name], (old) => ({
          attempts: 0,
          ...old,
          name,
          project,
          component,
          retired: undefined,
          rebuild: old && isLeftOut(old, component, last) ? true : old?.rebuild,
        })),
      ),
      ...leaving.map((name) =>
        transaction.update(packageStatuses, [name], (old) =>
          old?.attempts ? { ...old, retired: last } : undefined,
        ),
      ),
    ]);
  }
  const record = () => store.transact('Update the package list', update);
  // A repo that is being made may link to a package that leaves, and a purge has to learn that from `retired`.
  await (moves || leaving.length > 0 ? whilePublishing(context, record) : record());
}
