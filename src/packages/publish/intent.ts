// Folders appear before the build that they belong to is recorded. The intent takes them away if it never is.
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { writeAtomically } from '../../host/files.js';
import { buildsBetween, lastBuildId } from '../state/builds.js';
import { removeFolder } from './folders.js';
import { BUILD_DIR, DRAFTS } from './layout.js';
import { readMemo } from './memo.js';

const intentSchema = z.object({
  id: z.int().positive(),
  dir: z.string().regex(new RegExp(`^${BUILD_DIR.source}$`)),
  aggregates: z.array(z.string().regex(/^\w+\/\w\w\/\w\w\/\w+$/)).optional(),
});

const intentFile = (config: Config) => join(config.reposDir, DRAFTS, 'intent.json');

export const hasIntent = (config: Config) => existsSync(intentFile(config));

export const readIntent = (config: Config) => readMemo(intentFile(config), intentSchema);

export function writeIntent(config: Config, intent: z.infer<typeof intentSchema>): Promise<void> {
  return writeAtomically(intentFile(config), JSON.stringify(intent));
}

/** Call it while publishing is locked. */
export async function settleIntent({ config, store, signal }: Context): Promise<void> {
  if (!hasIntent(config)) return;
  const intent = await readIntent(config);
  if (intent) {
    const view = await store.view();
    // A worker that stalled and lost its lease may name a folder that another has since recorded under a later id.
    const since = await buildsBetween(view, intent.id - 1, await lastBuildId(view));
    if (!since.some(({ dir }) => dir === intent.dir)) {
      signal.throwIfAborted();
      for (const dir of [...(intent.aggregates ?? []), intent.dir]) await removeFolder(config, dir);
    }
  }
  await rm(intentFile(config), { force: true });
}
