import { readCommit } from '../../../git/objects/commits.js';
import { headRef } from '../../../git/remote/transport.js';
import { count } from '../../../host/text.js';
import { isBackupOf, isSingle, targetBranch } from '../names.js';
import type { BranchObservation, Position, Wanted } from '../plan.js';
import { conflictPolicyOf } from '../planning/policy.js';
import { horizonOf } from '../planning/slots.js';
import type { Replication } from '../replication.js';
import { STATUS_NAME, describeMergeProblem, isLoss } from '../reporting/describe.js';
import { type Recombination, briefSubject, isReviewed } from '../state/records.js';
import { saveRecombination } from '../state/save.js';
import { copyLfsObjects, fetchCommits, fetchTargets } from '../transfer/refs.js';
import { chainMerges } from '../trees/chain.js';
import { type CombineOutcome, combine } from '../trees/combine.js';
import { mutate } from '../trees/mutate.js';
import { type Combined, draftReviews } from './drafts.js';
import { retire } from './retire.js';

type Made = Wanted & CombineOutcome;

/** Where one of these moves the patches, the plan for those after it is out of date, so they follow it. */
async function makeQueue(
  replication: Replication,
  seen: BranchObservation,
  from: Position,
  queue: readonly Wanted[],
): Promise<Made[]> {
  const { project } = replication;
  const [first] = queue;
  if (!first) return [];
  const run = queue.filter((wanted) => wanted.patches === first.patches);
  const bases = run.map(({ base }) => base);
  const policy = {
    onConflict: conflictPolicyOf(project).onConflict,
    rules: project.conflictRules,
    interval: from.interval,
  };
  const watched = { original: seen.original, replica: seen.branch };
  const outcomes =
    isSingle(seen.branches) && first.kind === 'original'
      ? await chainMerges(
          replication,
          watched,
          bases.map((id) => ({ id, tag: from.releases?.get(id) })),
          first.patches,
          policy,
        )
      : await combine(replication, bases, first.patches, policy);
  return outcomes.map((outcome, at) => ({ ...(run[at] as Wanted), ...outcome }));
}

async function makeMutations(
  replication: Replication,
  seen: BranchObservation,
  from: Position,
  mutations: readonly Wanted[],
): Promise<Made[]> {
  if (mutations.length === 0) return [];
  const { clone, forge } = replication;
  const backups = [...seen.heads]
    .filter(([name]) => isBackupOf(name, seen.branches.patches))
    .map(([name, commit]) => ({ ref: headRef(name), commit }));
  const proposed = mutations.flatMap(({ proposal }) =>
    proposal ? { ref: proposal.ref, commit: proposal.revision } : [],
  );
  await fetchCommits(replication, [...backups, ...proposed]);
  const shipped = seen.lastLanding && (await clone.resolve(seen.lastLanding.patches));
  const formerPatches = [...backups.map(({ commit }) => commit), ...(shipped ? [shipped] : [])];

  const upstream = isSingle(seen.branches) ? from.head : undefined;
  const made: Made[] = [];
  for (const wanted of mutations) {
    const { proposal, base, patches } = wanted;
    // A proposal that was revised a moment ago is left to the next pass.
    if (!proposal || !(await clone.resolve(proposal.revision))) continue;
    if (await clone.isAncestor(proposal.revision, patches))
      await forge.settleProposal(clone, proposal, patches);
    else
      made.push({
        ...wanted,
        ...(await mutate(replication, proposal, { base, patches, formerPatches, upstream })),
      });
  }
  return made;
}

async function toRecord(
  { clone, project }: Replication,
  seen: BranchObservation,
  from: Position,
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
    ...conflictPolicyOf(project),
    singleBranch: isSingle(seen.branches) || undefined,
    horizon: !proposal && (obstacle ?? result.removed.find(isLoss)) ? horizonOf(from) : undefined,
    result,
    obstacle,
    verdict: obstacle ? 'obstructed' : 'pending',
  };
}

/** Makes the wanted recombinations, or replaces outdated ones, and puts them up for review. */
export async function open(
  replication: Replication,
  seen: BranchObservation,
  { wanted, from }: { wanted: readonly Wanted[]; from: Position },
): Promise<void> {
  const { context, project, forge, clone } = replication;
  const ofKind = (kind: Wanted['kind']) => wanted.filter((entry) => entry.kind === kind);
  const inputs = new Set(wanted.map(({ patches }) => patches));
  const rewriters = [...seen.records.values()].filter(isReviewed).filter(({ name, patches, result }) => {
    return result.patches !== patches && inputs.has(result.patches) && seen.heads.has(targetBranch(name));
  });
  await fetchTargets(replication, rewriters);
  const made = [
    ...(await makeQueue(replication, seen, from, ofKind('patches'))),
    ...(await makeQueue(replication, seen, from, ofKind('original'))),
    ...(await makeMutations(replication, seen, from, ofKind('mutation'))),
  ];
  const records = await Promise.all(made.map((entry) => toRecord(replication, seen, from, entry)));

  const obstructed = records.filter((record) => record.obstacle);
  await retire(replication, seen, obstructed.map(({ name }) => seen.records.get(name)).filter(isReviewed));
  const combined = records.filter((record): record is Combined => record.result !== undefined);
  if (combined.length > 0) {
    await copyLfsObjects(
      replication,
      combined.map(({ result }) => result.target),
    );
    const reviews = await forge.openReviews(clone, await draftReviews(replication, seen, combined));
    combined.forEach((record, at) => (record.review = reviews[at]));
    context.log.info(`${project.name} ${seen.branch}: opened ${count(combined.length, 'recombination')}`);
  }
  for (const { mutation, obstacle } of records) {
    if (!mutation) continue;
    const summary = obstacle
      ? `Cannot be recombined: ${describeMergeProblem(obstacle)}`
      : 'Waiting for the tests';
    await forge.report(mutation, STATUS_NAME, {
      outcome: obstacle ? 'failed' : 'pending',
      summary,
      details: [],
    });
  }
  await context.store.defer(
    `Open ${count(records.length, 'recombination')} of ${project.name} ${seen.branch}`,
    (transaction) =>
      Promise.all(records.map((record) => saveRecombination(context, transaction, project.name, record))),
  );
}
