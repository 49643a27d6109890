import { join, relative } from 'node:path';
import type { Context } from '../../../context.js';
import { git } from '../../../git/command.js';
import { mapLimited } from '../../../host/concurrency.js';
import { FILES_AT_ONCE, listClones, listNames, stateRepositories } from '../disk.js';
import { unlessBusy } from '../lock.js';
import { type ObjectCounts, needsPacking } from '../plan.js';
import type { Task } from '../task.js';

/**
 * Joins the loose objects and the small packs, whether or not a ref reaches them. No object is dropped, since open
 * work and checkouts rely on commits that no ref of the clone names.
 */
const REPACK = ['repack', '-d', '-l', '-n', '--quiet', '--geometric=2', '--no-write-bitmap-index'];

/** Estimates as git does, from one of the 256 folders, and starts no process. */
async function countObjects(gitDir: string): Promise<ObjectCounts> {
  const sample = (await listNames(join(gitDir, 'objects/17'))).filter((name) => /^[0-9a-f]+$/.test(name));
  const files = new Set(await listNames(join(gitDir, 'objects/pack')));
  const packs = [...files].filter(
    (name) => /^pack-\w+\.idx$/.test(name) && !files.has(name.replace(/idx$/, 'keep')),
  );
  return { looseObjects: sample.length * 256, packs: packs.length };
}

export async function findPacking({ config }: Context): Promise<Task[]> {
  const states = stateRepositories(config);
  const all = [...states, ...(await listClones(config))];
  const due = await mapLimited(all, FILES_AT_ONCE, async (gitDir) =>
    needsPacking(await countObjects(gitDir)),
  );
  return all
    .filter((_gitDir, at) => due[at])
    .map((gitDir) => {
      const name = relative(config.baseDir, gitDir);
      return {
        key: `pack ${name}`,
        verb: 'pack',
        preview: () => [name],
        run: ({ signal }) =>
          unlessBusy(gitDir, async () => {
            await git(REPACK, { gitDir, signal });
            // This locks each ref for a moment, which the state's writers are spared.
            if (!states.includes(gitDir)) await git(['pack-refs', '--all'], { gitDir, signal });
            return [name];
          }),
      };
    });
}
