import { type Adapter, Low } from 'lowdb';
import { z } from 'zod';
import { LigaseError, messageOf } from '../errors.js';
import type { Collection, Key } from './collection.js';
import { type Tree, findEntry } from './tree.js';

/** The state at one moment. `get` and `list` return a fresh copy of a document each time. */
export interface View {
  get<T>(collection: Collection<T>, key: Key): Promise<T | undefined>;
  /** Every document under a prefix, in the order of their keys. */
  list<T>(collection: Collection<T>, prefix?: Key): Promise<T[]>;
  /**
   * Every document of a collection with one key part, in no order. It reads only those that changed since this
   * process last listed them, so callers share the documents and must not change them.
   */
  listCached<T>(collection: Collection<T>): Promise<Readonly<T>[]>;
  /** The key parts that follow a prefix, sorted. It reads one folder and no document. */
  children(collection: Collection<unknown>, prefix?: Key): Promise<string[]>;
  /** Changes whenever something under the prefix does, so it can key a cache. Staged writes do not count. */
  fingerprint(collection: Collection<unknown>, prefix?: Key): Promise<string | undefined>;
}

export class InvalidDocumentError extends LigaseError {}

/** Writes by path, waiting for the commit; null deletes. */
type Staged = Map<string, string | null>;

/** lowdb writes only data that is truthy, so an absent document needs a wrapper. */
interface Slot<T> {
  document: T | undefined;
}

/** lowdb's adapter for one document: it reads from a commit and stages writes for the next. */
class GitAdapter<T> implements Adapter<Slot<T>> {
  readonly #tree: Tree;
  readonly #staged: Staged;
  readonly #path: string;
  readonly #schema: z.ZodType<T>;

  constructor(tree: Tree, staged: Staged, path: string, schema: z.ZodType<T>) {
    this.#tree = tree;
    this.#staged = staged;
    this.#path = path;
    this.#schema = schema;
  }

  async read(): Promise<Slot<T> | null> {
    const text = this.#staged.has(this.#path)
      ? this.#staged.get(this.#path)
      : await this.#tree.read(this.#path);
    if (text === undefined || text === null) return null;
    try {
      return { document: this.#schema.parse(JSON.parse(text)) };
    } catch (cause) {
      const reason = cause instanceof z.ZodError ? z.prettifyError(cause) : messageOf(cause);
      throw new InvalidDocumentError(`The state document ${this.#path} is not valid: ${reason}`, {
        cause,
        next: 'Revert the commit on the state branch that changed it by hand.',
      });
    }
  }

  async write({ document }: Slot<T>): Promise<void> {
    const text = document === undefined ? null : `${JSON.stringify(this.#schema.parse(document), null, 2)}\n`;
    // Staged before the first await, so that writes take effect in the order of their calls.
    this.#staged.set(this.#path, text);
    const stored = (await this.#tree.read(this.#path)) ?? null;
    if (this.#staged.get(this.#path) === stored) this.#staged.delete(this.#path);
  }
}

/** What `listCached` last found in each collection, by the id of a stored document or the text of a staged one. */
const lastListed = new WeakMap<Collection<unknown>, Map<string, unknown>>();

const keyPartOf = (file: string) => decodeURIComponent(file.replace(/\.json$/, ''));

/** A view that sees its own writes. Writing what is already stored changes nothing. */
export class Transaction implements View {
  readonly staged: Staged = new Map();
  readonly #tree: Tree;

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  async get<T>(collection: Collection<T>, key: Key): Promise<T | undefined> {
    const database = this.#open(collection, key, undefined);
    await database.read();
    return database.data.document;
  }

  put<T>(collection: Collection<T>, key: Key, value: NoInfer<T>): Promise<void> {
    return this.#open(collection, key, value).write();
  }

  delete(collection: Collection<unknown>, key: Key): Promise<void> {
    return this.#open(collection, key, undefined).write();
  }

  /** Replaces a document by what `change` makes of it; `undefined` stands for none, both ways. */
  async update<T, Next extends T | undefined>(
    collection: Collection<T>,
    key: Key,
    change: (current: T | undefined) => Next,
  ): Promise<Next> {
    const next = change(await this.get(collection, key));
    await this.#open<T>(collection, key, next).write();
    return next;
  }

  async list<T>(collection: Collection<T>, prefix: Key = []): Promise<T[]> {
    if (prefix.length === collection.keyParts.length) {
      const document = await this.get(collection, prefix);
      return document === undefined ? [] : [document];
    }
    const parts = await this.children(collection, prefix);
    return (await Promise.all(parts.map((part) => this.list(collection, [...prefix, part])))).flat();
  }

  async listCached<T>(collection: Collection<T>): Promise<Readonly<T>[]> {
    const folder = collection.folder([]);
    const versions = new Map<string, string | null>();
    for (const [file, { id }] of await this.#tree.folder(folder)) versions.set(file, id);
    for (const [path, text] of this.staged)
      if (path.startsWith(`${folder}/`)) versions.set(path.slice(folder.length + 1), text);
    const known = lastListed.get(collection) as Map<string, T | undefined> | undefined;
    const found = new Map<string, T | undefined>();
    const reads = [];
    for (const [file, version] of versions) {
      if (version === null) continue;
      if (known?.has(version)) found.set(version, known.get(version));
      else reads.push(this.get(collection, [keyPartOf(file)]).then((read) => found.set(version, read)));
    }
    await Promise.all(reads);
    lastListed.set(collection, found);
    return [...versions.values()].flatMap((version) => (version === null ? [] : (found.get(version) ?? [])));
  }

  async children(collection: Collection<unknown>, prefix: Key = []): Promise<string[]> {
    const folder = collection.folder(prefix);
    const names = new Set((await this.#tree.folder(folder)).keys());
    for (const [path, text] of this.staged) {
      if (!path.startsWith(`${folder}/`)) continue;
      const rest = path.slice(folder.length + 1);
      if (text === null) names.delete(rest);
      else names.add(rest.split('/', 1)[0] ?? rest);
    }
    const last = prefix.length === collection.keyParts.length - 1;
    return [...names].map((name) => (last ? keyPartOf(name) : decodeURIComponent(name))).sort();
  }

  async fingerprint(collection: Collection<unknown>, prefix: Key = []): Promise<string | undefined> {
    const whole = prefix.length === collection.keyParts.length;
    return (await findEntry(this.#tree, whole ? collection.path(prefix) : collection.folder(prefix)))?.id;
  }

  #open<T>(collection: Collection<T>, key: Key, document: T | undefined): Low<Slot<T>> {
    return new Low(new GitAdapter(this.#tree, this.staged, collection.path(key), collection.schema), {
      document,
    });
  }
}
