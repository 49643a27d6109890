import { readFile } from 'node:fs/promises';
import type { z } from 'zod';
import { ifExists } from '../../../host/fs/files.js';

/** Reads what a process noted for the next one. A power cut can leave such a file garbled, which counts as none. */
export async function readMemo<T>(path: string, schema: z.ZodType<T>): Promise<T | undefined> {
  const text = await ifExists(readFile(path, 'utf8'));
  try {
    return text === undefined ? undefined : schema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}
