// A state commit for each webhook would be too slow to answer by, so events wait in local files.
import { randomBytes } from 'node:crypto';
import { type FileHandle, mkdir, open, readFile, readdir, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import pLimit from 'p-limit';
import type { z } from 'zod';
import { ifExists } from '../host/fs/files.js';
import { decodeText } from '../host/text.js';

async function syncFolder(path: string): Promise<void> {
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}

/** A line that a crash cut short was never acknowledged. */
function parseLine<T>(line: string, schema: z.ZodType<T>): T[] {
  try {
    return [schema.parse(JSON.parse(line))];
  } catch {
    return [];
  }
}

/** Entries that stay on disk until they have been handed over. */
export class Journal<T> {
  readonly #turn = pLimit(1);
  #entries: T[] = [];
  #paths: string[] = [];
  #file: FileHandle | undefined;
  /** What arrives during one write shares the next, and its fsync. */
  #group: { entries: T[]; written: Promise<void> } | undefined;
  readonly #folder: string;

  private constructor(folder: string) {
    this.#folder = folder;
  }

  /** Takes over what earlier processes left. */
  static async open<T>(folder: string, schema: z.ZodType<T>): Promise<Journal<T>> {
    const journal = new Journal<T>(folder);
    const names = ((await ifExists(readdir(folder))) ?? []).filter((name) => name.endsWith('.jsonl'));
    for (const path of names.sort().map((name) => join(folder, name))) {
      const lines = decodeText((await ifExists(readFile(path))) ?? Buffer.alloc(0)).split('\n');
      for (const line of lines) journal.#entries.push(...parseLine(line, schema));
      journal.#paths.push(path);
    }
    return journal;
  }

  get waiting(): number {
    return this.#entries.length;
  }

  /** Resolves once the entry would survive a power cut. */
  append(entry: T): Promise<void> {
    if (!this.#group) {
      const entries: T[] = [];
      this.#group = { entries, written: this.#turn(() => this.#write(entries)) };
    }
    this.#group.entries.push(entry);
    return this.#group.written;
  }

  /** Gives all that waits to `take`, and forgets it if that succeeds. One call at a time. */
  async handOver(take: (entries: readonly T[]) => Promise<void>): Promise<void> {
    const { entries, paths } = await this.#turn(async () => {
      await this.#seal();
      return { entries: [...this.#entries], paths: [...this.#paths] };
    });
    if (entries.length > 0) await take(entries);
    this.#entries = this.#entries.slice(entries.length);
    this.#paths = this.#paths.slice(paths.length);
    for (const path of paths) await rm(path, { force: true });
  }

  close(): Promise<void> {
    return this.#turn(() => this.#seal());
  }

  async #seal(): Promise<void> {
    const file = this.#file;
    this.#file = undefined;
    await file?.close();
  }

  async #write(entries: readonly T[]): Promise<void> {
    this.#group = undefined;
    try {
      const file = this.#file ?? (await this.#begin());
      await file.appendFile(entries.map((entry) => `${JSON.stringify(entry)}\n`).join(''));
      await file.datasync();
    } catch (error) {
      // The file may end in half a line now.
      await this.#seal();
      throw error;
    }
    for (const entry of entries) this.#entries.push(entry);
  }

  async #begin(): Promise<FileHandle> {
    if (await mkdir(this.#folder, { recursive: true })) await syncFolder(dirname(this.#folder));
    const path = join(this.#folder, `${Date.now()}-${randomBytes(4).toString('hex')}.jsonl`);
    const file = (this.#file = await open(path, 'ax'));
    this.#paths.push(path);
    await syncFolder(this.#folder);
    return file;
  }
}
