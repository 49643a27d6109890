import { isDeepStrictEqual } from 'node:util';
import { StaleRefError } from '../../git/errors.js';
import { shortId } from '../../git/repository.js';
import { count } from '../../host/text.js';
import { type Landing, appendLandings } from '../../state/landings.js';
import type { Lease } from '../../state/leases.js';
import { type Backup, pushBackups } from '../backups.js';
import { backupBranch, patchesBranch, tagBranch } from '../names.js';
import type { Observation, Position } from '../plan.js';
import {
  NO_DIRECTIVES,
  type Intent,
  type Removal,
  type Reviewed,
  attemptsOf,
  directives,
  droppedPatches,
  intents,
  recombinations,
  standings,
} from '../records.js';
import type { Replication } from '../replication.js';
import { saveRecombination } from '../save.js';
import { takenUnchanged } from '../trees/taken.js';
import { testVerdict } from '../verdict.js';
import { describeRemoval } from '../wording.js';
import { fetchTargets, moveBranches } from '../transfer.js';

const EARLIER_INTENTS = 10;

/** Every head that this landing, or somebody's forced push before it, would leave unreachable. */
async function backups(
  { clone }: Replication,
  seen: Observation,
  chain: readonly Reviewed[],
  from: Position,
): Promise<Backup[]> {
  const { branch, heads, lastLanding } = seen;
  const kept = chain
    .filter(({ mutation, patches, result }) => !mutation && result.patches !== patches)
    .map(({ patches }) => ({ branch: patchesBranch(branch), commit: patches }));
  const shipped =
    lastLanding && lastLanding.patches !== from.patches && (await clone.resolve(lastLanding.patches));
  if (shipped && !(await clone.isAncestor(shipped, from.patches)))
    kept.push({ branch: patchesBranch(branch), commit: shipped });

  const tag = heads.get(tagBranch(branch));
  const ours = tag === lastLanding?.commit || chain.some(({ result }) => result.target === tag);
  if (tag !== undefined && !ours && !(await clone.isAncestor(tag, chain.at(-1)?.result.target ?? tag))) {
    kept.push({ branch: tagBranch(branch), commit: tag });
  }
  return kept;
}

/** Moves B, B-patches and B-tag together, and only from where they were seen. */
export async function land(
  replication: Replication,
  lease: Lease,
  seen: Observation,
  chain: readonly Reviewed[],
  from: Position,
): Promise<void> {
  const { context, project, clone } = replication;
  const { branch } = seen;
  const last = chain.at(-1);
  if (!last) return;
  await fetchTargets(replication, chain);
  const moves = [
    { branch, from: from.base, to: last.base },
    { branch: patchesBranch(branch), from: from.patches, to: last.result.patches },
    { branch: tagBranch(branch), from: seen.heads.get(tagBranch(branch)) ?? null, to: last.result.target },
  ];
  await pushBackups(replication, seen.heads, await backups(replication, seen, chain, from));
  // After a rewrite, the patches have ids that upstream cannot have seen.
  const { base } = chain.findLast(({ patches }) => patches === from.patches) ?? last;
  const taken = await takenUnchanged(clone, from.base, base, from.patches);

  const key = [project.name, branch];
  await context.store.transact(
    `Start to land ${shortId(last.result.target)} on ${project.name} ${branch}`,
    async (transaction) => {
      await lease.confirm(transaction);
      // A hold or a recheck that was acknowledged since the branch was observed still counts.
      let unchanged = isDeepStrictEqual(
        (await transaction.get(directives, key)) ?? NO_DIRECTIVES,
        seen.directives,
      );
      for (const { name, rechecks } of chain) {
        unchanged &&= (await transaction.get(recombinations, [project.name, name]))?.rechecks === rechecks;
      }
      if (!unchanged) throw new StaleRefError(`A maintainer ruled on ${branch} while it was about to land`);
      const earlier = attemptsOf(await transaction.get(intents, key))
        .filter((attempt) => !isDeepStrictEqual(attempt.moves, moves))
        .slice(0, EARLIER_INTENTS);
      await transaction.put(intents, key, {
        moves,
        chain: chain.map(({ name, result, verdict }) => ({ name, target: result.target, verdict })),
        absorbed: taken.length > 0 ? taken : undefined,
        earlier: earlier.length > 0 ? earlier : undefined,
      });
    },
  );
  await finish(replication, seen, chain, moves);
}

function landingOf(record: Reviewed, seen: Observation, at: string): Omit<Landing, 'number'> {
  const { base, subject, override, review, mutation, result, outcomes = [] } = record;
  const passed =
    testVerdict(record, seen.reviews.get(record.name)) === 'approved' ||
    outcomes.some((outcome) => outcome.passed);
  return {
    at,
    commit: result.target,
    base,
    patches: result.patches,
    subject,
    basis: override ? 'override' : passed ? 'tested' : 'untested',
    override,
    review,
    mutation,
    logs: outcomes.flatMap(({ log }) => log ?? []),
  };
}

/** Makes the moves that are left of an intended landing, and records it. Only then is it built. */
export async function finish(
  replication: Replication,
  seen: Observation,
  chain: readonly Reviewed[],
  moves: Intent['moves'],
): Promise<void> {
  const { context, project } = replication;
  await moveBranches(replication, moves);

  const { branch } = seen;
  const key = [project.name, branch];
  const at = new Date().toISOString();
  const shipped = chain.filter((record) => record.verdict === 'approved');
  const tip = `${tagBranch(branch)} is at ${shortId(shipped.at(-1)?.result.target ?? '')}`;
  const removed = await context.store.transact(
    `Land ${count(shipped.length, 'recombination')} of ${project.name}: ${tip}`,
    async (transaction): Promise<Removal[]> => {
      const last = chain.at(-1);
      const intent = attemptsOf(await transaction.get(intents, key)).find(
        (attempt) => attempt.chain.at(-1)?.name === last?.name,
      );
      // A pass that took over the lease may have recorded it already.
      if (!last || !intent) return [];
      await transaction.delete(intents, key);
      await appendLandings(
        transaction,
        project.name,
        branch,
        shipped.map((record) => landingOf(record, seen, at)),
      );
      // A branch that is deleted is put back where this says.
      await transaction.update(
        standings,
        key,
        (standing) => standing && { ...standing, base: last.base, patches: last.result.patches },
      );
      for (const record of chain)
        await saveRecombination(context, transaction, project.name, { ...record, landed: true });
      const dropped = [
        ...(intent.absorbed ?? []).map((removal) => ({ ...removal, backup: branch, at })),
        ...chain.flatMap(({ patches, result }) =>
          result.removed.map((removal) => ({
            ...removal,
            backup: backupBranch(patchesBranch(branch), patches),
            at,
          })),
        ),
      ];
      for (const patch of dropped) await transaction.put(droppedPatches, [...key, patch.commit], patch);
      return dropped;
    },
  );
  for (const removal of removed) {
    context.log[removal.reason === 'absorbed' ? 'info' : 'warn'](
      `${project.name} ${branch}: dropped ${describeRemoval(removal)}`,
    );
  }
  context.log.info(`${project.name} ${branch}: landed ${count(shipped.length, 'recombination')}; ${tip}`);
}
