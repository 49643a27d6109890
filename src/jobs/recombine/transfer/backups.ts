import { LigaseError } from '../../../errors.js';
import type { Heads } from '../../../git/remote/transport.js';
import { shortId } from '../../../git/repository.js';
import { backupBranch } from '../names.js';
import type { Replication } from '../replication.js';
import { moveBranches } from './refs.js';

/** A head that `branch` is about to leave. */
export interface Backup {
  branch: string;
  commit: string;
}

/** A push of its own, before the move, so that a patch is safe even on a host whose atomic push is not. */
export async function pushBackups(
  replication: Replication,
  heads: Heads,
  backups: readonly Backup[],
): Promise<void> {
  const wanted = new Map(backups.map(({ branch, commit }) => [backupBranch(branch, commit), commit]));
  const moves = [...wanted].flatMap(([name, commit]) => {
    if (!heads.has(name)) return { branch: name, from: null, to: commit };
    if (heads.get(name) === commit) return [];
    throw new LigaseError(`${name} has to keep ${shortId(commit)}, but holds another commit`, {
      next: 'Rename or delete that branch of the replica.',
    });
  });
  await moveBranches(replication, moves);
}
