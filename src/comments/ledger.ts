// Which comments have been dealt with.
import { z } from 'zod';
import type { Context } from '../context.js';
import type { Comment } from '../forges/forge.js';
import { Collection } from '../state/collection.js';
import type { Transaction, View } from '../state/transaction.js';

export const DAY_MS = 24 * 60 * 60_000;
/** An older comment is never carried out, so its entry can go. */
const MAX_AGE_MS = 30 * DAY_MS;
/** The first poll may be the one that a comment set off. */
const GRACE_MS = 60 * 60_000;

const paragraphSchema = z.union([
  z.object({ link: z.string(), text: z.string() }),
  z.object({ text: z.string() }),
  z.object({ items: z.array(z.string()) }),
  z.object({ code: z.string() }),
]);

const roleSchema = z.enum(['maintainer', 'author', 'stranger']);
export type Role = z.infer<typeof roleSchema>;

const marksSchema = z.object({ rechecks: z.int(), builds: z.int() });
/** How many rechecks and builds there had been when a comment was taken up. */
export type Marks = z.infer<typeof marksSchema>;

const entrySchema = z.object({
  id: z.string(),
  at: z.iso.datetime(),
  by: z.string(),
  role: roleSchema,
  stage: z.enum(['begun', 'done', 'answered', 'ignored']),
  marks: marksSchema.optional().describe('While it is begun: the counts of rechecks and builds before it.'),
  reply: z.array(paragraphSchema).optional().describe('While it is done: the answer to send.'),
});
export type Entry = z.infer<typeof entrySchema>;

const rerunSchema = z.object({
  id: z.string(),
  at: z.iso.datetime(),
  author: z.string(),
  revision: z.string(),
});

const ledgerSchema = z
  .object({
    id: z.string(),
    entries: z.array(entrySchema),
    reruns: z.array(rerunSchema).describe('Requests to run a check again, of which a forge keeps no record.'),
  })
  .describe('The commands of the last 30 days on one review or mutation.');
export type Ledger = z.infer<typeof ledgerSchema>;

export const ledgers = new Collection('comments', ['project', 'id'], ledgerSchema);

export const watches = new Collection(
  'comment-watches',
  ['project'],
  z.object({ since: z.iso.datetime() }).describe('Comments from before this time are never carried out.'),
);

export const isRecent = ({ at }: { at: string }): boolean => Date.parse(at) > Date.now() - MAX_AGE_MS;

export const entryOf = ({ id, at, author }: Comment, role: Role, stage: Entry['stage']): Entry => ({
  id,
  at: new Date(at).toISOString(),
  by: author,
  role,
  stage,
});

/** A new state obeys nothing that was written before it existed. */
export async function watchedSince({ store }: Context, view: View, project: string): Promise<string> {
  const watch = await view.get(watches, [project]);
  if (watch) return watch.since;
  const branch = await store.branch();
  const head = await branch.headWithHistory();
  const root = head && (await branch.repository.git(['rev-list', '--max-parents=0', '--timestamp', head]));
  const born = root ? parseInt(root) * 1000 : Date.now();
  // Forges count whole seconds.
  return new Date(Math.floor(Math.max(born, Date.now() - GRACE_MS) / 1000) * 1000).toISOString();
}

export async function changeLedger(
  transaction: Transaction,
  project: string,
  id: string,
  change: (ledger: Ledger) => Partial<Ledger>,
): Promise<void> {
  await transaction.update(ledgers, [project, id], (ledger = { id, entries: [], reruns: [] }) => ({
    ...ledger,
    ...change(ledger),
  }));
}

export function putEntries(transaction: Transaction, project: string, id: string, entries: readonly Entry[]) {
  const replaced = new Set(entries.map((entry) => entry.id));
  return changeLedger(transaction, project, id, (ledger) => ({
    entries: [...ledger.entries.filter((entry) => !replaced.has(entry.id)), ...entries],
  }));
}

export async function forgetOld(transaction: Transaction, project: string): Promise<void> {
  for (const { id, ...ledger } of await transaction.list(ledgers, [project])) {
    const kept = { id, entries: ledger.entries.filter(isRecent), reruns: ledger.reruns.filter(isRecent) };
    const isEmpty = kept.entries.length + kept.reruns.length === 0;
    await transaction.update(ledgers, [project, id], () => (isEmpty ? undefined : kept));
  }
}
