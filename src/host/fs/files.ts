import { createHash, randomBytes } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import { chmod, mkdir, open, readdir, rename, rm, symlink, utimes, writeFile } from 'node:fs/promises';
import { dirname, isAbsolute, join, relative, sep } from 'node:path';
import { UsageError, codeOf, messageOf } from '../../errors.js';
import { UNDECODABLE, decodeText, printable } from '../text.js';

/** Makes any text one harmless path segment. `decodeURIComponent` reverses it. */
export function pathSegment(text: string): string {
  return encodeURIComponent(text.replace(/\p{Surrogate}/gu, UNDECODABLE))
    .replace(/^[.-]|[!'()*~]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`)
    .replaceAll('%2B', '+');
}

export function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

/** Resolves to `undefined` where the file that `operation` works on does not exist. */
export async function ifExists<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** Keeps maintenance from taking an entry of a cache for unused. It may be absent, or another user's. */
export async function markUsed(path: string): Promise<void> {
  await utimes(path, new Date(), new Date()).catch(() => undefined);
}

/** Reads a file that a person wrote, refusing one of more than `limit` bytes. */
export async function readTextFile(path: string, limit: number): Promise<string> {
  try {
    const file = await open(path);
    try {
      if ((await file.stat()).size > limit) throw new Error(`it is larger than the limit of ${limit} bytes`);
      return decodeText(await file.readFile());
    } finally {
      await file.close();
    }
  } catch (cause) {
    const reason = codeOf(cause) === 'ENOENT' ? 'there is no such file' : messageOf(cause);
    throw new UsageError(`Cannot read ${path}: ${reason}`, { cause });
  }
}

export async function hashFile(path: string, ...algorithms: string[]): Promise<string[]> {
  const hashes = algorithms.map((algorithm) => createHash(algorithm));
  for await (const chunk of createReadStream(path)) for (const hash of hashes) hash.update(chunk as Buffer);
  return hashes.map((hash) => hash.digest('hex'));
}

/** The last lines of a log, fit to show. Nothing before the byte `start` is read. */
export async function readTail(path: string, lines = 20, start = 0): Promise<string> {
  const file = await ifExists(open(path));
  if (!file) return '';
  try {
    const { size } = await file.stat();
    const length = Math.min(Math.max(size - start, 0), lines * 200);
    const { buffer } = await file.read(Buffer.alloc(length), 0, length, size - length);
    return printable(buffer.toString()).trimEnd().split('\n').slice(-lines).join('\n');
  } finally {
    await file.close();
  }
}

/** Makes something beside `path` and renames it into place, so that a reader sees the old or the new. */
export async function placeAtomically(
  path: string,
  make: (draft: string) => Promise<unknown>,
): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const draft = join(dirname(path), `.tmp-${randomBytes(8).toString('hex')}`);
  try {
    await make(draft);
    await rename(draft, path);
  } catch (error) {
    await removeTree(draft);
    throw error;
  }
}

export function writeAtomically(path: string, content: string | Uint8Array): Promise<void> {
  return placeAtomically(path, (draft) => writeFile(draft, content));
}

/** Points the symlink `path` at `target`, by a relative path. */
export function linkAtomically(path: string, target: string): Promise<void> {
  return placeAtomically(path, (draft) => symlink(relative(dirname(path), target), draft));
}

/** Creates a folder whole or not at all. If it exists, or another process wins the race, that one stays. */
export async function createAtomically(
  path: string,
  fill: (draft: string) => Promise<unknown>,
): Promise<void> {
  if (existsSync(path)) return;
  try {
    await placeAtomically(path, async (draft) => {
      await mkdir(draft);
      await fill(draft);
    });
  } catch (error) {
    if (!existsSync(path)) throw error;
  }
}

async function unlock(folder: string): Promise<void> {
  await chmod(folder, 0o700);
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) await unlock(join(folder, entry.name));
  }
}

/** Removes a tree, even one in which a test or a build left read-only folders. */
export async function removeTree(path: string): Promise<void> {
  const remove = () => rm(path, { recursive: true, force: true, maxRetries: 3 });
  try {
    await remove();
  } catch (error) {
    if (codeOf(error) !== 'EACCES') throw error;
    await unlock(path);
    await remove();
  }
}
