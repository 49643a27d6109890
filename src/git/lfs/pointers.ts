// Finds the pointers of Git LFS with git alone.
import { join } from 'node:path';
import { mapLimited } from '../../host/concurrency.js';
import { withScratch } from '../../host/fs/scratch.js';
import { tryGit } from '../command.js';
import { gitFailure } from '../errors.js';
import { parseTree } from '../objects/reader.js';
import type { Repository } from '../repository.js';

export interface LfsPointer {
  /** The SHA-256 of the content. */
  oid: string;
  size: number;
}

export interface LfsFile extends LfsPointer {
  /** As bytes, since a file's name need not be UTF-8. */
  path: Buffer;
}

const MAX_POINTER_BYTES = 1024;
const READS_AT_ONCE = 256;
const POINTER =
  /^version https:\/\/(?:git-lfs|hawser)\.github\.com\/spec\/v1\r?\noid sha256:([0-9a-f]{64})\r?\nsize (\d{1,15})\s*$/;
const LFS_ATTRIBUTE = /^[ \t]*[^#\s].*[ \t]filter=lfs(\s|$)/m;

export const pointerText = ({ oid, size }: LfsPointer): string =>
  `version https://git-lfs.github.com/spec/v1\noid sha256:${oid}\nsize ${size}\n`;

/** Where a repository keeps the content. */
export const lfsObjectPath = (repository: Repository, { oid }: LfsPointer): string =>
  join(repository.path, 'lfs/objects', oid.slice(0, 2), oid.slice(2, 4), oid);

// By tree id. Neighbouring commits share nearly all their trees.
const verdicts = new WeakMap<Repository, Map<string, Promise<boolean>>>();

/** Whether any .gitattributes of a commit names the LFS filter. It reads objects, and starts no process. */
export async function usesLfs(repository: Repository, commit: string): Promise<boolean> {
  const known = verdicts.get(repository) ?? new Map<string, Promise<boolean>>();
  verdicts.set(repository, known);
  async function search(name: string): Promise<boolean> {
    const tree = await repository.objects.read(name);
    if (!tree) return false;
    const entries = parseTree(tree);
    const attributes = entries.get('.gitattributes');
    const text = attributes && (await repository.objects.read(attributes.id))?.content.toString('latin1');
    if (text?.includes('filter=lfs') && LFS_ATTRIBUTE.test(text)) return true;
    const folders = [...entries.values()].filter(({ isTree }) => isTree);
    return (await Promise.all(folders.map(({ id }) => searchOnce(id)))).includes(true);
  }
  function searchOnce(id: string): Promise<boolean> {
    const verdict = known.get(id) ?? search(id);
    known.set(id, verdict);
    return verdict;
  }
  return search(`${commit}^{tree}`).catch((error: unknown) => {
    known.clear();
    throw error;
  });
}

function readPointers(repository: Repository, blobs: readonly string[]): Promise<(LfsPointer | undefined)[]> {
  return mapLimited(blobs, READS_AT_ONCE, async (blob) => {
    const [, oid, size] = POINTER.exec((await repository.objects.read(blob))?.content.toString() ?? '') ?? [];
    return oid === undefined ? undefined : { oid, size: Number(size) };
  });
}

function listSmallBlobs(repository: Repository, revisions: readonly string[]): Promise<string[]> {
  const filters = [`--filter=blob:limit=${MAX_POINTER_BYTES}`, '--filter=object:type=blob'];
  const flags = ['--objects', '--no-object-names', '--filter-provided-objects', ...filters];
  return repository.lines(['rev-list', ...flags, ...revisions]);
}

/** The files of a commit that git-lfs would fill in: pointers that have the attribute. */
export async function listLfsFiles(repository: Repository, commit: string): Promise<LfsFile[]> {
  if (!(await usesLfs(repository, commit))) return [];
  // Git 2.39 reads the attributes of a commit only from an index.
  const listing = await withScratch(repository.path, async (scratch) => {
    const env = { GIT_INDEX_FILE: join(scratch, 'index'), GIT_WORK_TREE: scratch };
    const options = { gitDir: repository.path, cwd: scratch, env, signal: repository.signal };
    await repository.git(['read-tree', commit], options);
    const result = await tryGit(['ls-files', '--stage', '-z', ':(attr:filter=lfs)'], options);
    if (result.status !== 0) throw gitFailure('run git ls-files', result);
    return result.stdout.toString('latin1');
  });
  // A file may have the attribute and have been committed whole.
  const small = new Set(await listSmallBlobs(repository, ['--no-walk', commit]));
  const files = listing.split('\0').flatMap((line) => {
    const [, blob = '', path = ''] = /^100\d+ (\w+) 0\t(.+)$/s.exec(line) ?? [];
    return small.has(blob) ? { blob, path: Buffer.from(path, 'latin1') } : [];
  });
  const pointers = await readPointers(
    repository,
    files.map(({ blob }) => blob),
  );
  return files.flatMap(({ path }, at) => {
    const pointer = pointers[at];
    return pointer ? { ...pointer, path } : [];
  });
}

/** Whatever reads as a pointer in a range of history, given as for `git rev-list`. */
export async function listLfsPointers(
  repository: Repository,
  revisions: readonly string[],
): Promise<LfsPointer[]> {
  const pointers = await readPointers(repository, await listSmallBlobs(repository, revisions));
  return pointers.filter((pointer) => pointer !== undefined);
}
