import { z } from 'zod';
import { Collection } from '../../../state/collection.js';
import type { Store } from '../../../state/store.js';
import type { View } from '../../../state/transaction.js';
import { type PackageBuild, packageBuildSchema } from './builds.js';

const packageStatusSchema = z
  .object({
    name: z.string(),
    project: z.string(),
    component: z.string().optional(),
    attempts: z.int().nonnegative().describe('How many builds it has had.'),
    success: packageBuildSchema.optional().describe('Its last successful build, which new repos link to.'),
    failure: packageBuildSchema.optional().describe('Its last build, if that did not succeed.'),
    failingSince: z
      .object({ id: z.int().positive(), time: z.int(), dir: z.string() })
      .optional()
      .describe('The first FAILED build after its last success.'),
    rebuild: z.boolean().optional().describe('Its last build is to be made again.'),
    retired: z.int().optional().describe('It left the package list when this was the last build of all.'),
  })
  .describe('Where one package stands. A new repo and `status` read these, and no history.');
export type PackageStatus = z.infer<typeof packageStatusSchema>;

export const packageStatuses = new Collection('packages', ['name'], packageStatusSchema);

export const lastBuildOf = (packageStatus: PackageStatus | undefined): PackageBuild | undefined =>
  packageStatus?.failure ?? packageStatus?.success;

export const lastBuildStatusOf = (packageStatus: PackageStatus | undefined) =>
  lastBuildOf(packageStatus)?.status ?? 'NO_BUILD';

interface Reading {
  /** The fingerprint of them all. */
  whole: string | undefined;
  byFingerprint: Map<string | undefined, PackageStatus | undefined>;
}

const readings = new WeakMap<Store, Reading>();

async function readChanged(view: View, earlier: Reading | undefined): Promise<Reading> {
  const whole = await view.fingerprint(packageStatuses);
  if (earlier && earlier.whole === whole) return earlier;
  const entries = await Promise.all(
    (await view.children(packageStatuses)).map(async (name) => {
      const fingerprint = await view.fingerprint(packageStatuses, [name]);
      const known = earlier?.byFingerprint.get(fingerprint);
      return [fingerprint, known ?? (await view.get(packageStatuses, [name]))] as const;
    }),
  );
  return { whole, byFingerprint: new Map(entries) };
}

/** The listed packages, by name. Only documents that changed are read again, so treat them as frozen. */
export async function readPackageStatuses(store: Store, view?: View): Promise<PackageStatus[]> {
  const reading = await readChanged(view ?? (await store.view()), readings.get(store));
  readings.set(store, reading);
  return [...reading.byFingerprint.values()].filter(
    (packageStatus): packageStatus is PackageStatus =>
      packageStatus !== undefined && packageStatus.retired === undefined,
  );
}
