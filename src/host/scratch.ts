import { createHash } from 'node:crypto';
import { mkdir, mkdtemp, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { removeTree } from './files.js';
import { hasDied, thisProcess } from './identity.js';

async function sweep(parent: string, owner: string): Promise<void> {
  for (const name of await readdir(parent)) {
    const [machine, pid, started = ''] = name.split('-');
    if (machine === owner && hasDied({ ...thisProcess(), pid: Number(pid), started })) {
      await removeTree(join(parent, name));
    }
  }
}

/** Lends a new folder under `<baseDir>/tmp`. Those that a killed process left there are removed first. */
export async function withScratch<T>(baseDir: string, work: (folder: string) => Promise<T>): Promise<T> {
  const parent = join(baseDir, 'tmp');
  await mkdir(parent, { recursive: true });
  const { host, scope, pid, started } = thisProcess();
  const owner = createHash('sha1').update(`${host}/${scope}`).digest('hex').slice(0, 8);
  await sweep(parent, owner);
  const folder = await mkdtemp(join(parent, `${owner}-${pid}-${started}-`));
  try {
    return await work(folder);
  } finally {
    await removeTree(folder);
  }
}
