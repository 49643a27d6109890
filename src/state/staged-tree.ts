import { createHash } from 'node:crypto';
import type { Folder, Tree } from './tree.js';

const digest = (text: string) => createHash('sha256').update(text).digest('hex');

/**
 * A tree with one transaction's writes laid over it, as the next transaction of the same commit sees it.
 * What changed has no id from git yet, so it gets a digest of its content, which serves fingerprints as well.
 */
export class StagedTree implements Tree {
  /** For each folder that holds a change at any depth, the names in it that changed. */
  readonly #changed = new Map<string, Set<string>>();
  readonly #folders = new Map<string, Promise<Folder>>();
  readonly #base: Tree;
  /** By path; null deletes. */
  readonly #writes: ReadonlyMap<string, string | null>;

  constructor(base: Tree, writes: ReadonlyMap<string, string | null>) {
    this.#base = base;
    this.#writes = writes;
    for (const path of writes.keys()) {
      const parts = path.split('/');
      for (const [at, name] of parts.entries()) {
        const folder = parts.slice(0, at).join('/');
        this.#changed.set(folder, (this.#changed.get(folder) ?? new Set<string>()).add(name));
      }
    }
  }

  folder(path: string): Promise<Folder> {
    const names = this.#changed.get(path);
    if (!names) return this.#base.folder(path);
    let folder = this.#folders.get(path);
    if (!folder) this.#folders.set(path, (folder = this.#apply(path, names)));
    return folder;
  }

  async read(path: string): Promise<string | undefined> {
    return this.#writes.has(path) ? (this.#writes.get(path) ?? undefined) : this.#base.read(path);
  }

  async #apply(path: string, names: ReadonlySet<string>): Promise<Folder> {
    const entries = new Map(await this.#base.folder(path));
    for (const name of names) {
      const child = path === '' ? name : `${path}/${name}`;
      const content = await this.#readContent(child);
      if (content === null) entries.delete(name);
      else entries.set(name, { id: digest(content), isTree: !this.#writes.has(child) });
    }
    return entries;
  }

  /** A file's text or a folder's entries. Null if it is gone, as a folder is with its last file. */
  async #readContent(path: string): Promise<string | null> {
    const text = this.#writes.get(path);
    if (text !== undefined) return text;
    const entries = await this.folder(path);
    return entries.size === 0 ? null : [...entries].map(([name, { id }]) => `${id} ${name}`).join('\n');
  }
}
