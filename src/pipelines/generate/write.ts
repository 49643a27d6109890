import { readFile, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { UsageError } from '../../errors.js';
import { ifExists, writeAtomically } from '../../host/fs/files.js';

/** Every generated file starts with this, and only such a file is ever overwritten or removed. */
export const MARK =
  'Written by `ligase init` from the pipelines. Change those or the configuration, and run it again.';

/** `undefined` if there is no such file. */
async function isGenerated(path: string): Promise<boolean | undefined> {
  return (await ifExists(readFile(path, 'utf8')))?.split('\n', 1)[0]?.includes(MARK);
}

/** Makes `folder` under `root` hold these generated files and no others. Files that people wrote are left alone. */
export async function writeGenerated(root: string, folder: string, files: ReadonlyMap<string, string>) {
  for (const path of files.keys()) {
    if ((await isGenerated(join(root, path))) === false)
      throw new UsageError(`${path} exists, and Ligase did not write it`, {
        next: 'Rename it, or remove it.',
      });
  }
  const removed: string[] = [];
  for (const entry of (await ifExists(readdir(join(root, folder), { withFileTypes: true }))) ?? []) {
    const path = `${folder}/${entry.name}`;
    if (!entry.isFile() || files.has(path) || !(await isGenerated(join(root, path)))) continue;
    await rm(join(root, path));
    removed.push(path);
  }
  for (const [path, content] of files) await writeAtomically(join(root, path), content);
  return { written: [...files.keys()], removed };
}
