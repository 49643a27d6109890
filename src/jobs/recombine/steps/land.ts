import { isDeepStrictEqual } from 'node:util';
import { StaleRefError } from '../../../git/errors.js';
import { shortId } from '../../../git/repository.js';
import type { Lease } from '../../../work/lease.js';
import { isSingle } from '../names.js';
import { inspectLanding } from '../patches/inspect.js';
import type { BranchObservation, Position } from '../plan.js';
import type { Replication } from '../replication.js';
import {
  NO_DIRECTIVES,
  type Reviewed,
  attemptsOf,
  directives,
  intents,
  recombinations,
} from '../state/records.js';
import { type Backup, pushBackups } from '../transfer/backups.js';
import { fetchTargets } from '../transfer/refs.js';
import { finishLanding } from './finish.js';

const EARLIER_INTENTS = 10;

/** Every head that this landing, or somebody's forced push before it, would leave unreachable. */
async function findBackups(
  { clone }: Replication,
  seen: BranchObservation,
  chain: readonly Reviewed[],
  from: Position,
): Promise<Backup[]> {
  const { branches, heads, lastLanding } = seen;
  const kept = chain
    .filter(({ result }) => !isSingle(branches) && result.removed.length > 0)
    .map(({ patches }) => ({ branch: branches.patches, commit: patches }));
  const shipped =
    lastLanding && lastLanding.patches !== from.patches && (await clone.resolve(lastLanding.patches));
  if (shipped && !(await clone.isAncestor(shipped, from.patches)))
    kept.push({ branch: branches.patches, commit: shipped });

  const tag = isSingle(branches) ? undefined : heads.get(branches.shipped);
  const ours = tag === lastLanding?.commit || chain.some(({ result }) => result.target === tag);
  if (tag !== undefined && !ours && !(await clone.isAncestor(tag, chain.at(-1)?.result.target ?? tag))) {
    kept.push({ branch: branches.shipped, commit: tag });
  }
  return kept;
}

function movesOf({ branches, heads }: BranchObservation, from: Position, { base, result }: Reviewed) {
  const patches = { branch: branches.patches, from: from.patches, to: result.patches };
  if (isSingle(branches)) return [patches];
  return [
    { branch: branches.followed, from: from.base, to: base },
    patches,
    { branch: branches.shipped, from: heads.get(branches.shipped) ?? null, to: result.target },
  ];
}

/** Moves the branches together, and only from where they were seen. */
export async function land(
  replication: Replication,
  lease: Lease,
  seen: BranchObservation,
  chain: readonly Reviewed[],
  from: Position,
): Promise<void> {
  const { context, project, clone } = replication;
  const { branch } = seen;
  const last = chain.at(-1);
  if (!last) return;
  await fetchTargets(replication, chain);
  const moves = movesOf(seen, from, last);
  if (isSingle(seen.branches) && !(await clone.isAncestor(from.patches, last.result.target)))
    throw new Error(`${shortId(last.result.target)} is not a fast-forward of ${branch}`);
  const backups = await findBackups(replication, seen, chain, from);
  await pushBackups(replication, seen.heads, backups);
  const found = await inspectLanding(replication, { seen, chain, from, backups });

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
        ...found,
        earlier: earlier.length > 0 ? earlier : undefined,
      });
    },
  );
  await finishLanding(replication, seen, chain, moves);
}
