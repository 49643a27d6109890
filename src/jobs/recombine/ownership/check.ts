// One replica has one state: whether this project may change the branches that it follows. Only reads.
import type { WatchedBranch } from '../../../config/sections/project.js';
import { LigaseError } from '../../../errors.js';
import { openRemote } from '../../../forges/open.js';
import { type Heads, listHeads } from '../../../git/remote/transport.js';
import { watchedBranches } from '../planning/watched-branches.js';
import type { Replication } from '../replication.js';
import { findLigaseWork, findOtherName, readKnownBranches } from './evidence.js';
import { type ProjectIdentity, findProjectById, identities, readProjectId } from './identity.js';
import { type BranchOwner, type OwnershipMarker, fetchMarker } from './marker.js';

/** Who else manages a branch. */
export type OtherManager = { branch: string } & (
  | { kind: 'project'; name: string }
  | { kind: 'state'; owner: BranchOwner }
  | { kind: 'unmarked'; evidence: string }
  | { kind: 'unreadable'; ref: string }
);

export interface Ownership {
  /** Undefined for a new project. */
  id: string | undefined;
  stored: ProjectIdentity | undefined;
  marker: OwnershipMarker | undefined;
  watched: WatchedBranch[];
  others: OtherManager[];
}

export class NotOwnerError extends LigaseError {}

export async function readOwnership(replication: Replication): Promise<Ownership> {
  const { context, project, forge } = replication;
  const marker = await fetchMarker(replication);
  // After the mark, since an id is stored before it is pushed.
  const view = await context.store.view();
  const original = project.branches
    ? undefined
    : await listHeads(await openRemote(context, project.original), context.signal);
  const watched = await watchedBranches(view, project, {}, original);
  const id = await readProjectId(view, project.name);
  const owners = new Map(marker?.owners?.map((owner) => [owner.branch, owner]));
  let known: Set<string> | undefined;
  let heads: Heads | undefined;

  async function findOther(followed: WatchedBranch): Promise<OtherManager | undefined> {
    const branch = followed.replica;
    if (marker && !marker.owners) return { branch, kind: 'unreadable', ref: marker.ref };
    const owner = owners.get(branch);
    if (owner) {
      if (owner.id === id) return undefined;
      const name = await findProjectById(view, owner.id);
      return name === undefined ? { branch, kind: 'state', owner } : { branch, kind: 'project', name };
    }
    known ??= await readKnownBranches(view, project.name);
    if (known.has(branch)) return undefined;
    heads ??= await listHeads(await forge.remote(), context.signal);
    const name = await findOtherName(replication, view, branch, heads);
    if (name !== undefined) return { branch, kind: 'project', name };
    const evidence = await findLigaseWork(replication, followed, heads);
    return evidence === undefined ? undefined : { branch, kind: 'unmarked', evidence };
  }

  const others: OtherManager[] = [];
  for (const followed of watched) {
    const other = await findOther(followed);
    if (other) others.push(other);
  }
  return { id, stored: await view.get(identities, [project.name]), marker, watched, others };
}

export function describeOwner({ project, since, state }: BranchOwner): string {
  return `the project ${project} of another state, which claimed it on ${since.slice(0, 10)}${state ? ` from ${state.path}` : ''}`;
}

function errorFor({ context, project }: Replication, other: OtherManager): NotOwnerError {
  const takeOver = `\`ligase project take-over ${project.name}\``;
  const stopped = (cause: string, next: string) =>
    new NotOwnerError(`stopped: the replica's ${other.branch} ${cause}`, { next });
  const useThatState = `To work with that state, give its --config and --base-dir, or set its \`state.url\`. If it is lost or retired, run ${takeOver}; its holds then no longer apply.`;
  switch (other.kind) {
    case 'project':
      return stopped(
        `is managed by the project ${other.name} of this state`,
        context.config.projects.some(({ name }) => name === other.name)
          ? `Let only one project follow it. If that is to be ${project.name}, run ${takeOver}.`
          : `If it is the same project, run \`ligase project rename ${other.name} ${project.name}\`, or call it ${other.name} in the configuration. To start afresh, without its holds, run ${takeOver}.`,
      );
    case 'state':
      return stopped(`is managed by ${describeOwner(other.owner)}`, useThatState);
    case 'unmarked':
      return stopped(`is managed by Ligase with another state: ${other.evidence}`, useThatState);
    case 'unreadable':
      return stopped(
        `may be managed by another state: ${other.ref} is not a mark that this Ligase can read`,
        `Upgrade Ligase, or run ${takeOver} to replace the mark.`,
      );
  }
}

/** Throws `NotOwnerError` if another state or another project manages a branch that this one follows. */
export async function checkOwnership(replication: Replication): Promise<Ownership> {
  let ownership = await readOwnership(replication);
  if (ownership.others.length > 0) {
    // A pass may know the state from before another worker of it made its claim.
    await replication.context.store.reload();
    ownership = await readOwnership(replication);
  }
  const [other] = ownership.others;
  if (other) throw errorFor(replication, other);
  return ownership;
}
