// A chunk is the metadata of some 64 neighbouring packages, compressed once and cached. gzip members can be
// joined end to end, so a snapshot compresses only the chunks that changed.
import { createHash } from 'node:crypto';
import { closeSync, fstatSync, futimesSync, openSync, readSync } from 'node:fs';
import { readdir, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { ifExists, writeAtomically } from '../host/fs/files.js';
import { DAY_MS } from '../host/time.js';
import { METADATA_TYPES, type PackageXml } from './metadata.js';

export interface PlacedRpm {
  rpm: { name: string; sha256: string };
  /** Where clients find the RPM, relative to the folder that holds `repodata`. */
  location: string;
}

/** A stretch of one metadata file, and the same as a gzip member. */
export interface Member {
  open: Buffer;
  packed: Buffer;
}

const NAMES_PER_CHUNK = 64;
const HEADER_BYTES = METADATA_TYPES.length * 8;
const UNUSED_MS = 7 * DAY_MS;

/** FNV-1a with a final mix: quick, and even in its low bits. State is sharded by it, so it must not change. */
export function nameHash(name: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < name.length; at++) hash = Math.imul(hash ^ name.charCodeAt(at), 0x01000193);
  return (hash ^ (hash >>> 16)) >>> 0;
}

interface Chunk<T> {
  /** Names its content. */
  id: string;
  packages: T[];
}

interface Line<T> {
  placed: T;
  text: string;
  hash: number;
}

/** Cuts before about one name in `every`. */
function cut<T extends PlacedRpm>(lines: readonly Line<T>[], every: number): Line<T>[][] {
  const cuts: Line<T>[][] = [];
  let last: Line<T>[] | undefined;
  for (const line of lines) {
    const starts = line.hash % every === 0 && line.placed.rpm.name !== last?.at(-1)?.placed.rpm.name;
    if (!last || starts) cuts.push((last = []));
    last.push(line);
  }
  return cuts;
}

/** Names alone decide where chunks start, so a change to one package moves no boundary outside its own. */
export function cutChunks<T extends PlacedRpm>(packages: readonly T[]): Chunk<T>[] {
  const lines = packages.map((placed) => ({
    placed,
    text: [placed.rpm.name, placed.location, placed.rpm.sha256, ''].join('\0'),
    hash: nameHash(placed.rpm.name),
  }));
  lines.sort((a, b) => (a.text < b.text ? -1 : 1));
  // Chance makes some chunks hundreds long, and those are the likeliest to hold the package that changes.
  const cuts = cut(lines, NAMES_PER_CHUNK).flatMap((own) =>
    own.length > 1.5 * NAMES_PER_CHUNK ? cut(own, NAMES_PER_CHUNK / 4) : [own],
  );
  return cuts.map((own) => ({
    id: createHash('sha256')
      .update(own.map(({ text }) => text).join(''))
      .digest('hex'),
    packages: own.map(({ placed }) => placed),
  }));
}

async function compressMember(open: Buffer): Promise<Member> {
  return { open, packed: await promisify(gzip)(open) };
}

/** A file is six lengths, then the open and the packed bytes of each metadata type. */
export class ChunkCache {
  readonly #folder: string;
  #buffer = Buffer.alloc(0);

  constructor(baseDir: string) {
    this.#folder = join(baseDir, 'cache/chunks');
  }

  /**
   * A chunk's members, valid until the next call; undefined unless it is there whole. One buffer, read into
   * synchronously, stays in the processor's cache for the hashing that follows.
   */
  load(id: string): Member[] | undefined {
    let file: number | undefined;
    try {
      file = openSync(`${this.#folder}/${id}`, 'r');
      const { size, mtimeMs } = fstatSync(file);
      if (this.#buffer.length < size) this.#buffer = Buffer.allocUnsafe(size * 2);
      const buffer = this.#buffer;
      if (size < HEADER_BYTES || readSync(file, buffer, 0, size, 0) !== size) return undefined;
      if (Date.now() - mtimeMs > DAY_MS) futimesSync(file, new Date(), new Date());
      let end = HEADER_BYTES;
      const part = (index: number) => buffer.subarray(end, (end += buffer.readUInt32LE(index * 4)));
      const members = METADATA_TYPES.map((_, at) => ({ open: part(at * 2), packed: part(at * 2 + 1) }));
      return end === size ? members : undefined;
    } catch {
      return undefined;
    } finally {
      if (file !== undefined) closeSync(file);
    }
  }

  async save(id: string, packages: readonly PackageXml[]): Promise<Member[]> {
    const members = await Promise.all(
      METADATA_TYPES.map((_, at) =>
        compressMember(Buffer.from(packages.map((xml) => xml[at]).join(''), 'latin1')),
      ),
    );
    const parts = members.flatMap(({ open, packed }) => [open, packed]);
    const header = Buffer.alloc(HEADER_BYTES);
    parts.forEach((part, at) => header.writeUInt32LE(part.length, at * 4));
    await writeAtomically(join(this.#folder, id), Buffer.concat([header, ...parts]));
    return members;
  }

  /** At most once a day, removes the chunks that no snapshot has used for a week. */
  async prune(): Promise<void> {
    const age = async (path: string) => Date.now() - ((await ifExists(stat(path)))?.mtimeMs ?? 0);
    const stamp = `${this.#folder}.pruned`;
    if ((await age(stamp)) < DAY_MS) return;
    await ifExists(writeFile(stamp, ''));
    for (const name of (await ifExists(readdir(this.#folder))) ?? []) {
      const path = join(this.#folder, name);
      if ((await age(path)) > UNUSED_MS) await rm(path, { force: true });
    }
  }
}
