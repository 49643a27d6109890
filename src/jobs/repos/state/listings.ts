import { z } from 'zod';
import { UsageError } from '../../../errors.js';
import { someOf } from '../../../host/text.js';
import { parseNvr } from '../../../rpm/rpm.js';
import { Collection } from '../../../state/collection.js';
import type { Transaction, View } from '../../../state/transaction.js';
import { type RegisteredBuild, packageNameOf, readRegisteredBuild, shardOf } from './builds.js';
import { eventId, recordEvent } from './events.js';
import { readTag, tags } from './tags.js';

const span = { since: eventId, until: eventId.optional().describe('The event that ended it.') };

const entrySchema = z.object({
  nvr: z.string(),
  ...span,
  maven: z.literal(true).optional(),
  rpms: z
    .array(z.string())
    .optional()
    .describe(
      "`SHA256 FILE` of each RPM, copied to a package's last entry so that a repo needs no other document.",
    ),
  rpmsSince: eventId.optional().describe('The event from which `rpms` is right, if it is not `since`.'),
});
export type ListingEntry = z.infer<typeof entrySchema>;

const listingSchema = z
  .object({
    builds: z.array(entrySchema).describe('In the order in which they were tagged.'),
    blocks: z.array(z.object({ name: z.string(), ...span })),
  })
  .describe('What a tag holds and has held, for the packages whose names hash to one shard.');
export type TagListing = z.infer<typeof listingSchema>;

export const listings = new Collection('listings', ['tag', 'shard'], listingSchema);

export const rpmLines = (rpms: RegisteredBuild['rpms']): string[] =>
  rpms.map(({ sha256, file }) => `${sha256} ${file}`);

const isOpen = ({ until }: { until?: number | undefined }) => until === undefined;

/** The shards of one tag that an operation touches, to change in place and then save. */
async function openShards(transaction: Transaction, tag: string, names: readonly string[]) {
  await readTag(transaction, tag);
  const empty = (): TagListing => ({ builds: [], blocks: [] });
  const read = async (key: string) =>
    [key, (await transaction.get(listings, [tag, key])) ?? empty()] as const;
  const shards = new Map(await Promise.all([...new Set(names.map(shardOf))].map(read)));
  const of = (name: string) => shards.get(shardOf(name)) ?? empty();
  return {
    of,
    /** A package's builds that are in the tag now. */
    entries: (name: string) =>
      of(name).builds.filter(
        (entry) => entry.nvr.startsWith(name) && isOpen(entry) && packageNameOf(entry.nvr) === name,
      ),
    save: () =>
      Promise.all([...shards].map(([key, listing]) => transaction.put(listings, [tag, key], listing))),
  };
}

function dropRpms(entry: ListingEntry): void {
  delete entry.rpms;
  delete entry.rpmsSince;
}

/**
 * Tags registered builds in one event; of two builds of a package, the later in the list wins. A build that
 * is in the tag stays as it is, unless `again` makes it the last tagged. Returns the NVRs that were tagged.
 */
export async function tagBuilds(
  transaction: Transaction,
  tag: string,
  nvrs: readonly string[],
  { again = false } = {},
): Promise<string[]> {
  const wanted = [...new Set(nvrs)];
  const shards = await openShards(transaction, tag, wanted.map(packageNameOf));
  const lastWanted = new Map(wanted.map((nvr) => [packageNameOf(nvr), nvr]));
  const fresh = wanted.filter(
    (nvr) => !shards.entries(packageNameOf(nvr)).some((entry) => entry.nvr === nvr),
  );
  const winners = new Map(fresh.map((nvr) => [packageNameOf(nvr), nvr]));
  const moved = [...(again ? lastWanted : [])].flatMap(([name, nvr]) =>
    (winners.get(name) ?? shards.entries(name).at(-1)?.nvr) === nvr ? [] : nvr,
  );
  const tagged = [...fresh, ...moved];
  if (tagged.length === 0) return [];
  const builds = await Promise.all(tagged.map((nvr) => readRegisteredBuild(transaction, nvr)));
  const since = await recordEvent(transaction, { action: 'add', tags: [tag], summary: someOf(tagged) });
  for (const { nvr, rpms, maven } of builds) {
    const name = packageNameOf(nvr);
    for (const entry of shards.entries(name)) {
      dropRpms(entry);
      if (entry.nvr === nvr) entry.until = since;
    }
    shards.of(name).builds.push({ nvr, since, maven: maven && true, rpms: rpmLines(rpms) });
  }
  await shards.save();
  return tagged;
}

/** Takes builds out of a tag in one event. Returns the NVRs that were in it. */
export async function untagBuilds(
  transaction: Transaction,
  tag: string,
  nvrs: readonly string[],
): Promise<string[]> {
  const shards = await openShards(transaction, tag, nvrs.map(packageNameOf));
  const entries = [...new Set(nvrs)].flatMap((nvr) =>
    shards.entries(packageNameOf(nvr)).filter((entry) => entry.nvr === nvr),
  );
  const removed = entries.map(({ nvr }) => nvr);
  if (removed.length === 0) return [];
  const until = await recordEvent(transaction, { action: 'remove', tags: [tag], summary: someOf(removed) });
  for (const entry of entries) dropRpms(Object.assign(entry, { until }));
  await shards.save();
  return removed;
}

/** Blocks packages in a tag, or lifts its own blocks. Returns the names that changed. */
export async function setBlocked(
  transaction: Transaction,
  tag: string,
  names: readonly string[],
  blocked: boolean,
): Promise<string[]> {
  const wrong = names.find((name) => !parseNvr(`${name}-0-0`));
  if (wrong !== undefined) throw new UsageError(`"${wrong}" is not a package's name`);
  const shards = await openShards(transaction, tag, names);
  const blockOf = (name: string) =>
    shards.of(name).blocks.find((block) => block.name === name && isOpen(block));
  const changed = [...new Set(names)].filter((name) => Boolean(blockOf(name)) !== blocked);
  if (changed.length === 0) return [];
  const action = blocked ? 'block' : 'unblock';
  const event = await recordEvent(transaction, { action, tags: [tag], summary: someOf(changed) });
  for (const name of changed) {
    const block = blockOf(name);
    if (block) block.until = event;
    else shards.of(name).blocks.push({ name, since: event });
  }
  await shards.save();
  return changed;
}

/** The tags that hold any of these builds themselves. It reads every tag, so it is for rare operations. */
export async function tagsHolding(view: View, nvrs: readonly string[]): Promise<string[]> {
  const wanted = new Set(nvrs);
  const keys = [...new Set(nvrs.map((nvr) => shardOf(packageNameOf(nvr))))];
  const holding = [];
  for (const tag of await view.children(tags)) {
    const shards = await Promise.all(keys.map((key) => view.get(listings, [tag, key])));
    if (shards.some((shard) => shard?.builds.some((entry) => isOpen(entry) && wanted.has(entry.nvr)))) {
      holding.push(tag);
    }
  }
  return holding;
}

/** Brings a tag's copies up to date after `event` added RPMs to builds. */
export async function refreshListings(
  transaction: Transaction,
  tag: string,
  builds: readonly RegisteredBuild[],
  event: number,
): Promise<void> {
  const shards = await openShards(
    transaction,
    tag,
    builds.map(({ nvr }) => packageNameOf(nvr)),
  );
  for (const { nvr, rpms } of builds) {
    const entry = shards.entries(packageNameOf(nvr)).find((candidate) => candidate.nvr === nvr);
    if (entry?.rpms) Object.assign(entry, { rpms: rpmLines(rpms), rpmsSince: event });
  }
  await shards.save();
}
