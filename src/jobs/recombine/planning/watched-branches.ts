// Which branches a project follows.
import { branchesOf } from '../../../config/layout.js';
import type { WatchedBranch } from '../../../config/sections/project.js';
import { LigaseError } from '../../../errors.js';
import { isBranchName } from '../../../git/names.js';
import type { Heads } from '../../../git/remote/transport.js';
import { UNDECODABLE } from '../../../host/text.js';
import type { View } from '../../../state/transaction.js';
import type { Selection } from '../../../work/job.js';
import { isReserved } from '../names.js';
import type { Replicated } from '../replication.js';
import { branchStatuses } from '../state/records.js';

export const MAX_UNLISTED_BRANCHES = 1000;
/** A host keeps a ref in a file, whose name has to hold this, a prefix and a commit id. */
const MAX_NAME_BYTES = 160;

function checkBranchName(name: string, original: Heads): string | undefined {
  if (isReserved(name, original)) return 'its name means something to Ligase';
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) return `its name is longer than ${MAX_NAME_BYTES} bytes`;
  if (name.includes(UNDECODABLE)) return 'its name is not UTF-8';
  return isBranchName(name) && !/[\u2028\u2029]/.test(name) ? undefined : 'its name is not safe in a command';
}

/**
 * The configured branches; or else the original's, with those that were followed before and are gone.
 * Whoever can push to the original chooses those names, so some are `skipped`.
 */
export async function chooseBranches(view: View, project: Replicated, original: Heads = new Map()) {
  const skipped: { name: string; reason: string }[] = [];
  if (project.branches) return { watched: project.branches, skipped };
  if (original.size > MAX_UNLISTED_BRANCHES) {
    throw new LigaseError(
      `The original has ${original.size} branches, and at most ${MAX_UNLISTED_BRANCHES} are followed unasked`,
      { next: 'List those to follow in `original.watch-branches`.' },
    );
  }
  const before = new Set(
    (await view.list(branchStatuses, [project.name])).map((branchStatus) => branchStatus.original),
  );
  const mapped = (name: string) => project.replica.branchMappings[name];
  const names = [...new Set([...original.keys(), ...before])];
  // Of two that want one branch of the replica, a newcomer yields, unless the configuration sends it there.
  const rank = (name: string) => (mapped(name) === undefined ? 2 : 0) + (before.has(name) ? 0 : 1);
  const users = new Map<string, string>();
  for (const name of names.toSorted((a, b) => rank(a) - rank(b))) {
    const replica = mapped(name) ?? name;
    const needed = Object.values(branchesOf(project.replica.layout, replica));
    const taken = needed.find((branch) => users.has(branch));
    const clash = taken && `the replica's ${taken} belongs to "${users.get(taken) ?? ''}"`;
    const reason = (before.has(name) ? undefined : checkBranchName(name, original)) ?? clash;
    if (reason === undefined) for (const branch of needed) users.set(branch, name);
    else skipped.push({ name, reason });
  }
  const followed = new Set(users.values());
  const watched = names
    .filter((name) => followed.has(name))
    .map((name) => ({ original: name, replica: mapped(name) ?? name }));
  return { watched, skipped };
}

/** Those that a selection names, by their name on either side. */
export async function watchedBranches(
  view: View,
  project: Replicated,
  selection: Selection = {},
  original?: Heads,
): Promise<WatchedBranch[]> {
  return (await chooseBranches(view, project, original)).watched.filter((one) => isSelected(one, selection));
}

export function isSelected({ original, replica }: WatchedBranch, { branches }: Selection): boolean {
  return branches === undefined || branches.includes(original) || branches.includes(replica);
}
