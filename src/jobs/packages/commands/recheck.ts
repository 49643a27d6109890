import type { Context } from '../../../context.js';
import { isLost } from '../publish/folders.js';
import { lastBuildOf, packageStatuses } from '../state/package-status.js';
import { recordRebuildWanted } from '../state/record.js';

/** `queued`: the next pass builds the package. Otherwise, why it will not. */
type RecheckOutcome = 'queued' | 'succeeded' | 'unbuilt';

/** Asks for a package's last build to be made again. One that succeeded needs `force`, unless its files are lost. */
export function recheckPackage(
  { config, store }: Context,
  name: string,
  force = false,
): Promise<RecheckOutcome> {
  return store.transact(`Recheck ${name}`, async (transaction) => {
    const last = lastBuildOf(await transaction.get(packageStatuses, [name]));
    if (!last) return 'unbuilt';
    if (last.status === 'SUCCESS' && !force && !isLost(config, last)) return 'succeeded';
    await recordRebuildWanted(transaction, name);
    return 'queued';
  });
}
