import type { Branches } from '../../config/layout.js';
import { isTemporaryBranch, targetBranchOf } from '../../forges/temporary-branches.js';

/** `original` follows an upstream commit, `mutation` a proposed patch, and `patches` a direct push to B-patches. */
export type Kind = 'original' | 'patches' | 'mutation';

export const patchesBranch = (branch: string): string => `${branch}-patches`;
export const tagBranch = (branch: string): string => `${branch}-tag`;

export const isSingle = ({ followed, patches }: Branches): boolean => followed === patches;

/** A recombination is named after its `recomb-*` branch. */
export const originalName = (originalBranch: string, commit: string): string =>
  `recomb-original-${originalBranch}-${commit}`;
export const patchesName = (branch: string, commit: string): string => `recomb-patches-${branch}-${commit}`;
export { targetBranchOf as targetBranch, isTemporaryBranch as isTemporary };

/** Keeps `commit` reachable after `branch` is rewritten. */
export const backupBranch = (branch: string, commit: string): string =>
  `backup-${branch}-${commit.slice(0, 12)}`;

export function isBackupOf(name: string, branch: string): boolean {
  return name.slice(0, -12) === `backup-${branch}-` && /^[0-9a-f]{12}$/.test(name.slice(-12));
}

/** Whether the name means something to Ligase on a replica. Such a branch of an original is not followed unasked. */
export function isReserved(name: string, others: { has(name: string): boolean }): boolean {
  const stem = /^(.+)-(patches|tag)$/.exec(name)?.[1];
  return (
    isTemporaryBranch(name) ||
    /^ligase-owner$|^mutation\/|^ligase\/recomb-|^backup-.+-[0-9a-f]{12}$/.test(name) ||
    (stem !== undefined && others.has(stem))
  );
}
