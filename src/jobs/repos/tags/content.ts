import type { Key } from '../../../state/collection.js';
import { Transaction, type View } from '../../../state/transaction.js';
import { asOf, packageNameOf, readRegisteredBuild, shardOf } from '../state/builds.js';
import { type ListingEntry, type TagListing, listings, rpmLines } from '../state/listings.js';
import { readInheritance } from '../state/tags.js';

interface ContentQuery {
  /** Default: now. */
  event?: number | undefined;
  /** Whether ancestors' builds count; their blocks always do. Default: true. */
  inherit?: boolean | undefined;
  /** How many builds of each package, the winner first. Default: 1. */
  latest?: number | undefined;
  package?: string | undefined;
}

export interface TaggedBuild {
  name: string;
  /** The tag that holds it, which may be an ancestor. */
  tag: string;
  entry: Readonly<ListingEntry>;
}

export interface TagContent {
  builds: TaggedBuild[];
  blocked: { name: string; tag: string }[];
}

/** One RPM of a tag, as far as a repo needs to know it. */
export interface TaggedRpm {
  /** The name of its build's package. */
  package: string;
  name: string;
  arch: string;
  file: string;
  sha256: string;
}

const MAX_CACHED_SHARDS = 1024;
/** By the ids of their blobs. Of a large tag, a server then parses only the shards that changed. */
const cachedShards = new Map<string, TagListing | undefined>();

async function readShard(view: View, key: Key): Promise<TagListing | undefined> {
  if (view instanceof Transaction && view.staged.has(listings.path(key))) return view.get(listings, key);
  const id = await view.fingerprint(listings, key);
  if (id === undefined) return undefined;
  const listing = cachedShards.get(id) ?? (await view.get(listings, key));
  // A map keeps the order of insertion, so its first key is the one least recently used.
  cachedShards.delete(id);
  cachedShards.set(id, listing);
  const [oldest = id] = cachedShards.keys();
  if (cachedShards.size > MAX_CACHED_SHARDS) cachedShards.delete(oldest);
  return listing;
}

/** Adds one shard, given in order of inheritance. The first tag that blocks or holds a package decides. */
function resolveShard(
  content: TagContent,
  chain: { tag: string; listing?: TagListing }[],
  query: ContentQuery,
): void {
  const { event = Infinity, inherit = true, latest = 1 } = query;
  const counts = (name: string, { since, until }: Pick<ListingEntry, 'since' | 'until'>) =>
    since <= event && (until === undefined || until > event) && (query.package ?? name) === name;
  /** How many more builds of a package are wanted. */
  const room = new Map<string, number>();
  for (const [depth, { tag, listing }] of chain.entries()) {
    for (const block of listing?.blocks ?? []) {
      if (!counts(block.name, block) || room.has(block.name)) continue;
      room.set(block.name, 0);
      content.blocked.push({ name: block.name, tag });
    }
    for (const entry of listing?.builds.toReversed() ?? []) {
      const name = packageNameOf(entry.nvr);
      const left = room.get(name) ?? latest;
      if (!counts(name, entry) || left <= 0) continue;
      room.set(name, left - 1);
      if (inherit || depth === 0) content.builds.push({ name, tag, entry });
    }
  }
}

/** What a tag holds. Packages come in no order, and the builds of one package in order of precedence. */
export async function readTagContent(view: View, tag: string, query: ContentQuery = {}): Promise<TagContent> {
  const chain = (await readInheritance(view, tag, query.event)).map(({ name }) => name);
  const keys =
    query.package === undefined
      ? new Set((await Promise.all(chain.map((name) => view.children(listings, [name])))).flat())
      : [shardOf(query.package)];
  const read = (key: string) =>
    Promise.all(chain.map(async (name) => ({ tag: name, listing: await readShard(view, [name, key]) })));
  const content: TagContent = { builds: [], blocked: [] };
  for (const shard of await Promise.all([...keys].map(read))) resolveShard(content, shard, query);
  return content;
}

/** The RPMs that tagged builds had at an event. */
export async function readTaggedRpms(
  view: View,
  builds: readonly TaggedBuild[],
  event = Infinity,
): Promise<TaggedRpm[]> {
  const uncopied = builds.filter(({ entry }) => !entry.rpms || (entry.rpmsSince ?? 0) > event);
  const read = async ({ entry }: TaggedBuild) =>
    [entry, rpmLines(asOf((await readRegisteredBuild(view, entry.nvr)).rpms, event))] as const;
  const fetched = new Map(await Promise.all(uncopied.map(read)));
  const rpms: TaggedRpm[] = [];
  for (const { name, entry } of builds) {
    for (const line of fetched.get(entry) ?? entry.rpms ?? []) {
      const space = line.indexOf(' ');
      const file = line.slice(space + 1);
      const arch = file.slice(file.lastIndexOf('.', file.length - 5) + 1, -4);
      rpms.push({ package: name, name: packageNameOf(file), arch, file, sha256: line.slice(0, space) });
    }
  }
  return rpms;
}
