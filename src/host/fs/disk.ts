import { statfsSync } from 'node:fs';
import { FREE_SPACE, TransientError } from '../../errors.js';

/** How the C library and git say that a disk is full. */
export const NO_SPACE = /No space left on device|Disk quota exceeded|Out of diskspace/;

const MIB = 1024 * 1024;

export function freeBytes(folder: string): number {
  const { bavail, bsize, files, ffree } = statfsSync(folder);
  return files > 0 && ffree === 0 ? 0 : bavail * bsize;
}

/**
 * Throws where a full disk may have spoilt a program's result, which must not count against the code that it ran.
 * One that `complained` may have cleaned up since, so more free space is still suspect.
 */
export function requireSpace(folders: readonly string[], complained: boolean): void {
  const full = folders.find((folder) => freeBytes(folder) < (complained ? 1024 : 4) * MIB);
  if (full !== undefined)
    throw new TransientError(`The disk that holds ${full} is full`, { next: FREE_SPACE });
}
