// What the state says of one project, compared with the replica, the forge and the logs. It changes nothing.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../../config/config.js';
import { type Branches, branchesOf } from '../../../config/layout.js';
import { type Heads, headRef, listHeads } from '../../../git/remote/transport.js';
import { shortId } from '../../../git/repository.js';
import { count, shellWord } from '../../../host/text.js';
import { landings, lastLanding } from '../../../state/landings.js';
import type { View } from '../../../state/transaction.js';
import type { Diagnosis } from '../../../work/job.js';
import { isLive, leases } from '../../../work/lease.js';
import { backupBranch, isBackupOf, isSingle, targetBranch } from '../names.js';
import { interruptedLanding } from '../plan.js';
import { watchedBranches } from '../planning/watched-branches.js';
import { type Replication, leaseNameOf } from '../replication.js';
import { idOf } from '../state/lookup.js';
import { type Recombination, droppedPatches, intents, isReviewed, projectErrors } from '../state/records.js';
import { branchStatuses, recombinations } from '../state/records.js';

interface CheckResult extends Pick<Diagnosis, 'message' | 'next'> {
  level?: 'error';
}

/** One followed branch, as the state and the replica have it. */
interface BranchRecords {
  replication: Replication;
  view: View;
  heads: Heads;
  branch: string;
  branches: Branches;
  /** Of the branch's documents. */
  key: [project: string, branch: string];
  records: Recombination[];
}

const RESTORE = 'Revert the commit on the state branch that removed it, or restore the state from a backup.';

function misplaced(heads: Heads, branch: string, commit: string): string {
  const head = heads.get(branch);
  return `${branch} ${head === undefined ? 'is gone' : `is at ${shortId(head)}`}, but should be at ${shortId(commit)}`;
}

async function checkBranches({
  view,
  heads,
  branch,
  branches,
  key,
  records,
}: BranchRecords): Promise<CheckResult[]> {
  const intent = await view.get(intents, key);
  if (interruptedLanding({ intent, heads, records: new Map(records.map((one) => [one.name, one])) }))
    return [];
  const [branchStatus, landing] = [await view.get(branchStatuses, key), await lastLanding(view, ...key)];
  const [base, patches] = [branchStatus?.base ?? landing?.base, branchStatus?.patches ?? landing?.patches];
  const found: CheckResult[] = [];
  const head = heads.get(branch);
  // People push to a single branch, so it may be anywhere.
  const own = !isSingle(branches);
  if (own && base !== undefined && head !== base && (head === undefined || head !== landing?.base)) {
    const next = 'Run `ligase run`. It fixes that, or stops the branch and says how to resume.';
    found.push({ message: misplaced(heads, branch, base), next });
  }
  if (patches !== undefined && !heads.has(branches.patches)) {
    const next = 'Run `ligase run`, which puts it back.';
    found.push({ message: misplaced(heads, branches.patches, patches), next });
  }
  if (own && landing && heads.get(branches.shipped) !== landing.commit) {
    const next =
      'Run `ligase run`, which tests what should ship and lands it. Until then, trust only the packages.';
    found.push({ message: misplaced(heads, branches.shipped, landing.commit), next });
  }
  return found;
}

async function checkNumbering({ view, key }: BranchRecords): Promise<CheckResult[]> {
  const thousands = await view.children(landings, key);
  const numbers = (await Promise.all(thousands.map((one) => view.children(landings, [...key, one])))).flat();
  const gap = numbers.findIndex((number, at) => Number(number) !== at + 1);
  return gap < 0 ? [] : [{ level: 'error', message: `landing ${gap + 1} is not on record`, next: RESTORE }];
}

async function checkBackups({
  replication,
  view,
  heads,
  branches,
  key,
}: BranchRecords): Promise<CheckResult[]> {
  const { clone, forge } = replication;
  const { patches } = branches;
  const mayBeDeleted = replication.context.config.maintenance.deleteBackupsAfter < Infinity;
  const dropped = (await view.list(droppedPatches, key)).filter(
    ({ backup, closed }) => isBackupOf(backup, patches) && !(closed && mayBeDeleted),
  );
  const found: CheckResult[] = [];
  for (const backup of new Set(dropped.map((patch) => patch.backup))) {
    // A backup is named after its commit.
    const head = heads.get(backup);
    if (head !== undefined && backupBranch(patches, head) === backup) continue;
    const kept = dropped.filter((patch) => patch.backup === backup).map(({ commit }) => shortId(commit));
    const commit = backup.slice(-12);
    const words = ['push', '--force', (await forge.remote()).url, `${commit}:${headRef(backup)}`];
    const where = (await clone.resolve(commit)) ? clone.path : 'a clone that has it';
    found.push({
      message: `${backup} ${head === undefined ? 'is gone' : 'was moved'}, which kept the dropped ${kept.join(', ')}`,
      next: `In ${where}, run \`git ${words.map(shellWord).join(' ')}\`.`,
    });
  }
  return found;
}

async function checkQueue({ view, key, records }: BranchRecords): Promise<CheckResult[]> {
  const queue = (await view.get(branchStatuses, key))?.queue ?? [];
  return queue
    .filter((name) => !records.some((record) => record.name === name))
    .map((name) => ({
      message: `${name} is queued, but not on record`,
      next: 'Run `ligase run`, which opens it again.',
    }));
}

async function checkOpen({
  replication: { forge },
  heads,
  branch,
  branches,
  records,
}: BranchRecords): Promise<CheckResult[]> {
  const open = records.filter(isReviewed).filter(({ landed }) => !landed);
  if (open.length === 0) return [];
  const reviews = await forge.reviews(open.map(({ name }) => name));
  const proposals = open.some(({ mutation }) => mutation)
    ? await forge.proposals([branches.patches], heads)
    : [];
  const inputs = new Set([heads.get(branches.patches)]);
  for (const input of inputs)
    for (const { patches, mutation, result } of open)
      if (patches === input && !mutation) inputs.add(result.patches);

  return open.flatMap(({ name, kind, base, patches, mutation, result, review }): CheckResult[] => {
    // One that no longer describes what would ship may be half replaced or half closed.
    const proposed = !mutation || proposals.some(({ revision }) => revision === mutation.revision);
    if (
      !proposed ||
      !inputs.has(patches) ||
      (kind !== 'original' && !isSingle(branches) && base !== heads.get(branch))
    )
      return [];
    const shown = reviews.find((one) => one.branch === name)?.revision;
    const messages = [
      heads.get(targetBranch(name)) !== result.target && misplaced(heads, targetBranch(name), result.target),
      !heads.has(name) && `${name} is gone`,
      shown !== review.revision &&
        `review ${review.id} ${shown === undefined ? 'is not open' : 'shows another revision'}`,
    ].filter((message) => message !== false);
    return messages.length > 0
      ? [{ message: messages.join('; '), next: 'Run `ligase run`, which opens it again.' }]
      : [];
  });
}

async function checkLogs(
  { baseDir, state }: Config,
  { view, key, records }: BranchRecords,
): Promise<CheckResult[]> {
  // With a shared state, a log is on the machine that ran the test.
  if (state.url !== undefined) return [];
  const owners = [
    {
      logs: (await lastLanding(view, ...key))?.logs ?? [],
      next: 'Restore it from a backup, if you need that evidence. The landing stands without it.',
    },
    ...records.map((record) => ({
      logs: record.outcomes?.flatMap(({ log }) => log ?? []) ?? [],
      next: `Run \`ligase recheck -p ${key[0]} ${shellWord(idOf(record))}\` for a new one.`,
    })),
  ];
  return owners.flatMap(({ logs, next }) =>
    logs
      .filter((log) => !existsSync(join(baseDir, log)))
      .map((log) => ({ message: `the test log ${log} is gone`, next })),
  );
}

export async function auditProject(replication: Replication): Promise<Diagnosis[]> {
  const { context, project, forge } = replication;
  const { config, store, signal } = context;
  const view = await store.view();
  const heads = await listHeads(await forge.remote(), signal);
  const lease = await view.get(leases, [leaseNameOf(project)]);
  // A pass that died or failed leaves its reviews half made, for the next one to take up.
  const interrupted = lease !== undefined || (await view.get(projectErrors, [project.name])) !== undefined;
  const all = await view.list(recombinations, [project.name]);
  const watched = await watchedBranches(view, project);

  const found: Diagnosis[] = [];
  for (const { replica: branch } of watched) {
    const records = all.filter((record) => record.branch === branch);
    const branches = branchesOf(project.replica.layout, branch);
    const audited: BranchRecords = {
      replication,
      view,
      heads,
      branch,
      branches,
      key: [project.name, branch],
      records,
    };
    const results = [
      ...(await checkBranches(audited)),
      ...(await checkNumbering(audited)),
      ...(await checkBackups(audited)),
      ...(await checkQueue(audited)),
      ...(interrupted ? [] : await checkOpen(audited)),
      ...(await checkLogs(config, audited)),
    ];
    found.push(
      ...results.map((one) => ({ subject: `${project.name} ${branch}`, level: 'warning' as const, ...one })),
    );
  }
  const subject = `${project.name} state`;
  const strays = all.filter(({ branch }) => project.branches?.every(({ replica }) => replica !== branch));
  if (strays.length > 0) {
    const message = `has ${count(strays.length, 'recombination')} of branches that are no longer followed`;
    found.push({ subject, level: 'warning', message, next: 'Run `ligase cleanup`.' });
  }

  const now = await store.view();
  let busy = isLive(lease) || isLive(await now.get(leases, [leaseNameOf(project)]));
  for (const collection of [recombinations, branchStatuses, intents, landings])
    busy ||=
      (await view.fingerprint(collection, [project.name])) !==
      (await now.fingerprint(collection, [project.name]));
  if (busy)
    return [{ subject, level: 'ok', message: 'a pass is at work, so it was not compared with the replica' }];
  return found.length > 0 ? found : [{ subject, level: 'ok', message: 'agrees with the replica' }];
}
