// What this machine remembers of its maintenance, under `<base-dir>/maintenance`. Losing it only repeats or delays work.
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { z } from 'zod';
import type { Config } from '../../../config/config.js';
import { writeAtomically } from '../../../host/fs/files.js';

export class Note<T> {
  readonly #name: string;
  readonly #schema: z.ZodType<T>;

  constructor(name: string, schema: z.ZodType<T>) {
    this.#name = name;
    this.#schema = schema;
  }

  /** One that is damaged counts as absent. */
  async read(config: Config): Promise<T | undefined> {
    try {
      return this.#schema.parse(JSON.parse(await readFile(this.#path(config), 'utf8')));
    } catch {
      return undefined;
    }
  }

  write(config: Config, value: T): Promise<void> {
    return writeAtomically(this.#path(config), `${JSON.stringify(value)}\n`);
  }

  remove(config: Config): Promise<void> {
    return rm(this.#path(config), { force: true });
  }

  #path({ baseDir }: Config): string {
    return join(baseDir, 'maintenance', `${this.#name}.json`);
  }
}
