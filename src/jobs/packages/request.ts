// The values that pass between the three steps of a build. Both can travel to another machine as JSON.
import { join } from 'node:path';
import { z } from 'zod';
import { LigaseError, messageOf } from '../../errors.js';
import { readTextFile, writeAtomically } from '../../host/fs/files.js';
import { objectId } from '../../state/landings.js';
import { LATEST_TIME, inputsSchema } from './state/builds.js';
import { type PackageStatus, lastBuildOf } from './state/package-status.js';

export const requestSchema = inputsSchema.extend({
  /** Which of the package's builds this is to be, counted from 1. */
  sequence: z.int().positive(),
  /** The source commit of the build before it. */
  follows: objectId.optional(),
  /** Built with `repo_bootstrap`, and then once more without. */
  bootstrap: z.boolean().optional(),
  /** The repo of its build tag, from `withTagRepo`. */
  tagRepo: z.int().positive().optional(),
});
export type DueBuild = z.infer<typeof requestSchema>;

/** False once another worker has recorded a build in its place, and until the one before it is recorded. */
export function isNext(packageStatus: PackageStatus | undefined, { sequence, follows }: DueBuild): boolean {
  return (
    sequence === (packageStatus?.attempts ?? 0) + 1 && follows === lastBuildOf(packageStatus)?.source.commit
  );
}

const RESULT_FILE = 'result.json';
const MAX_RESULT_BYTES = 256 * 1024;

const resultSchema = z.object({
  run: z.uuid(),
  /** When the build started, in seconds. */
  time: z.int().min(0).max(LATEST_TIME),
  status: z.enum(['succeeded', 'failed', 'retry']),
  reason: z.string().max(1000),
  excerpt: z.string(),
});
/** A result folder holds this as result.json, beside the RPMs and the logs. */
export type PackageBuildResult = z.infer<typeof resultSchema>;

export function writeResult(folder: string, result: PackageBuildResult): Promise<void> {
  return writeAtomically(join(folder, RESULT_FILE), `${JSON.stringify(result, null, 2)}\n`);
}

export async function readResult(folder: string): Promise<PackageBuildResult> {
  const path = join(folder, RESULT_FILE);
  const text = await readTextFile(path, MAX_RESULT_BYTES);
  try {
    return resultSchema.parse(JSON.parse(text));
  } catch (cause) {
    const reason = cause instanceof z.ZodError ? z.prettifyError(cause) : messageOf(cause);
    throw new LigaseError(`${path} is not a build's result: ${reason}`, { cause });
  }
}
