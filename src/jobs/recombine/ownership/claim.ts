// Puts a project on its replica's mark. The caller holds the project's lease.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LigaseError, TransientError } from '../../../errors.js';
import { GitError, StaleRefError } from '../../../git/errors.js';
import { isLocalPath } from '../../../git/remote/remote.js';
import { truncate } from '../../../host/text.js';
import type { Replication } from '../replication.js';
import { type Ownership, checkOwnership, readOwnership } from './check.js';
import { type ProjectIdentity, addressOf, identities, randomId } from './identity.js';
import { type BranchOwner, MARKER_REFS, fetchMarker, pushMarker } from './marker.js';

/** How often a ref may be busy, with the mark unchanged, before that counts as a refusal. */
const MAX_BUSY = 3;
const MAX_RACES = 30;

function stateLocationOf({ context: { config }, project }: Replication): BranchOwner['state'] {
  const { url = join(config.baseDir, 'state.git'), branch } = config.state;
  const local = project.replica.url !== undefined && isLocalPath(project.replica.url) && isLocalPath(url);
  return local ? { path: url, branch } : undefined;
}

/** The mark's entries once `id` has every followed branch; undefined if they are so already. */
function ownersAfter(replication: Replication, before: Ownership, id: string): BranchOwner[] | undefined {
  const project = replication.project.name;
  const old = before.marker?.owners ?? [];
  const owners = new Map(
    old.map((owner) => [owner.branch, owner.id === before.id ? { ...owner, id, project } : owner]),
  );
  const claim = { id, project, since: new Date().toISOString(), state: stateLocationOf(replication) };
  for (const { original, replica: branch } of before.watched) {
    const owner = owners.get(branch);
    owners.set(branch, owner?.id === id ? { ...owner, original } : { branch, original, ...claim });
  }
  const after = [...owners.values()];
  return JSON.stringify(after) === JSON.stringify(old) ? undefined : after;
}

type PushResult = 'marked' | 'raced' | { refusal: string };

async function pushTo(
  replication: Replication,
  ref: string,
  from: string | undefined,
  owners: BranchOwner[],
): Promise<PushResult> {
  for (let attempt = 1; ; attempt++) {
    try {
      await pushMarker(replication, ref, from, owners);
      if (from !== undefined) return 'marked';
      // A host may take a ref and never show it, and a rival may have made the other ref.
      const marker = await fetchMarker(replication);
      if (!marker) return { refusal: `The host took ${ref}, but does not show it` };
      return marker.ref === ref ? 'marked' : 'raced';
    } catch (error) {
      if (!(error instanceof GitError || error instanceof StaleRefError)) throw error;
      // Hosts word a lost race in many ways, so the mark itself has to tell.
      if ((await fetchMarker(replication))?.commit !== from) return 'raced';
      if (error instanceof GitError || attempt === MAX_BUSY) return { refusal: error.message };
      await sleep(100 * attempt, undefined, { signal: replication.context.signal });
    }
  }
}

async function pushOwners(
  replication: Replication,
  { marker }: Ownership,
  owners: BranchOwner[],
): Promise<PushResult> {
  let result: PushResult = 'raced';
  for (const ref of marker ? [marker.ref] : MARKER_REFS) {
    result = await pushTo(replication, ref, marker?.commit, owners);
    if (typeof result === 'string') break;
  }
  return result;
}

function saveIdentity(
  { context, project }: Replication,
  identity: ProjectIdentity,
): Promise<ProjectIdentity> {
  return context.store.transact(`Record the claim of ${project.name} on its replica`, (transaction) =>
    transaction.update(identities, [project.name], () => identity),
  );
}

export interface ClaimResult {
  /** How things stood before. */
  before: Ownership;
  /** Why the host did not take the mark. */
  refusal: string | undefined;
}

/**
 * Marks the followed branches as this project's, unless they are. Of two that claim at once, one wins.
 * Without `takeOver` it throws `NotOwnerError` for a branch that somebody else manages.
 */
export async function claimReplica(
  replication: Replication,
  { takeOver = false } = {},
): Promise<ClaimResult> {
  const { project } = replication;
  let first: Ownership | undefined;
  for (let race = 0; race < MAX_RACES; race++) {
    const now = await (takeOver ? readOwnership : checkOwnership)(replication);
    // Only a copy of this state can have the same id, and a new one is what stops it.
    const renew =
      takeOver && !first && now.others.length === 0 && now.marker?.owners?.some(({ id }) => id === now.id);
    first ??= now;
    const id = renew || now.id === undefined ? randomId() : now.id;
    const owners = ownersAfter(replication, now, id);
    // Stored first, so that a kill cannot leave a mark that no state knows.
    const stored =
      now.stored?.id === id ? now.stored : await saveIdentity(replication, { ...now.stored, id });
    const result = owners ? await pushOwners(replication, now, owners) : 'marked';
    if (result === 'raced') continue;
    if (result === 'marked') {
      if (stored.unmarked) await saveIdentity(replication, { ...stored, unmarked: undefined });
      return { before: first, refusal: undefined };
    }

    const reason = truncate(result.refusal, 1000);
    if (takeOver && now.marker) {
      await saveIdentity(replication, { ...stored, id: now.id ?? id });
      throw new LigaseError(`The host refused to change ${now.marker.ref}. ${reason}`, {
        next: 'Let the bot push to that ref, or delete it, and run the command again.',
      });
    }
    const branches = now.watched.map(({ replica }) => replica);
    // The host's words vary, which must not cost a commit on every pass.
    const unmarked = {
      replica: addressOf(project.replica),
      branches,
      reason: stored.unmarked?.reason ?? reason,
    };
    await saveIdentity(replication, { ...stored, id, unmarked });
    return { before: first, refusal: reason };
  }
  throw new TransientError("Others kept changing the replica's mark");
}
