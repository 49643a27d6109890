import { changeIdIn } from '../../forges/change-id.js';
import type { ReviewDraft } from '../../forges/forge.js';
import { type Commit, readCommit, writeCommits } from '../../git/commits.js';
import { headRef } from '../../git/transport.js';
import { count } from '../../host/text.js';
import { reviewMessage } from '../message.js';
import { backupBranch, isBackupOf, patchesBranch, targetBranch } from '../names.js';
import type { Observation, Wanted } from '../plan.js';
import { type Recombination, type Result, briefSubject, isReviewed } from '../records.js';
import type { Replication } from '../replication.js';
import { saveRecombination } from '../save.js';
import { type Outcome, combine } from '../trees/combine.js';
import { mutate } from '../trees/mutate.js';
import { STATUS_NAME, describeObstacle, describeRecombination, removalNotes } from '../wording.js';
import { retire } from './retire.js';
import { fetchCommits, fetchTargets } from '../transfer.js';

type Made = Wanted & Outcome;
type Combined = Recombination & { result: Result };

/** Where one of these rewrites the patches, the plan for those after it is out of date, so they follow it. */
async function makeQueue({ clone, project }: Replication, queue: readonly Wanted[]): Promise<Made[]> {
  const [first] = queue;
  if (!first) return [];
  const run = queue.filter((wanted) => wanted.patches === first.patches);
  const outcomes = await combine(
    clone,
    run.map(({ base }) => base),
    first.patches,
    project.onConflict,
  );
  return outcomes.map((outcome, at) => ({ ...(run[at] as Wanted), ...outcome }));
}

async function makeMutations(
  replication: Replication,
  seen: Observation,
  mutations: readonly Wanted[],
): Promise<Made[]> {
  if (mutations.length === 0) return [];
  const { clone, forge } = replication;
  const backups = [...seen.heads]
    .filter(([name]) => isBackupOf(name, patchesBranch(seen.branch)))
    .map(([name, commit]) => ({ ref: headRef(name), commit }));
  const proposed = mutations.flatMap(({ proposal }) =>
    proposal ? { ref: proposal.ref, commit: proposal.revision } : [],
  );
  await fetchCommits(replication, [...backups, ...proposed]);
  const shipped = seen.lastLanding && (await clone.resolve(seen.lastLanding.patches));
  const formerPatches = [...backups.map(({ commit }) => commit), ...(shipped ? [shipped] : [])];

  const made: Made[] = [];
  for (const wanted of mutations) {
    const { proposal, base, patches } = wanted;
    // A proposal that was revised a moment ago is left to the next pass.
    if (!proposal || !(await clone.resolve(proposal.revision))) continue;
    if (await clone.isAncestor(proposal.revision, patches))
      await forge.settleProposal(clone, proposal, patches);
    else made.push({ ...wanted, ...(await mutate(clone, proposal, { base, patches, formerPatches })) });
  }
  return made;
}

async function toRecord(
  { clone, project }: Replication,
  seen: Observation,
  made: Made,
): Promise<Recombination> {
  const { name, kind, base, patches, proposal, result, obstacle } = made;
  const old = seen.records.get(name);
  // A review that only lost its branch, or was abandoned, comes back as it was.
  const same =
    old?.kind === kind &&
    old.patches === patches &&
    old.result?.target === result?.target &&
    old.base === base;
  return {
    ...(same ? old : { attempt: (old?.attempt ?? 0) + 1, rechecks: 0, landed: false }),
    name,
    branch: seen.branch,
    kind,
    subject: briefSubject(
      proposal?.title ?? (await readCommit(clone, kind === 'original' ? base : patches)).subject,
    ),
    base,
    patches,
    mutation: proposal && { id: proposal.id, revision: proposal.revision, url: proposal.url },
    onConflict: project.onConflict,
    result,
    obstacle,
    verdict: obstacle ? 'obstructed' : 'pending',
  };
}

async function topicOf(
  { clone, project }: Replication,
  seen: Observation,
  record: Recombination,
  base: Commit,
) {
  if (record.kind === 'patches') return record.patches;
  if (record.mutation)
    return seen.proposals.find(({ id }) => id === record.mutation?.id)?.topic ?? record.mutation.revision;
  if (project.original.type !== 'gerrit') return base.id;
  // Gerrit's own merge commit has no Change-Id; the change that it merged does.
  const change = base.parents[1] === undefined ? base : await readCommit(clone, base.parents[1]);
  return changeIdIn(change.message) ?? base.id;
}

async function draftReviews(
  replication: Replication,
  seen: Observation,
  records: readonly Combined[],
): Promise<ReviewDraft[]> {
  const { clone } = replication;
  const drafts = await Promise.all(
    records.map(async (record) => {
      const { name, result } = record;
      const [base, target] = await Promise.all([
        readCommit(clone, record.base),
        readCommit(clone, result.target),
      ]);
      const topic = await topicOf(replication, seen, record, base);
      const message = reviewMessage(record, { original: seen.original, topic });
      const parent = (record.kind === 'original' ? base.parents[0] : undefined) ?? base.id;
      const backup = backupBranch(patchesBranch(seen.branch), record.patches);
      return {
        squashed: { tree: result.tree, parents: [parent], message, time: target.time },
        review: {
          branch: name,
          base: parent,
          target: { branch: targetBranch(name), commit: result.target },
          topic,
          title: message.slice(0, message.indexOf('\n')),
          notes: [
            { text: `Tests ${describeRecombination(record)} for ${seen.branch}.` },
            ...removalNotes(seen.branch, backup, result.removed),
          ],
        },
      };
    }),
  );
  const commits = await writeCommits(
    clone,
    drafts.map(({ squashed }) => squashed),
  );
  return drafts.map(({ review }, at) => ({ ...review, commit: commits[at] ?? '' }));
}

/** Makes the wanted recombinations, or replaces outdated ones, and puts them up for review. */
export async function open(
  replication: Replication,
  seen: Observation,
  wanted: readonly Wanted[],
): Promise<void> {
  const { context, project, forge, clone } = replication;
  const ofKind = (kind: Wanted['kind']) => wanted.filter((entry) => entry.kind === kind);
  const inputs = new Set(wanted.map(({ patches }) => patches));
  const rewriters = [...seen.records.values()].filter(isReviewed).filter(({ name, patches, result }) => {
    return result.patches !== patches && inputs.has(result.patches) && seen.heads.has(targetBranch(name));
  });
  await fetchTargets(replication, rewriters);
  const made = [
    ...(await makeQueue(replication, ofKind('patches'))),
    ...(await makeQueue(replication, ofKind('original'))),
    ...(await makeMutations(replication, seen, ofKind('mutation'))),
  ];
  const records = await Promise.all(made.map((entry) => toRecord(replication, seen, entry)));

  const obstructed = records.filter((record) => record.obstacle);
  await retire(replication, seen, obstructed.map(({ name }) => seen.records.get(name)).filter(isReviewed));
  const combined = records.filter((record): record is Combined => record.result !== undefined);
  if (combined.length > 0) {
    const reviews = await forge.openReviews(clone, await draftReviews(replication, seen, combined));
    combined.forEach((record, at) => (record.review = reviews[at]));
    context.log.info(`${project.name} ${seen.branch}: opened ${count(combined.length, 'recombination')}`);
  }
  for (const { mutation, obstacle } of records) {
    if (!mutation) continue;
    const summary = obstacle
      ? `Cannot be recombined: ${describeObstacle(obstacle)}`
      : 'Waiting for the tests';
    await forge.report(mutation, STATUS_NAME, {
      outcome: obstacle ? 'failed' : 'pending',
      summary,
      details: [],
    });
  }
  await context.store.transact(
    `Open ${count(records.length, 'recombination')} of ${project.name} ${seen.branch}`,
    (transaction) =>
      Promise.all(records.map((record) => saveRecombination(context, transaction, project.name, record))),
  );
}
