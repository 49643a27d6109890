// Settling one file.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { ConflictRule } from '../../../config/sections/conflict-rules.js';
import { tryGit } from '../../../git/command.js';
import type { FileEntry } from '../../../git/diff.js';
import type { Conflict } from '../../../git/merge.js';
import { readBlob, writeBlob } from '../../../git/objects/trees.js';
import type { Repository } from '../../../git/repository.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { UNDECODABLE } from '../../../host/text.js';
import type { Replication } from '../replication.js';
import { type Versions, runDriver } from './commands.js';
import { mergeLines } from './lines.js';
import { mergeVersions } from './versions.js';

/** What the file becomes. Without an entry, it is deleted. */
export interface Resolution {
  entry: FileEntry | undefined;
}

/** Not a conflict over a folder's name, nor a file that git moved aside for a folder, nor a name that is not UTF-8. */
export const canBeSettled = ({ path, base, ours, theirs }: Conflict): boolean =>
  (base ?? ours ?? theirs) !== undefined && !/~[0-9a-f]{40}/.test(path) && !path.includes(UNDECODABLE);

const isFile = (entry: FileEntry | undefined): entry is FileEntry => entry?.mode.startsWith('100') ?? false;

/** Undefined unless both sides have an ordinary file there. */
export async function readVersions(
  clone: Repository,
  { base, ours, theirs }: Conflict,
): Promise<Versions | undefined> {
  if (!isFile(ours) || !isFile(theirs)) return undefined;
  return {
    base: isFile(base) ? await readBlob(clone, base.id) : Buffer.of(),
    ours: await readBlob(clone, ours.id),
    theirs: await readBlob(clone, theirs.id),
  };
}

function mergeUnion(clone: Repository, versions: Versions): Promise<Buffer | undefined> {
  return withScratch(clone.path, async (cwd) => {
    const sides = ['ours', 'base', 'theirs'] as const;
    for (const side of sides) await writeFile(join(cwd, side), versions[side]);
    const args = ['-c', 'merge.conflictStyle=merge', 'merge-file', '--union', '--stdout', ...sides];
    const { status, stdout } = await tryGit(args, { cwd, signal: clone.signal });
    return status === 0 ? stdout : undefined;
  });
}

/** Two files that both sides added have no lines in common to go by. */
export function mergeByLines(
  take: 'lines' | 'newer',
  conflict: Conflict,
  { base, ours, theirs }: Versions,
): Buffer | undefined {
  return conflict.base && (take === 'lines' ? mergeLines : mergeVersions)(base, ours, theirs);
}

/** Undefined if that way does not settle the file. */
export async function settleFile(
  { context, clone }: Replication,
  conflict: Conflict,
  { take, driver }: Pick<ConflictRule, 'take' | 'driver'>,
): Promise<Resolution | undefined> {
  if (take === 'ours' || take === 'theirs') return { entry: conflict[take] };
  const versions = await readVersions(clone, conflict);
  if (!versions) return undefined;
  let merged: Buffer | undefined;
  if (driver !== undefined) merged = await runDriver(context, driver, conflict.path, versions);
  else
    merged =
      take === 'both' ? await mergeUnion(clone, versions) : mergeByLines(take ?? 'lines', conflict, versions);
  if (!merged) return undefined;
  const { base, ours, theirs } = conflict;
  const mode = (ours?.mode === base?.mode ? theirs : ours)?.mode ?? '';
  return { entry: { mode, id: await writeBlob(clone, merged) } };
}
