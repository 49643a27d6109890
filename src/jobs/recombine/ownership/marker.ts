// The ref on a replica that says who manages each of its branches.
import pRetry from 'p-retry';
import { z } from 'zod';
import { StaleRefError } from '../../../git/errors.js';
import { writeCommit } from '../../../git/objects/commits.js';
import { withRemoteFormat } from '../../../git/objects/format.js';
import { headRef, pushAtomically } from '../../../git/remote/transport.js';
import type { Replication } from '../replication.js';

/** Only where the host takes nothing but branches, as Gerrit does with the bot's usual rights. */
export const MARKER_BRANCH = 'ligase-owner';

/** In order of preference. Clones and web pages do not show the first, and it starts no workflow. */
export const MARKER_REFS = ['refs/ligase/owner', headRef(MARKER_BRANCH)];

const FILE = 'owner.json';
const FETCH_TIMEOUT_MS = 2 * 60_000;

const ownerSchema = z.looseObject({
  branch: z.string(),
  /** The branch of the original, after which its recombinations are named. */
  original: z.string(),
  /** Decides. The names and places here are for people. */
  id: z.string().regex(/^\w{1,64}$/),
  project: z.string().regex(/^\w[\w.+-]{0,99}$/),
  since: z.iso.datetime(),
  /** Where the state was at the time. A replica on another machine may be public, and is not told. */
  state: z.object({ path: z.string().max(4096), branch: z.string().max(200) }).optional(),
});
export type BranchOwner = z.infer<typeof ownerSchema>;

const fileSchema = z.object({ owners: z.array(ownerSchema) });

export interface OwnershipMarker {
  ref: string;
  commit: string;
  /** Undefined if the mark cannot be understood. */
  owners: BranchOwner[] | undefined;
}

function parseOwners(content: Buffer | undefined): BranchOwner[] | undefined {
  try {
    return fileSchema.parse(JSON.parse(content?.toString() ?? '')).owners;
  } catch {
    return undefined;
  }
}

const tracking = (ref: string) => ref.replace('refs/', 'refs/marks/');

/** Not `fetchRefs`, which deepens a shallow clone: that fails where no ref matches. */
async function fetchMarkerRefs({ context: { signal }, forge, clone }: Replication): Promise<void> {
  const remote = await forge.remote();
  const args = [
    'fetch',
    '--quiet',
    '--no-tags',
    '--prune',
    '--no-write-fetch-head',
    '--update-shallow',
    '--',
    remote.url,
    // A pattern may match nothing, and unlike `ls-remote` it spares the host from listing every ref.
    ...MARKER_REFS.map((ref) => `+${ref}*:${tracking(ref)}*`),
  ];
  const fetch = () => clone.git(args, { remote, signal, timeoutMs: FETCH_TIMEOUT_MS });
  await withRemoteFormat(clone, remote, async () => {
    // `doctor` may fetch into the same ref at once.
    await pRetry(fetch, {
      shouldRetry: ({ error }) => error instanceof StaleRefError,
      retries: 5,
      minTimeout: 25,
    });
  });
}

/** One round trip. */
export async function fetchMarker(replication: Replication): Promise<OwnershipMarker | undefined> {
  const { clone } = replication;
  await fetchMarkerRefs(replication);
  for (const ref of MARKER_REFS) {
    const commit = await clone.resolve(tracking(ref));
    if (commit) return { ref, commit, owners: parseOwners(await clone.readFile(commit, FILE)) };
  }
  return undefined;
}

/** Compare-and-swap. Throws `StaleRefError` unless `ref` is at `from`, where `undefined` means absent. */
export async function pushMarker(
  { context, forge, clone }: Replication,
  ref: string,
  from: string | undefined,
  owners: readonly BranchOwner[],
): Promise<void> {
  const remote = await forge.remote();
  // This may be the first transfer of a new clone, since a fetch that finds no mark shows no object format.
  await withRemoteFormat(clone, remote, async () => {
    const to = await writeCommit(clone, {
      parents: from === undefined ? [] : [from],
      files: new Map([[FILE, `${JSON.stringify({ owners }, null, 2)}\n`]]),
      message: 'Say which Ligase state manages each branch\n\n[skip ci]\n',
      time: Math.floor(Date.now() / 1000),
    });
    await pushAtomically(clone, remote, [{ ref, from: from ?? null, to }], { signal: context.signal });
  });
}

/** Whether `name` is a `recomb-*` or `target-*` branch of that followed branch, or GitHub's spare one. */
export function isTemporaryOf(
  name: string,
  { branch, original }: Pick<BranchOwner, 'branch' | 'original'>,
): boolean {
  const stem = /^(?:recomb|target|ligase\/recomb)-(.+)-[0-9a-f]{40,64}$/s.exec(name)?.[1];
  return stem === `original-${original}` || stem === `patches-${branch}`;
}
