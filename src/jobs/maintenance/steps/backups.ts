import { z } from 'zod';
import { branchesOf } from '../../../config/layout.js';
import type { Context } from '../../../context.js';
import { listHeads } from '../../../git/remote/transport.js';
import { pathSegment } from '../../../host/fs/files.js';
import type { View } from '../../../state/transaction.js';
import type { Selection } from '../../../work/job.js';
import { backupBranch, isBackupOf } from '../../recombine/names.js';
import { watchedBranches } from '../../recombine/planning/watched-branches.js';
import {
  type Replication,
  replicatedProjects,
  withOwnedReplica,
  withReplication,
} from '../../recombine/replication.js';
import { branchStatuses, droppedPatches, intents, recombinations } from '../../recombine/state/records.js';
import { moveBranches } from '../../recombine/transfer/refs.js';
import { planBackups } from '../plan.js';
import { Note } from '../state/notes.js';
import type { Task } from '../task.js';

/** When this machine first saw each backup branch of a project. */
const sightings = (project: string) =>
  new Note(`backups/${pathSegment(project)}`, z.record(z.string(), z.number()));

/** A stop, a landing under way and a proposed change that was made on older patches may each need any backup. */
async function isSettled(view: View, project: string, branch: string): Promise<boolean> {
  const branchStatus = await view.get(branchStatuses, [project, branch]);
  if (!branchStatus || branchStatus.stop || branchStatus.unconsented.length > 0) return false;
  if (await view.get(intents, [project, branch])) return false;
  return !(await view.list(recombinations, [project])).some((one) => one.branch === branch && one.mutation);
}

async function readBackups({ context, project, forge }: Replication, selection: Selection) {
  const { config, store, signal } = context;
  const heads = await listHeads(await forge.remote(), signal);
  const view = await store.view();
  const now = Date.now();
  const seen = await sightings(project.name).read(config);
  const backups = [...heads]
    .filter(([name]) => name.startsWith('backup-'))
    .map(([name, commit]) => ({ name, commit, firstSeen: seen?.[name] ?? now }));
  const owners: string[] = [];
  for (const { replica: branch } of await watchedBranches(view, project, selection)) {
    if (await isSettled(view, project.name, branch))
      owners.push(...Object.values(branchesOf('three-branch', branch)));
  }
  // One that a person has moved is theirs.
  const own = backups.filter(({ name, commit }) =>
    owners.some((branch) => isBackupOf(name, branch) && name === backupBranch(branch, commit)),
  );
  const dropped = await view.list(droppedPatches, [project.name]);
  const names = new Set(planBackups(own, dropped, now - config.maintenance.deleteBackupsAfter));
  return { backups, expired: own.filter(({ name }) => names.has(name)) };
}

async function deleteBackups(replication: Replication, selection: Selection, dryRun: boolean) {
  const { context, project } = replication;
  const { backups, expired } = await readBackups(replication, selection);
  const describe = (some: typeof expired) =>
    some.map(({ name, commit }) => `the branch ${name} of ${project.name}, at ${commit}`);
  if (dryRun) return describe(expired);
  const firstSeen = Object.fromEntries(backups.map((backup) => [backup.name, backup.firstSeen]));
  await sightings(project.name).write(context.config, firstSeen);
  if (expired.length === 0) return [];
  return withOwnedReplica(replication, async (leased) => {
    const still = (await readBackups(leased, selection)).expired;
    const moves = still.map(({ name, commit }) => ({ branch: name, from: commit, to: null }));
    await moveBranches(leased, moves);
    return describe(still);
  });
}

/** Only the replica can tell which backups there are, so each project has a task, which may find nothing to do. */
export function findBackupDeletion({ config }: Context, selection: Selection): Task[] {
  return replicatedProjects(config, selection).map((project) => {
    const work = (dryRun: boolean) => (context: Context) =>
      withReplication(context, project, (replication) => deleteBackups(replication, selection, dryRun));
    return {
      key: `delete backups of ${project.name}`,
      verb: 'delete',
      preview: work(true),
      run: work(false),
    };
  });
}
