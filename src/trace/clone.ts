import { existsSync } from 'node:fs';
import type { Config } from '../config/config.js';
import { type Repository, clonePath, withClone } from '../git/repository.js';

/** Reads a project's clone as it is. Where this machine has none, none is made. */
export async function readClone<T>(
  { baseDir }: Config,
  project: string,
  read: (clone: Repository) => Promise<T | undefined>,
): Promise<T | undefined> {
  if (!existsSync(clonePath(baseDir, project))) return undefined;
  return withClone(baseDir, project, read);
}
