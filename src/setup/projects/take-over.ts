import { existsSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { branchesOf } from '../../config/layout.js';
import type { Context } from '../../context.js';
import { LigaseError } from '../../errors.js';
import { type Heads, listHeads } from '../../git/remote/transport.js';
import { shortId } from '../../git/repository.js';
import { withScratch } from '../../host/fs/scratch.js';
import { count, listed, someOf, truncate } from '../../host/text.js';
import { isBackupOf } from '../../jobs/recombine/names.js';
import { type OtherManager, describeOwner } from '../../jobs/recombine/ownership/check.js';
import { claimReplica } from '../../jobs/recombine/ownership/claim.js';
import { findProjectById } from '../../jobs/recombine/ownership/identity.js';
import { type BranchOwner, isTemporaryOf } from '../../jobs/recombine/ownership/marker.js';
import { holdKey } from '../../jobs/recombine/planning/verdict.js';
import { replicatedProject, withProjectLease, withReplication } from '../../jobs/recombine/replication.js';
import { describeRecombination } from '../../jobs/recombine/reporting/describe.js';
import {
  directives,
  droppedPatches,
  projectErrors,
  recombinations,
} from '../../jobs/recombine/state/records.js';
import { lastLanding } from '../../state/landings.js';
import { Store } from '../../state/store.js';
import type { View } from '../../state/transaction.js';

interface TakenBranch {
  branch: string;
  /** Who managed it. */
  from: string;
  /** What was known there and is not known here. */
  leftBehind: string[];
}

export interface TakeOverResult {
  project: string;
  taken: TakenBranch[];
  /** Why the host did not take the mark. */
  refusal: string | undefined;
  next: string;
}

async function readRecords(view: View, project: string, branch: string): Promise<string[]> {
  const key = [project, branch];
  const open = (await view.list(recombinations, [project])).filter((record) => record.branch === branch);
  const { holds = [], consents = [] } = (await view.get(directives, key)) ?? {};
  const landings = (await lastLanding(view, project, branch))?.number ?? 0;
  return [
    ...holds.map(({ on, by }) => {
      const held = open.find((record) => holdKey(record) === on);
      return `a hold by ${by} on ${held ? describeRecombination(held) : on}, which may now land`;
    }),
    ...consents.map(({ id, by }) => `the consent of ${by} to test ${id}`),
    ...open.map((record) => `the results and any override of ${describeRecombination(record)}`),
    ...(await view.list(droppedPatches, key)).map(
      ({ commit, subject, backup }) =>
        `the dropped patch ${shortId(commit)} "${truncate(subject, 72)}", which ${backup} keeps`,
    ),
    ...(landings > 0 ? [`the record of ${count(landings, 'landing')}`] : []),
  ];
}

/** Undefined unless that state is still on this machine. It is fetched from, and never written. */
async function readOtherState({ config }: Context, { id, branch, state }: BranchOwner) {
  if (!state || !isAbsolute(state.path) || !existsSync(state.path)) return undefined;
  return withScratch(config.baseDir, async (baseDir) => {
    const store = new Store({ baseDir, url: state.path, branch: state.branch });
    try {
      const view = await store.view();
      const project = await findProjectById(view, id);
      return project === undefined ? undefined : await readRecords(view, project, branch);
    } catch (error) {
      if (error instanceof LigaseError) return undefined;
      throw error;
    } finally {
      await store.close();
    }
  });
}

/** Where the other state cannot be read, the replica still shows where to look. */
function guessRecords(heads: Heads, branch: string, original: string): string[] {
  const names = [...heads.keys()];
  const open = names.filter(
    (name) => name.startsWith('recomb-') && isTemporaryOf(name, { branch, original }),
  );
  const backups = names.filter((name) => isBackupOf(name, branchesOf('three-branch', branch).patches));
  const held = open.length > 0 ? `; any of these may be on hold, and may now land: ${someOf(open)}` : '';
  return [
    `its holds, overrides, consents and test results, which cannot be read from here${held}`,
    `its record of landings and dropped patches${backups.length > 0 ? `; see ${someOf(backups)}` : ''}`,
  ];
}

async function describeOther(context: Context, other: OtherManager) {
  if (other.kind === 'project') {
    const leftBehind = await readRecords(await context.store.view(), other.name, other.branch);
    return { from: `the project ${other.name} of this state`, leftBehind };
  }
  if (other.kind !== 'state') return { from: 'another state', leftBehind: undefined };
  return { from: describeOwner(other.owner), leftBehind: await readOtherState(context, other.owner) };
}

/** Makes this project the one that manages its branches. It moves none of them. */
export function takeOver(context: Context, name: string): Promise<TakeOverResult> {
  return withReplication(context, replicatedProject(context.config, name), (replication) =>
    withProjectLease(replication, async (leased) => {
      const heads = await listHeads(await leased.forge.remote(), leased.context.signal);
      const { before, refusal } = await claimReplica(leased, { takeOver: true });
      await context.store.transact(`Take over the replica of ${name}`, (transaction) =>
        transaction.delete(projectErrors, [name]),
      );
      const taken: TakenBranch[] = [];
      for (const { original, replica: branch } of before.watched) {
        const other = before.others.find((one) => one.branch === branch);
        if (!other) continue;
        const { from, leftBehind = guessRecords(heads, branch, original) } = await describeOther(
          context,
          other,
        );
        taken.push({ branch, from, leftBehind });
      }
      const next = `\`ligase poll-original -p ${name}\` opens the recombinations, so that you can hold any before \`ligase run -p ${name}\` tests and lands them.`;
      return { project: name, taken, refusal, next };
    }),
  );
}

export function describeTakeOver({ project, taken, refusal, next }: TakeOverResult): string[] {
  const lines = taken.flatMap(({ branch, from, leftBehind }) => [
    `${project} now manages ${branch}, in place of ${from}.`,
    ...listed('Not carried over:', leftBehind),
  ]);
  if (taken.length === 0) lines.push(`${project} manages its replica, and nobody else was seen to.`);
  if (refusal !== undefined)
    lines.push('The host refused the mark, so stop any other state yourself.', refusal);
  else if (taken.length > 0)
    lines.push(
      'The other stops at its next pass that has work, unless its Ligase is too old to read the mark.',
    );
  return taken.length > 0 ? [...lines, `Next: ${next}`] : lines;
}
