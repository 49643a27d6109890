// What Ligase keeps saying about patches, until a person has dealt with it.
import type { Branches } from '../../../config/layout.js';
import type { Context } from '../../../context.js';
import { UsageError } from '../../../errors.js';
import { shortId } from '../../../git/repository.js';
import { shellWord, truncate } from '../../../host/text.js';
import type { Transaction, View } from '../../../state/transaction.js';
import type { Selection } from '../../../work/job.js';
import { replicatedProjects } from '../replication.js';
import { describeRemoval, isLoss, restoreCommand } from '../reporting/describe.js';
import {
  type Advice,
  type DroppedPatch,
  type Duplicate,
  type Intent,
  droppedPatches,
  duplicatePatches,
} from '../state/records.js';

const EVIDENCE: Record<Duplicate['evidence'], string> = {
  'Change-Id': 'has the same Change-Id',
  'cherry-pick': 'is a cherry-pick of the same commit',
  subject: 'has the same subject',
  lines: 'adds the same lines',
};

export function describeDuplicate({ commit, subject, upstream, evidence }: Duplicate): string {
  return `${shortId(commit)} "${truncate(subject, 72)}" is still carried, but is probably upstream at another place: ${shortId(upstream)} ${EVIDENCE[evidence]}`;
}

const byTime = <T extends { at: string }>(records: T[]) => records.sort((a, b) => a.at.localeCompare(b.at));

/** A patch comes after those that it needs, which is the order to restore them in. */
function inOrder(patches: readonly DroppedPatch[]): DroppedPatch[] {
  const byCommit = new Map(patches.map((patch) => [patch.commit, patch]));
  function withNeeds(commit: string): DroppedPatch[] {
    const patch = byCommit.get(commit);
    byCommit.delete(commit);
    return patch ? [...patch.needs.flatMap(withNeeds), patch] : [];
  }
  return patches.flatMap(({ commit }) => withNeeds(commit));
}

export async function readPatchRecords(view: View, key: [project: string, branch: string]) {
  const dropped = inOrder(byTime((await view.list(droppedPatches, key)).filter(({ partly }) => !partly)));
  const duplicates = byTime((await view.list(duplicatePatches, key)).filter(({ closed }) => !closed));
  return { dropped, duplicates };
}

const dismissal = (project: string, branch: string, commit: string) =>
  `\`ligase patches -p ${project} -w ${shellWord(branch)} --dismiss ${shortId(commit)}\``;

/** `lost` need a person. `warnings` are about what a rule or a person did, or only seems to be so. */
export function noticesOf(
  project: string,
  branches: Branches,
  records: Awaited<ReturnType<typeof readPatchRecords>>,
) {
  const dismiss = (commit: string) => dismissal(project, branches.followed, commit);
  const notice = (what: string, patch: DroppedPatch): Advice => ({
    message: `${what} ${describeRemoval(patch)}`,
    next: `To restore it, run \`${restoreCommand(branches, patch)}\` in a clone of ${branches.patches}, and push. To let it go, run ${dismiss(patch.commit)}.`,
  });
  const open = records.dropped.filter(({ closed, reason }) => !closed && reason !== 'absorbed');
  return {
    lost: open.filter(isLoss).map((patch) => notice('lost the patch', patch)),
    warnings: [
      ...open.filter((patch) => !isLoss(patch)).map((patch) => notice('no longer carries', patch)),
      ...records.duplicates.map((duplicate) => ({
        message: describeDuplicate(duplicate),
        next: `If what ships has it twice, revert it on ${branches.patches}. Then run ${dismiss(duplicate.commit)}.`,
      })),
    ],
  };
}

/** Stores what a landing found. Returns the lines to log. */
export async function recordPatches(
  transaction: Transaction,
  key: [project: string, branch: string],
  { dropped = [], duplicates = [] }: Pick<Intent, 'dropped' | 'duplicates'>,
): Promise<{ level: 'info' | 'warn'; text: string }[]> {
  const lines: { level: 'info' | 'warn'; text: string }[] = [];
  const now = new Date().toISOString();
  for (const patch of dropped) {
    const before = await transaction.get(droppedPatches, [...key, patch.commit]);
    // Only its files were renamed, and it may have been dismissed meanwhile.
    const same = before?.at === patch.at && !patch.closed;
    await transaction.put(
      droppedPatches,
      [...key, patch.commit],
      same ? { ...before, paths: patch.paths } : { ...patch, at: patch.closed ? patch.at : now },
    );
    if (same || patch.partly) continue;
    await transaction.delete(duplicatePatches, [...key, patch.commit]);
    if (patch.closed)
      lines.push({
        level: 'info',
        text: `restored ${shortId(patch.commit)} "${truncate(patch.subject, 72)}"`,
      });
    else if (patch.reason === 'absorbed')
      lines.push({ level: 'info', text: `no longer needs ${describeRemoval(patch)}` });
    else lines.push({ level: 'warn', text: `dropped ${describeRemoval(patch)}` });
  }
  for (const duplicate of duplicates) {
    if (await transaction.get(duplicatePatches, [...key, duplicate.commit])) continue;
    await transaction.put(duplicatePatches, [...key, duplicate.commit], duplicate);
    lines.push({ level: 'warn', text: describeDuplicate(duplicate) });
  }
  return lines;
}

/** Ends the notices about the patch whose commit id starts with `id`. Returns a line for each. */
export function dismiss(
  { config, store }: Context,
  selection: Selection,
  id: string,
  by: string,
): Promise<string[]> {
  return store.transact(`Dismiss the notice about ${id}, for ${by}`, async (transaction) => {
    const closed = { how: 'dismissed', by, at: new Date().toISOString() } as const;
    const isMeant = (record: { commit: string; closed?: unknown }) =>
      id.length >= 4 && record.commit.startsWith(id.toLowerCase()) && !record.closed;
    const commits = new Set<string>();
    const lines: string[] = [];
    for (const { name } of replicatedProjects(config, selection)) {
      const branches = new Set([
        ...(await transaction.children(droppedPatches, [name])),
        ...(await transaction.children(duplicatePatches, [name])),
      ]);
      for (const branch of [...branches].filter((one) => selection.branches?.includes(one) ?? true)) {
        const { dropped, duplicates } = await readPatchRecords(transaction, [name, branch]);
        const left = dropped.filter((patch) => isMeant(patch) && patch.reason !== 'absorbed');
        const twice = duplicates.filter(isMeant);
        for (const patch of left)
          await transaction.put(droppedPatches, [name, branch, patch.commit], { ...patch, closed });
        for (const patch of twice)
          await transaction.put(duplicatePatches, [name, branch, patch.commit], { ...patch, closed });
        for (const { commit, subject } of [...left, ...twice]) {
          commits.add(commit);
          lines.push(
            `${name} ${branch}: dismissed the notice about ${shortId(commit)} "${truncate(subject, 72)}".`,
          );
        }
      }
    }
    if (commits.size === 1) return lines;
    const message =
      commits.size === 0
        ? `There is no notice about a patch "${id}"`
        : `"${id}" is the start of ${commits.size} patches' ids`;
    throw new UsageError(message, {
      next: '`ligase patches` lists them. Give the first seven digits of a commit id, or more.',
    });
  });
}
