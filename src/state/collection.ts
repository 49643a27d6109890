import type { z } from 'zod';
import { pathSegment } from '../host/fs/files.js';

/** Each part but the last is a folder. Choose parts so that no folder grows past a few thousand entries. */
export type Key = readonly string[];

/** One kind of document. `npm run schemas` publishes every exported collection under state/. */
export class Collection<T> {
  constructor(
    /** The folder on the state branch. */
    readonly name: string,
    /** What each part of a key is. */
    readonly keyParts: readonly string[],
    /** With a description, and no transforms: what is written is what is read. */
    readonly schema: z.ZodType<T>,
  ) {}

  folder(prefix: Key): string {
    if (prefix.includes(''))
      throw new Error(`An empty part in the key ${JSON.stringify(prefix)} of ${this.name}`);
    return [this.name, ...prefix.map(pathSegment)].join('/');
  }

  path(key: Key): string {
    if (key.length !== this.keyParts.length)
      throw new Error(`${this.name} is keyed by ${this.keyParts.join(', ')}`);
    return `${this.folder(key)}.json`;
  }
}

/** Two key parts for a counter's value, which sort as numbers do and hold 1,000 documents to a folder. */
export function numberKey(value: number): [string, string] {
  const digits = String(value).padStart(9, '0');
  return [digits.slice(0, -3), digits];
}
