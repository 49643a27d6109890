// Making trees without a work tree.
import { type FileEntry, changedFiles } from '../diff.js';
import { GitError } from '../errors.js';
import type { Repository } from '../repository.js';

/** By path, what a tree should hold. `undefined` deletes. */
export type TreeEdits = ReadonlyMap<string, FileEntry | undefined>;

const SCRATCH_REF = 'refs/ligase/scratch';

const quoted = (path: string) => `"${path.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;

export async function editTree(repository: Repository, tree: string, edits: TreeEdits): Promise<string> {
  if (edits.size === 0) return tree;
  // Deletions go first, since a file may take the place of a folder.
  const changes = [...edits]
    .sort(([, a], [, b]) => Number(a !== undefined) - Number(b !== undefined))
    .map(([path, entry]) =>
      entry ? `M ${entry.mode} ${entry.id} ${quoted(path)}\n` : `D ${quoted(path)}\n`,
    );
  const commit = `commit ${SCRATCH_REF}\nmark :1\ncommitter <> 0 +0000\ndata 0\nM 040000 ${tree} ""\n`;
  const request = `reset ${SCRATCH_REF}\n${commit}${changes.join('')}\nreset ${SCRATCH_REF}\n\ncheckpoint\n\nget-mark :1\n`;
  const [id = ''] = await repository.importer.request(request, 1);
  const written = await repository.objects.read(`${id}^{tree}`);
  if (!written) throw new GitError(`git wrote no tree in ${repository.path}`);
  return written.id;
}

/** `tree`, with these files as `source` has them. */
export async function copyFiles(
  repository: Repository,
  tree: string,
  source: string,
  paths: ReadonlySet<string>,
): Promise<string> {
  if (paths.size === 0) return tree;
  const [changes = []] = await changedFiles(repository, [[tree, source]], { paths: [...paths] });
  const edits = changes
    .filter(({ path }) => paths.has(path))
    .map(({ path, after }) => [path, after] as const);
  return editTree(repository, tree, new Map(edits));
}

export async function readBlob(repository: Repository, id: string): Promise<Buffer> {
  const object = await repository.objects.read(id);
  if (object?.type !== 'blob') throw new GitError(`${repository.path} has no file ${id}`);
  return object.content;
}

export async function writeBlob(repository: Repository, content: Uint8Array): Promise<string> {
  return (await repository.git(['hash-object', '-w', '--stdin', '--no-filters'], { input: content })).trim();
}
