// Folders appear before the build that they belong to is recorded. The intent takes them away if it never is.
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { writeAtomically } from '../../../host/fs/files.js';
import { buildsBetween, lastBuildId } from '../state/builds.js';
import { removeFolder } from './folders.js';
import { BUILD_DIR, DRAFTS } from './layout.js';
import { readMemo } from './memo.js';

const placementSchema = z.object({
  id: z.int().positive(),
  dir: z.string().regex(new RegExp(`^${BUILD_DIR.source}$`)),
  aggregates: z.array(z.string().regex(/^\w+\/\w\w\/\w\w\/\w+$/)).optional(),
});
/** The folders of one build. */
export type Placement = z.infer<typeof placementSchema>;

/** Earlier versions wrote a single placement. */
const intentSchema = z.union([z.array(placementSchema), placementSchema.transform((one) => [one])]);

const intentFile = (config: Config) => join(config.reposDir, DRAFTS, 'intent.json');

export const hasIntent = (config: Config) => existsSync(intentFile(config));

export const readIntent = async (config: Config): Promise<Placement[]> =>
  (await readMemo(intentFile(config), intentSchema)) ?? [];

export function writeIntent(config: Config, placements: readonly Placement[]): Promise<void> {
  return writeAtomically(intentFile(config), JSON.stringify(placements));
}

/** Call it while publishing is locked. */
export async function settleIntent({ config, store, signal }: Context): Promise<void> {
  if (!hasIntent(config)) return;
  const placements = await readIntent(config);
  const [first] = placements;
  if (first) {
    const view = await store.view();
    // A worker that stalled and lost its lease may name a folder that another has since recorded under a later id.
    const since = await buildsBetween(view, first.id - 1, await lastBuildId(view));
    for (const { dir, aggregates = [] } of placements.toReversed()) {
      if (since.some((build) => build.dir === dir)) continue;
      signal.throwIfAborted();
      for (const folder of [...aggregates, dir]) await removeFolder(config, folder);
    }
  }
  await rm(intentFile(config), { force: true });
}
