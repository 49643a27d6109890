// Looking through the base directory while other processes change it.
import type { Stats } from 'node:fs';
import { lstat, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../config/config.js';
import { mapLimited } from '../../host/concurrency.js';
import { ifExists } from '../../host/fs/files.js';

export const FILES_AT_ONCE = 16;

export async function listNames(folder: string): Promise<string[]> {
  return (await ifExists(readdir(folder))) ?? [];
}

export async function pathsIn(folder: string): Promise<string[]> {
  return (await listNames(folder)).map((name) => join(folder, name));
}

/** The plain files below a folder. Links in it are not followed. */
export async function filesBelow(folder: string): Promise<string[]> {
  const files: string[] = [];
  const folders = [folder];
  for (const next of folders) {
    for (const entry of (await ifExists(readdir(next, { withFileTypes: true }))) ?? []) {
      if (entry.isDirectory()) folders.push(join(next, entry.name));
      else if (entry.isFile()) files.push(join(next, entry.name));
    }
  }
  return files;
}

/** The paths that exist and pass the test. */
export async function filterByStats(
  paths: readonly string[],
  test: (stats: Stats, path: string) => boolean,
): Promise<string[]> {
  const passed = await mapLimited(paths, FILES_AT_ONCE, async (path) => {
    const stats = await ifExists(lstat(path));
    return stats !== undefined && test(stats, path);
  });
  return paths.filter((_path, at) => passed[at]);
}

/** Every kind of clone is in one folder, since `withClone` makes them all. */
export async function listClones({ baseDir }: Config): Promise<string[]> {
  return (await pathsIn(join(baseDir, 'clones'))).filter((path) => path.endsWith('.git'));
}

export function stateRepositories({ baseDir }: Config): string[] {
  return [join(baseDir, 'state.git'), join(baseDir, 'state-cache.git')];
}
