import { createHash } from 'node:crypto';
import { mkdir, mkdtemp, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { hasDied, thisProcess } from '../identity.js';
import { removeTree } from './files.js';

function machineId(): string {
  const { host, scope } = thisProcess();
  return createHash('sha1').update(`${host}/${scope}`).digest('hex').slice(0, 8);
}

/** What became of the process that made the scratch folder of this name. Unknown after a reboot, too. */
export function scratchOwner(name: string): 'alive' | 'dead' | 'unknown' {
  const [machine, pid, started = ''] = name.split('-');
  if (machine !== machineId()) return 'unknown';
  return hasDied({ ...thisProcess(), pid: Number(pid), started }) ? 'dead' : 'alive';
}

/** Lends a new folder under `<baseDir>/tmp`. Those that a killed process left there are removed first. */
export async function withScratch<T>(baseDir: string, work: (folder: string) => Promise<T>): Promise<T> {
  const parent = join(baseDir, 'tmp');
  await mkdir(parent, { recursive: true });
  for (const name of await readdir(parent))
    if (scratchOwner(name) === 'dead') await removeTree(join(parent, name));
  const { pid, started } = thisProcess();
  const folder = await mkdtemp(join(parent, `${machineId()}-${pid}-${started}-`));
  try {
    return await work(folder);
  } finally {
    await removeTree(folder);
  }
}
