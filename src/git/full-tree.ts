// A commit's files together with what git keeps elsewhere: submodules, and the contents of files in Git LFS.
import { constants } from 'node:fs';
import { appendFile, chmod, copyFile, lstat, readdir, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { ifExists } from '../host/fs/files.js';
import { git } from './command.js';
import { type LfsFile, lfsObjectPath, listLfsFiles } from './lfs/pointers.js';
import { type LfsPolicy, tolerateLfsError } from './lfs/policy.js';
import { downloadLfsObjects, hasLfsObject } from './lfs/transport.js';
import type { Remote } from './remote/remote.js';
import type { Repository } from './repository.js';
import { SubmoduleError, fetchSubmodule, listSubmodules, withSubmoduleClone } from './submodules.js';

/** The share of one repository in a tree. */
export interface TreePart {
  /** Empty for the top, or else a submodule's path from the top. */
  path: string;
  repository: Repository;
  commit: string;
  /** Those whose content the repository has. */
  lfsFiles: LfsFile[];
}

/** Each part comes before those inside it. */
export type FullTree = readonly TreePart[];

export interface TreeRequest {
  baseDir: string;
  /** Where the commit came from. Called only if something has to be fetched. */
  remotes: () => Promise<readonly Remote[]>;
  submodules: boolean;
  lfs: LfsPolicy;
  signal: AbortSignal;
}

/** A few small repositories that name each other many times can stand for any number of checkouts. */
const MAX_SUBMODULES = 1000;

/** Fetches into the cached clones whatever a commit needs besides its own objects. */
export async function fetchFullTree(
  top: Repository,
  topCommit: string,
  request: TreeRequest,
): Promise<FullTree> {
  top.signal ??= request.signal;
  const parts: TreePart[] = [];
  async function add(path: string, repository: Repository, commit: string, remotes: TreeRequest['remotes']) {
    const files = request.lfs.mode === 'off' ? [] : await listLfsFiles(repository, commit);
    if (files.length > 0) {
      await tolerateLfsError(request.lfs, 'Files in Git LFS are left as pointers', async () =>
        downloadLfsObjects(repository, commit, files, await remotes()),
      );
    }
    parts.push({
      path,
      repository,
      commit,
      lfsFiles: files.filter((file) => hasLfsObject(repository, file)),
    });
    for (const submodule of request.submodules ? await listSubmodules(repository, commit) : []) {
      const nested = { url: submodule.url, path: path ? `${path}/${submodule.path}` : submodule.path };
      if (parts.length > MAX_SUBMODULES)
        throw new SubmoduleError(nested.path, `The tree has more than ${MAX_SUBMODULES} submodules.`);
      const places = await fetchSubmodule(request, nested, [submodule.commit], await remotes());
      await withSubmoduleClone(request, places[0], (clone) =>
        add(nested.path, clone, submodule.commit, () => Promise.resolve(places)),
      );
    }
  }
  await add('', top, topCommit, request.remotes);
  return parts;
}

/**
 * The empty folder that git left for a submodule, or `undefined` if it left none.
 * A crafted tree could put a link on the way there.
 */
export async function submoduleFolder(top: string, path: string): Promise<string | undefined> {
  const folder = join(await realpath(top), path);
  const real = await ifExists(realpath(folder));
  if (real === undefined) return undefined;
  if (real === folder && !path.split('/').includes('..') && (await readdir(folder)).length === 0)
    return folder;
  throw new SubmoduleError(path, 'Its path is not an empty folder of the tree.');
}

/** Puts the contents in the place of those pointers that `folder` has. */
export async function fillLfsFiles({ repository, lfsFiles }: TreePart, folder: string): Promise<void> {
  const prefix = Buffer.from(`${await realpath(folder)}/`);
  for (const file of lfsFiles) {
    const path = Buffer.concat([prefix, file.path]);
    // Nothing is written through a link.
    if (!(await ifExists(realpath(path, 'buffer')))?.equals(path)) continue;
    const { mode } = await lstat(path);
    await copyFile(lfsObjectPath(repository, file), path, constants.COPYFILE_FICLONE);
    await chmod(path, mode);
  }
}

/** Makes `top` a work tree, with one inside it for each submodule. They borrow the objects of their clones. */
export async function checkOutFullTree(tree: FullTree, top: string, signal?: AbortSignal): Promise<void> {
  for (const part of tree) {
    const folder = part.path === '' ? top : await submoduleFolder(top, part.path);
    if (folder === undefined) throw new SubmoduleError(part.path, 'Git made no folder for it.');
    await part.repository.checkout(part.commit, folder, signal);
    // Or else `git submodule status` takes them for not initialised.
    if (tree.length > 1) await appendFile(join(folder, '.git/config'), '[submodule]\n\tactive = .\n');
    if (part.lfsFiles.length === 0) continue;
    await fillLfsFiles(part, folder);
    // So git sees a clean tree with or without the LFS filter, and no version gets a "dirty".
    const input = Buffer.concat(part.lfsFiles.flatMap(({ path }) => [path, Buffer.of(0)]));
    await git(['update-index', '--skip-worktree', '-z', '--stdin'], { cwd: folder, input, signal });
  }
}
