// Every change to a build's state is made here.
import { numberKey } from '../../../state/collection.js';
import { nextNumber } from '../../../state/counters.js';
import type { Transaction } from '../../../state/transaction.js';
import { type PackageBuild, buildDays, builds, buildsByCommit, commitKey, dayKey, dayOf } from './builds.js';
import { type PackageStatus, packageStatuses } from './package-status.js';

/** Where a package stands once `build` is its last. */
export function statusAfter(packageStatus: PackageStatus, build: PackageBuild): PackageStatus {
  const next = { ...packageStatus, attempts: packageStatus.attempts + 1, rebuild: undefined };
  if (build.status === 'SUCCESS')
    return { ...next, success: build, failure: undefined, failingSince: undefined };
  const { id, time, dir } = build;
  const failingSince =
    packageStatus.failingSince ?? (build.status === 'FAILED' ? { id, time, dir } : undefined);
  return { ...next, failure: build, failingSince };
}

async function tally(transaction: Transaction, { package: name, status, time }: PackageBuild): Promise<void> {
  await transaction.update(buildDays, dayKey(dayOf(time)), (day = { tallies: [] }) => {
    let entry = day.tallies.find((one) => one.package === name);
    if (!entry) day.tallies.push((entry = { package: name, succeeded: 0, failed: 0 }));
    entry[status === 'SUCCESS' ? 'succeeded' : 'failed']++;
    return day;
  });
}

export async function recordBuild(transaction: Transaction, build: PackageBuild): Promise<void> {
  const { id, package: name, project, component } = build;
  if ((await nextNumber(transaction, builds.name)) !== id) throw new Error(`Build ${id} is out of turn`);
  await transaction.put(builds, numberKey(id), build);
  await transaction.update(
    packageStatuses,
    [name],
    (packageStatus = { name, project, component, attempts: 0 }) => statusAfter(packageStatus, build),
  );
  if (build.status !== 'RETRY') await tally(transaction, build);
  if (build.status === 'SUCCESS') {
    await transaction.update(buildsByCommit, commitKey(build.source.commit), (known) => ({
      builds: [...(known?.builds ?? []), id],
    }));
  }
}

export async function recordRebuildWanted(transaction: Transaction, name: string): Promise<void> {
  await transaction.update(
    packageStatuses,
    [name],
    (packageStatus) => packageStatus && { ...packageStatus, rebuild: true },
  );
}

/** The build's folder stops being a repo; with `purged`, it goes altogether. */
export async function recordPurge(transaction: Transaction, id: number, purged: boolean): Promise<void> {
  const build = await transaction.update(
    builds,
    numberKey(id),
    (old) => old && { ...old, repo: false, purged },
  );
  if (!build) return;
  await transaction.update(packageStatuses, [build.package], (packageStatus) => {
    if (packageStatus?.success?.id === id) return { ...packageStatus, success: build };
    return packageStatus?.failure?.id === id ? { ...packageStatus, failure: build } : packageStatus;
  });
}
