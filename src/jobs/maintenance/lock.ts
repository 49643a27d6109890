import { lstat, readlink, rm, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../../errors.js';
import { ifExists } from '../../host/fs/files.js';
import { DAY_MS } from '../../host/time.js';
import { claimSchema, isLive, newClaim } from '../../work/lease.js';

async function isHeld(lock: string): Promise<boolean> {
  try {
    return isLive(claimSchema.parse(JSON.parse(await readlink(lock))));
  } catch {
    return false;
  }
}

/**
 * Runs `work` unless another process is packing or pruning this repository. A lease would cost pushes, for what
 * concerns one machine. The lock is a symlink, which is made together with its content.
 */
export async function unlessBusy(gitDir: string, work: () => Promise<string[]>): Promise<string[]> {
  const lock = join(gitDir, 'ligase-maintenance');
  if ((await ifExists(lstat(lock))) && !(await isHeld(lock))) await rm(lock, { force: true });
  try {
    await symlink(JSON.stringify(newClaim(DAY_MS)), lock);
  } catch (error) {
    // Or the repository was deleted meanwhile.
    if (codeOf(error) === 'EEXIST' || codeOf(error) === 'ENOENT') return [];
    throw error;
  }
  try {
    return await work();
  } finally {
    await rm(lock, { force: true });
  }
}
