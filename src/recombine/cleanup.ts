import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Endpoint } from '../config/config.js';
import type { Context } from '../context.js';
import { UsageError } from '../errors.js';
import { remoteOf } from '../forges/open.js';
import type { Remote } from '../git/remote.js';
import { headRef, listHeads, pushAll } from '../git/transport.js';
import { ifExists, pathSegment } from '../host/files.js';
import type { Selection } from '../job.js';
import type { View } from '../state/transaction.js';
import { isTemporary, targetBranch } from './names.js';
import { checkOwnership } from './ownership/check.js';
import { addressOf } from './ownership/identity.js';
import { isTemporaryOf } from './ownership/mark.js';
import { recombinations } from './records.js';
import { type Replicated, type Replication, exclusively, replicatedProjects } from './replication.js';
import { deleteRecombination } from './save.js';
import { retire } from './steps/retire.js';
import { eachProject } from './sync.js';
import { defaultTestsDir, removeTestFolder } from './testing/tree.js';

interface Deletion {
  project: string;
  repository: string;
  branch: string;
}

function mirrorsOf({ name: project, replica }: Replicated): Endpoint[] {
  return replica.mirror.map(({ url, location, name = replica.name }) => {
    if (url !== undefined) return { url };
    if (location !== undefined && name !== undefined) return { location, name };
    throw new UsageError(`A mirror of ${project} needs either \`url\`, or \`location\` and \`name\``);
  });
}

/** Recombinations of branches that are no longer followed, and temporary branches that belong to none. */
async function leftovers(replication: Replication) {
  const { context, project, forge } = replication;
  const heads = await listHeads(await forge.remote(), context.signal);
  const view = await context.store.view();
  const own = await view.list(recombinations, [project.name]);
  const unwatched = own.filter(({ branch }) => project.branches?.every(({ replica }) => replica !== branch));
  // Several projects may follow different branches into one replica.
  const sharers = replicatedProjects(context.config, {}).filter(
    (other) => addressOf(other.replica) === addressOf(project.replica),
  );
  const names = (await Promise.all(sharers.map(({ name }) => view.children(recombinations, [name])))).flat();
  const inUse = new Set(names.flatMap((name) => [name, targetBranch(name)]));
  const orphans = [...heads.keys()].filter((name) => isTemporary(name) && !inUse.has(name));
  if (unwatched.length + orphans.length === 0) return { heads, unwatched, orphans, ceded: [] };

  // So may other states, whose open recombinations only the mark tells from orphans.
  const { id, mark } = await checkOwnership(replication);
  const others = mark?.owners?.filter((owner) => owner.id !== id) ?? [];
  const isOurs = (name: string) => !others.some((owner) => isTemporaryOf(name, owner));
  return {
    heads,
    unwatched: unwatched.filter(({ name }) => isOurs(name)),
    orphans: orphans.filter(isOurs),
    /** Of a branch that has gone to another project: only the records are ours. */
    ceded: unwatched.filter(({ name }) => !isOurs(name)),
  };
}

async function deleteBranches(
  { context, clone }: Replication,
  remote: Remote,
  branches: readonly string[],
): Promise<void> {
  await pushAll(
    clone,
    remote,
    branches.map((branch) => ({ ref: headRef(branch), to: null })),
    context.signal,
  );
}

async function cleanReplica(replication: Replication, dryRun: boolean): Promise<string[]> {
  const names = ({ heads, unwatched, orphans }: Awaited<ReturnType<typeof leftovers>>) =>
    unwatched
      .flatMap(({ name }) => [name, targetBranch(name)].filter((branch) => heads.has(branch)))
      .concat(orphans);
  const glimpse = await leftovers(replication);
  if (dryRun || glimpse.unwatched.length + glimpse.orphans.length + glimpse.ceded.length === 0)
    return names(glimpse);
  // A pass pushes its branches before it records them, so only the lease shows which are truly orphans.
  return exclusively(replication, async (leased) => {
    const found = await leftovers(leased);
    const { context, project, forge } = leased;
    await retire(leased, found, found.unwatched);
    await context.store.transact(`Forget what ${project.name} no longer manages`, async (transaction) => {
      for (const { name } of found.ceded) await deleteRecombination(context, transaction, project.name, name);
    });
    const reviews =
      found.orphans.length > 0
        ? await forge.reviews(found.orphans.filter((name) => name.startsWith('recomb-')))
        : [];
    if (reviews.length > 0) await forge.closeReviews(reviews, false, 'No recombination refers to it');
    await deleteBranches(leased, await forge.remote(), found.orphans);
    return names(found);
  });
}

/** The names of a project's folders under `<base-dir>/tests` that belong to no open recombination. */
export async function staleTestFolders({ config }: Context, view: View, project: string): Promise<string[]> {
  const open = new Set(
    (await view.list(recombinations, [project])).map(({ review }) => pathSegment(review?.id ?? '')),
  );
  const names = (await ifExists(readdir(join(defaultTestsDir(config), project)))) ?? [];
  return names.filter((name) => !open.has(name));
}

async function cleanDisk({ context, project, clone }: Replication): Promise<void> {
  for (const name of await staleTestFolders(context, await context.store.view(), project.name))
    await removeTestFolder(join(defaultTestsDir(context.config), project.name, name));
  await clone.git(['gc', '--auto', '--quiet']);
}

/** Deletes the temporary branches that nothing refers to from replicas, and all of them from mirrors. */
export async function cleanup(context: Context, options: Selection & { dryRun?: boolean | undefined }) {
  const deleted: Deletion[] = [];
  const dryRun = options.dryRun ?? false;
  const problems = await eachProject(context, options, async (replication) => {
    const { project, forge } = replication;
    const report = ({ url }: Remote, branches: string[]) =>
      deleted.push(...branches.map((branch) => ({ project: project.name, repository: url, branch })));
    report(await forge.remote(), await cleanReplica(replication, dryRun));
    if (!dryRun) await cleanDisk(replication);
    for (const mirror of mirrorsOf(project)) {
      const remote = await remoteOf(context, mirror);
      const branches = [...(await listHeads(remote, context.signal)).keys()].filter(isTemporary);
      if (!dryRun) await deleteBranches(replication, remote, branches);
      report(remote, branches);
    }
  });
  return { deleted, problems };
}
