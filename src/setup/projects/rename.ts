import { existsSync } from 'node:fs';
import { mkdir, readdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import type { Project } from '../../config/config.js';
import { name as nameSchema } from '../../config/values.js';
import type { Context } from '../../context.js';
import { LigaseError, UsageError } from '../../errors.js';
import { clonePath } from '../../git/repository.js';
import { ifExists, pathSegment, removeTree } from '../../host/fs/files.js';
import { claimReplica } from '../../jobs/recombine/ownership/claim.js';
import { LEASE_WAIT_MS, leaseNameOf, withReplication } from '../../jobs/recombine/replication.js';
import { defaultTestsDir, removeTestFolder } from '../../jobs/recombine/testing/tree.js';
import { withLease } from '../../work/lease.js';
import { type Renaming, renameDocuments, testLogsOf } from './rename-documents.js';

export interface RenameResult extends Pick<Renaming, 'from' | 'to'> {
  /** False if an earlier rename had moved the documents. */
  moved: boolean;
  /** Why the replica's mark still has the old name. */
  warning: string | undefined;
  next: string | undefined;
}

/** The configuration may have either name. */
function findConfigured({ config }: Context, from: string, to: string): Project {
  for (const name of [from, to]) {
    if (nameSchema().safeParse(name).data !== name)
      throw new UsageError(`${JSON.stringify(name)} is not a project's name: use letters, digits and ._+-`);
  }
  if (from === to) throw new UsageError('The old name and the new one are the same');
  const [project, second] = config.projects.filter(({ name }) => name === from || name === to);
  if (!project) throw new UsageError(`${config.file} has no project "${from}" or "${to}"`);
  if (!second) return project;
  throw new UsageError(`${config.file} has both ${from} and ${to}`, {
    next: 'Keep one of them there, or choose a name that is not in use.',
  });
}

async function moveEntries(from: string, to: string): Promise<void> {
  for (const entry of (await ifExists(readdir(from))) ?? []) {
    await mkdir(to, { recursive: true });
    if (!existsSync(join(to, entry))) await rename(join(from, entry), join(to, entry));
  }
  await removeTree(from);
}

/** Each step can be repeated, also on the other machines of a shared state. */
async function moveFiles({ config }: Context, { from, to, withPackage }: Renaming, moved: boolean) {
  const { baseDir } = config;
  await moveEntries(join(baseDir, testLogsOf(from)), join(baseDir, testLogsOf(to)));

  // A prepared tree has the old name inside, and borrows from the old clone. It is made again.
  const trees = join(defaultTestsDir(config), from);
  for (const tree of (await ifExists(readdir(trees))) ?? []) await removeTestFolder(join(trees, tree));
  await removeTree(trees);

  const [oldClone, newClone] = [clonePath(baseDir, from), clonePath(baseDir, to)];
  if (existsSync(oldClone)) {
    // Of two clones, one is what a stopped run left. It goes by a rename, so that a kill leaves no half of it.
    const discarded = join(baseDir, 'tmp', `discarded-${to}.git`);
    await removeTree(discarded);
    await mkdir(join(baseDir, 'tmp'), { recursive: true });
    if (existsSync(newClone)) await rename(moved ? newClone : oldClone, discarded);
    await ifExists(rename(oldClone, newClone));
    await removeTree(discarded);
  }

  // It may hold edits, so it never replaces another.
  const distgitOf = (name: string) => join(baseDir, 'dev', `${pathSegment(name)}_distro`);
  if (withPackage && !existsSync(distgitOf(to))) await ifExists(rename(distgitOf(from), distgitOf(to)));
}

/** The id on the mark has moved with the state, so the name there can wait for the next pass. */
async function renameOnMarker(
  context: Context,
  { replica, ...project }: Project,
): Promise<string | undefined> {
  if (!replica) return undefined;
  try {
    return (await withReplication(context, { ...project, replica }, claimReplica)).refusal;
  } catch (error) {
    if (!(error instanceof LigaseError) || context.signal.aborted) throw error;
    return error.message;
  }
}

/** Moves a project's documents in one transaction, and then its files and its name on the mark. Safe to repeat. */
export async function renameProject(context: Context, from: string, to: string): Promise<RenameResult> {
  const { config, store, signal } = context;
  const project = findConfigured(context, from, to);
  const renaming = {
    from,
    to,
    withPackage: project.package !== undefined && project.package.name === undefined,
  };
  const options = { waitMs: LEASE_WAIT_MS, signal };
  // In one order, so that two renames cannot wait for each other.
  const [first, second] = from < to ? [from, to] : [to, from];
  return withLease(store, leaseNameOf({ name: first }), options, (outer) =>
    withLease(store, leaseNameOf({ name: second }), options, async (inner) => {
      const moved = await store.transact(`Rename the project ${from} to ${to}`, async (transaction) => {
        await outer.confirm(transaction);
        await inner.confirm(transaction);
        return renameDocuments(transaction, renaming);
      });
      await moveFiles(context, renaming, moved);
      const warning = await renameOnMarker(context, { ...project, name: to });
      const next =
        project.name === from
          ? `Change ${from} to ${to} in ${config.file}, also under \`test-deps\`.`
          : undefined;
      return { from, to, moved, warning, next };
    }),
  );
}

export function describeRename({ from, to, moved, warning, next }: RenameResult): string[] {
  return [
    moved
      ? `Renamed ${from} to ${to}.`
      : `${from} had been renamed to ${to}; nothing of it is left on this machine.`,
    ...(warning === undefined ? [] : [`The replica's mark was not updated: ${warning}`]),
    ...(next === undefined ? [] : [`Next: ${next}`]),
  ];
}
