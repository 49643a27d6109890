import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config, Endpoint } from '../../config/config.js';
import type { Replica } from '../../config/sections/project.js';
import type { Context } from '../../context.js';
import { UsageError } from '../../errors.js';
import { openRemote } from '../../forges/open.js';
import type { Remote } from '../../git/remote/remote.js';
import { type Heads, headRef, listHeads, pushAll } from '../../git/remote/transport.js';
import { ifExists, pathSegment } from '../../host/fs/files.js';
import type { View } from '../../state/transaction.js';
import { type WorkItem, type WorkSource, failedItem, versionOf } from '../../work/item.js';
import { type Selection, problemOf } from '../../work/job.js';
import { LeaseHeldError } from '../../work/lease.js';
import { runUntilIdle } from '../../work/pass.js';
import { isTemporary, targetBranch } from './names.js';
import { checkOwnership } from './ownership/check.js';
import { addressOf } from './ownership/identity.js';
import { isTemporaryOf } from './ownership/marker.js';
import {
  type Replicated,
  type Replication,
  eachProject,
  leaseNameOf,
  replicatedProject,
  replicatedProjects,
  withOwnedReplica,
  withReplication,
} from './replication.js';
import { recombinations } from './state/records.js';
import { deleteRecombination } from './state/save.js';
import { retire } from './steps/retire.js';
import { defaultTestsDir, removeTestFolder } from './testing/tree.js';

interface Deletion {
  project: string;
  repository: string;
  branch: string;
}

function endpointOf({ name: project, replica }: Replicated, mirror: Replica['mirror'][number]): Endpoint {
  const { url, location, name = replica.name } = mirror;
  if (url !== undefined) return { url };
  if (location !== undefined && name !== undefined) return { location, name };
  throw new UsageError(`A mirror of ${project} needs either \`url\`, or \`location\` and \`name\``);
}

/** Recombinations of branches that are no longer followed, and temporary branches that belong to none. */
async function leftovers(replication: Replication, known?: Heads) {
  const { context, project, forge } = replication;
  const heads = known ?? (await listHeads(await forge.remote(), context.signal));
  const view = await context.store.view();
  const own = await view.list(recombinations, [project.name]);
  const unwatched = own.filter(({ branch }) => project.branches?.every(({ replica }) => replica !== branch));
  if (unwatched.length === 0 && ![...heads.keys()].some(isTemporary))
    return { heads, unwatched, orphans: [], ceded: [] };
  // Several projects may follow different branches into one replica.
  const sharers = replicatedProjects(context.config, {}).filter(
    (other) => addressOf(other.replica) === addressOf(project.replica),
  );
  const names = (await Promise.all(sharers.map(({ name }) => view.children(recombinations, [name])))).flat();
  const inUse = new Set(names.flatMap((name) => [name, targetBranch(name)]));
  const orphans = [...heads.keys()].filter((name) => isTemporary(name) && !inUse.has(name));
  if (unwatched.length + orphans.length === 0) return { heads, unwatched, orphans, ceded: [] };

  // So may other states, whose open recombinations only the mark tells from orphans.
  const { id, marker } = await checkOwnership(replication);
  const others = marker?.owners?.filter((owner) => owner.id !== id) ?? [];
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

type Leftovers = Awaited<ReturnType<typeof leftovers>>;

const branchesIn = ({ heads, unwatched, orphans }: Leftovers) =>
  unwatched
    .flatMap(({ name }) => [name, targetBranch(name)].filter((branch) => heads.has(branch)))
    .concat(orphans);

function cleanReplica(replication: Replication): Promise<string[]> {
  // A pass pushes its branches before it records them, so only the lease shows which are truly orphans.
  return withOwnedReplica(replication, async (leased) => {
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
    return branchesIn(found);
  });
}

/** The project's folders under `<base-dir>/tests` that belong to no open recombination. */
async function staleTestFolders(
  { context, project }: Replication,
  read: () => Promise<View>,
): Promise<string[]> {
  const folder = join(defaultTestsDir(context.config), project.name);
  const names = (await ifExists(readdir(folder))) ?? [];
  if (names.length === 0) return [];
  const records = await (await read()).list(recombinations, [project.name]);
  const open = new Set(records.map(({ review }) => pathSegment(review?.id ?? '')));
  return names.filter((name) => !open.has(name)).map((name) => join(folder, name));
}

/** What a project has to clean up. It only reads. */
async function survey(replication: Replication, heads?: Heads) {
  const { context, project, forge } = replication;
  const replica = await leftovers(replication, heads);
  const mirrors = [];
  // A mirror that is away must not keep the replica and the others from being cleaned.
  const errors: unknown[] = [];
  for (const mirror of project.replica.mirror) {
    try {
      const remote = await openRemote(context, endpointOf(project, mirror));
      const branches = [...(await listHeads(remote, context.signal)).keys()].filter(isTemporary);
      mirrors.push({ remote, branches });
    } catch (error) {
      errors.push(error);
    }
  }
  return {
    replica: { remote: await forge.remote(), branches: branchesIn(replica) },
    records: [...replica.unwatched, ...replica.ceded].map(({ name }) => name),
    mirrors,
    errors,
    folders: await staleTestFolders(replication, () => context.store.view()),
  };
}

type Survey = Awaited<ReturnType<typeof survey>>;

const deletionsOf = (project: string, { replica, mirrors }: Survey): Deletion[] =>
  [replica, ...mirrors].flatMap(({ remote, branches }) =>
    branches.map((branch) => ({ project, repository: remote.url, branch })),
  );

async function clean(replication: Replication, found: Survey): Promise<Deletion[]> {
  const { context, project } = replication;
  const isDue = found.replica.branches.length + found.records.length > 0;
  const replica = { ...found.replica, branches: isDue ? await cleanReplica(replication) : [] };
  // Another process may be testing a recombination that this pass has not seen yet.
  for (const folder of found.folders.length > 0
    ? await staleTestFolders(replication, () => context.store.reload())
    : [])
    await removeTestFolder(folder);
  for (const { remote, branches } of found.mirrors) await deleteBranches(replication, remote, branches);
  return deletionsOf(project.name, { ...found, replica });
}

/** `heads` spares listing the replica. `deleted` is told what the item deletes. */
export async function findCleanup(
  replication: Replication,
  heads?: Heads,
  deleted: Deletion[] = [],
): Promise<WorkItem[]> {
  const { project } = replication;
  const { name } = project;
  const facts = { key: `cleanup ${name}`, subject: name, scope: name, project: name };
  let found: Survey;
  try {
    found = await survey(replication, heads);
  } catch (error) {
    // The project's other work is found by the same search.
    return [failedItem(facts, problemOf(name, error))];
  }
  const work = [...deletionsOf(name, found), ...found.records, ...found.folders];
  const failed = found.errors
    .slice(0, 1)
    .map((error) => failedItem({ ...facts, key: `mirrors of ${name}` }, problemOf(name, error)));
  if (work.length === 0) return failed;
  async function run(context: Context): Promise<undefined> {
    try {
      deleted.push(...(await withReplication(context, project, (own) => clean(own, found))));
    } catch (error) {
      if (!(error instanceof LeaseHeldError)) throw error;
      context.log.info(error.message);
    }
  }
  // Only the replica's part needs a lease, and that is the project's.
  return [
    ...failed,
    { ...facts, version: versionOf(work), needs: [leaseNameOf(project)], lease: 'none', run },
  ];
}

export function cleanupWork(config: Config, selection: Selection, deleted?: Deletion[]): WorkSource {
  return {
    scopes: replicatedProjects(config, selection).map(({ name }) => name),
    find: (context, name = '') =>
      withReplication(context, replicatedProject(config, name), (own) =>
        findCleanup(own, undefined, deleted),
      ),
  };
}

/** Deletes the temporary branches that nothing refers to from replicas, and all of them from mirrors. */
export async function cleanup(context: Context, options: Selection & { dryRun?: boolean | undefined }) {
  const deleted: Deletion[] = [];
  const problems = options.dryRun
    ? await eachProject(context, options, async (replication) => {
        const found = await survey(replication);
        deleted.push(...deletionsOf(replication.project.name, found));
        if (found.errors.length > 0) throw found.errors[0];
      })
    : await runUntilIdle(context, cleanupWork(context.config, options, deleted));
  return { deleted, problems };
}
