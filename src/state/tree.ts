import { LigaseError } from '../errors.js';
import { type ObjectReader, type TreeEntry, parseTree } from '../git/objects/reader.js';

export type Folder = ReadonlyMap<string, TreeEntry>;

/** The files that a transaction starts from. */
export interface Tree {
  folder(path: string): Promise<Folder>;
  read(path: string): Promise<string | undefined>;
}

export async function findEntry(tree: Tree, path: string): Promise<TreeEntry | undefined> {
  const slash = path.lastIndexOf('/');
  return (await tree.folder(path.slice(0, Math.max(slash, 0)))).get(path.slice(slash + 1));
}

const EMPTY: Folder = new Map();

/** The files of one commit of the state branch. A folder is read when first touched, and only once. */
export class StateTree implements Tree {
  readonly #folders = new Map<string, Promise<Folder>>();
  readonly #objects: ObjectReader;

  constructor(
    objects: ObjectReader,
    /** Undefined before the first transaction. */
    readonly commit: string | undefined,
  ) {
    this.#objects = objects;
  }

  folder(path: string): Promise<Folder> {
    let folder = this.#folders.get(path);
    if (!folder) {
      this.#folders.set(path, (folder = this.#load(path)));
      folder.catch(() => this.#folders.delete(path));
    }
    return folder;
  }

  async read(path: string): Promise<string | undefined> {
    const entry = await findEntry(this, path);
    return entry && !entry.isTree ? (await this.#object(entry.id)).content.toString() : undefined;
  }

  async #load(path: string): Promise<Folder> {
    if (this.commit === undefined) return EMPTY;
    if (path === '') return parseTree(await this.#object(`${this.commit}^{tree}`));
    const entry = await findEntry(this, path);
    return entry?.isTree ? parseTree(await this.#object(entry.id)) : EMPTY;
  }

  async #object(name: string) {
    const object = await this.#objects.read(name);
    if (!object) throw new LigaseError(`The state repository is damaged: it lacks the object ${name}`);
    return object;
  }
}
