// What killed processes have left behind.
import { basename, join } from 'node:path';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { mapLimited } from '../../../host/concurrency.js';
import { removeTree } from '../../../host/fs/files.js';
import { scratchOwner } from '../../../host/fs/scratch.js';
import { count } from '../../../host/text.js';
import { DRAFTS } from '../../packages/publish/layout.js';
import { FILES_AT_ONCE, filterByStats, listClones, pathsIn, stateRepositories } from '../disk.js';
import { isAbandoned } from '../plan.js';
import type { Task } from '../task.js';

/** The names of unfinished files, from `placeAtomically` and from git. */
const DRAFT = /^(\.tmp-|tmp_(pack|idx|rev|mtimes)_)/;

async function listScratch(config: Config): Promise<string[]> {
  const { baseDir, reposDir } = config;
  const repositories = [...stateRepositories(config), ...(await listClones(config))];
  const withScratch = [baseDir, join(reposDir, DRAFTS), ...repositories].map((path) => join(path, 'tmp'));
  const withDrafts = [
    ...['', 'clones', 'state-history'].map((name) => join(baseDir, name)),
    ...repositories.map((gitDir) => join(gitDir, 'objects/pack')),
  ];
  const list = async (folders: string[]) => (await mapLimited(folders, FILES_AT_ONCE, pathsIn)).flat();
  return [
    // The base directory may be one in which a person keeps files too.
    ...(await list(withScratch)).filter((path) => /^([0-9a-f]{8}-\d+-\d*-|discarded-)/.test(basename(path))),
    ...(await list(withDrafts)).filter((path) => DRAFT.test(basename(path))),
  ];
}

export async function findScratchRemoval({ config }: Context): Promise<Task[]> {
  const now = Date.now();
  const abandoned = await filterByStats(await listScratch(config), ({ mtimeMs }, path) =>
    isAbandoned(scratchOwner(basename(path)), mtimeMs, now),
  );
  if (abandoned.length === 0) return [];
  const what = [
    count(abandoned.length, 'abandoned scratch folder or file', 'abandoned scratch folders and files'),
  ];
  async function run({ signal }: Context): Promise<string[]> {
    for (const path of abandoned) {
      signal.throwIfAborted();
      await removeTree(path);
    }
    return what;
  }
  return [{ key: 'remove scratch', verb: 'delete', preview: () => what, run }];
}
