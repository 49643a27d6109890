// A person's work tree, in the middle of a merge or a rebase.
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { git, tryGit } from '../../../git/command.js';
import { gitFailure } from '../../../git/errors.js';
import { type Conflict, pathsOf } from '../../../git/merge.js';
import { shortId } from '../../../git/repository.js';
import type { Replication } from '../replication.js';

export interface WorkTreeOptions {
  folder: string;
  branch: string;
  head: string;
  upstream: string;
}

/** A merge as Ligase worked it out, with the conflicts that it left. */
export interface PendingMerge {
  tree: string;
  open: readonly Conflict[];
  message: string;
}

async function checkOut(
  { context, forge, clone }: Replication,
  { folder, branch, head, upstream }: WorkTreeOptions,
) {
  const here = { cwd: folder, signal: context.signal };
  await clone.checkout(head, folder, context.signal);
  await git(['remote', 'add', 'origin', (await forge.remote()).url], here);
  await git(['checkout', '--quiet', '-b', branch], here);
  await git(['update-ref', `refs/upstream/${shortId(upstream)}`, upstream], here);
  return here;
}

/** The work tree may outlive the clone, so it takes its own copy of the objects. */
async function detach(here: { cwd: string }): Promise<void> {
  await git(['repack', '-a', '-d', '--quiet'], here);
  await rm(join(here.cwd, '.git/objects/info/alternates'));
}

function indexLines({ path, base, ours, theirs }: Conflict, none: string): string[] {
  const stages = [base, ours, theirs].flatMap((entry, at) =>
    entry ? `${entry.mode} ${entry.id} ${at + 1}\t${path}\0` : [],
  );
  return stages.length > 0 ? [`0 ${none}\t${path}\0`, ...stages] : [];
}

/** Returns the files in conflict. */
export async function startMerge(
  replication: Replication,
  setting: WorkTreeOptions,
  { tree, open, message }: PendingMerge,
) {
  const here = await checkOut(replication, setting);
  await git(['read-tree', '-u', '--reset', tree], here);
  const input = open.flatMap((conflict) => indexLines(conflict, '0'.repeat(tree.length))).join('');
  await git(['update-index', '-z', '--index-info'], { ...here, input });
  await detach(here);
  await writeFile(join(setting.folder, '.git/MERGE_HEAD'), `${setting.upstream}\n`);
  await writeFile(join(setting.folder, '.git/MERGE_MSG'), message);
  return pathsOf(open);
}

/** Returns the files in conflict. */
export async function startRebase(replication: Replication, setting: WorkTreeOptions): Promise<string[]> {
  const here = await checkOut(replication, setting);
  await detach(here);
  const known = (await tryGit(['var', 'GIT_COMMITTER_IDENT'], here)).status === 0;
  const identity = known ? [] : ['-c', 'user.name=Ligase', '-c', 'user.email=ligase@ligase.invalid'];
  const rebase = await tryGit([...identity, 'rebase', setting.upstream], here);
  const conflicts = (await git(['diff', '--name-only', '-z', '--diff-filter=U'], here))
    .split('\0')
    .filter(Boolean);
  if (rebase.status !== 0 && conflicts.length === 0) throw gitFailure('rebase the patches', rebase);
  return conflicts;
}
