import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../context.js';
import { LigaseError, UsageError } from '../errors.js';
import { git, tryGit } from '../git/command.js';
import { gitFailure } from '../git/errors.js';
import { shortId } from '../git/repository.js';
import { shellWord } from '../host/text.js';
import { patchesBranch } from './names.js';
import { observeOne } from './observe.js';
import { replicatedProject, withReplication } from './replication.js';
import { fetchBranch } from './transfer.js';

interface Resolution {
  folder: string;
  conflicts: string[];
  /** The commands that finish the work. */
  next: string[];
}

/** Makes a work tree in which the patches are being rebased on the commit that they conflict with. */
export function setUpConflict(
  context: Context,
  projectName: string,
  branch: string | undefined,
  folder: string,
): Promise<Resolution> {
  return withReplication(context, replicatedProject(context.config, projectName), async (replication) => {
    const { forge, clone } = replication;
    const { heads, seen } = await observeOne(replication, branch);
    const patches = patchesBranch(seen.branch);
    const head = seen.heads.get(patches);
    const record = [...seen.records.values()].find(({ obstacle, mutation }) => obstacle && !mutation);
    if (!record || head === undefined)
      throw new LigaseError(`No conflict waits on ${projectName} ${seen.branch}`);
    if (existsSync(folder))
      throw new UsageError(`${folder} exists`, { next: 'Name a new folder with --into.' });

    await fetchBranch(replication, { original: seen.original, replica: seen.branch }, heads);
    await clone.checkout(head, folder, context.signal);
    const here = { cwd: folder };
    await git(['remote', 'add', 'origin', (await forge.remote()).url], here);
    await git(['checkout', '--quiet', '-b', patches], here);
    await git(['update-ref', `refs/upstream/${shortId(record.base)}`, record.base], here);
    // The work tree may outlive the clone, so it takes its own copy of the objects.
    await git(['repack', '-a', '-d', '--quiet'], here);
    await rm(join(folder, '.git/objects/info/alternates'));
    const known = (await tryGit(['var', 'GIT_COMMITTER_IDENT'], here)).status === 0;
    const identity = known ? [] : ['-c', 'user.name=Ligase', '-c', 'user.email=ligase@ligase.invalid'];
    const rebase = await tryGit([...identity, 'rebase', record.base], here);
    const conflicts = (await git(['diff', '--name-only', '-z', '--diff-filter=U'], here))
      .split('\0')
      .filter(Boolean);
    if (rebase.status !== 0 && conflicts.length === 0) throw gitFailure('rebase the patches', rebase);

    const edit = ['(edit the files above, then `git add` them)', 'git rebase --continue'];
    const push = `git push ${shellWord(`--force-with-lease=${patches}:${head}`)} origin ${shellWord(patches)}`;
    return {
      folder,
      conflicts,
      next: [`cd ${shellWord(folder)}`, ...(conflicts.length > 0 ? edit : []), push],
    };
  });
}
