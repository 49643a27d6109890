// Which comments have been dealt with.
import { z } from 'zod';
import type { Context } from '../../../context.js';
import type { Comment } from '../../../forges/forge.js';
import { DAY_MS } from '../../../host/time.js';
import { Collection } from '../../../state/collection.js';
import type { Transaction, View } from '../../../state/transaction.js';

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

const retryCountsSchema = z.object({ rechecks: z.int(), builds: z.int() });
/** How many rechecks and builds there had been when a comment was taken up. */
export type RetryCounts = z.infer<typeof retryCountsSchema>;

const handledCommentSchema = z.object({
  id: z.string(),
  at: z.iso.datetime(),
  by: z.string(),
  role: roleSchema,
  stage: z.enum(['begun', 'done', 'answered', 'ignored']),
  marks: retryCountsSchema
    .optional()
    .describe('While it is begun: the counts of rechecks and builds before it.'),
  reply: z.array(paragraphSchema).optional().describe('While it is done: the answer to send.'),
});
export type HandledComment = z.infer<typeof handledCommentSchema>;

const rerunSchema = z.object({
  id: z.string(),
  at: z.iso.datetime(),
  author: z.string(),
  revision: z.string(),
});

const commentLogSchema = z
  .object({
    id: z.string(),
    entries: z.array(handledCommentSchema),
    reruns: z.array(rerunSchema).describe('Requests to run a check again, of which a forge keeps no record.'),
  })
  .describe('The commands of the last 30 days on one review or mutation.');
export type CommentLog = z.infer<typeof commentLogSchema>;

export const commentLogs = new Collection('comments', ['project', 'id'], commentLogSchema);

export const commentWatches = new Collection(
  'comment-watches',
  ['project'],
  z.object({ since: z.iso.datetime() }).describe('Comments from before this time are never carried out.'),
);

export const isRecent = ({ at }: { at: string }): boolean => Date.parse(at) > Date.now() - MAX_AGE_MS;

export const handledCommentOf = (
  { id, at, author }: Comment,
  role: Role,
  stage: HandledComment['stage'],
): HandledComment => ({
  id,
  at: new Date(at).toISOString(),
  by: author,
  role,
  stage,
});

/** A new state obeys nothing that was written before it existed. */
export async function watchedSince({ store }: Context, view: View, project: string): Promise<string> {
  const watch = await view.get(commentWatches, [project]);
  if (watch) return watch.since;
  const branch = await store.branch();
  const head = await branch.headWithHistory();
  const root = head && (await branch.repository.git(['rev-list', '--max-parents=0', '--timestamp', head]));
  const born = root ? parseInt(root) * 1000 : Date.now();
  // Forges count whole seconds.
  return new Date(Math.floor(Math.max(born, Date.now() - GRACE_MS) / 1000) * 1000).toISOString();
}

export async function updateCommentLog(
  transaction: Transaction,
  project: string,
  id: string,
  change: (log: CommentLog) => Partial<CommentLog>,
): Promise<void> {
  await transaction.update(commentLogs, [project, id], (log = { id, entries: [], reruns: [] }) => ({
    ...log,
    ...change(log),
  }));
}

export function putHandledComments(
  transaction: Transaction,
  project: string,
  id: string,
  entries: readonly HandledComment[],
) {
  const replaced = new Set(entries.map((entry) => entry.id));
  return updateCommentLog(transaction, project, id, (log) => ({
    entries: [...log.entries.filter((entry) => !replaced.has(entry.id)), ...entries],
  }));
}

export async function forgetOld(transaction: Transaction, project: string): Promise<void> {
  for (const { id, ...log } of await transaction.list(commentLogs, [project])) {
    const kept = { id, entries: log.entries.filter(isRecent), reruns: log.reruns.filter(isRecent) };
    const isEmpty = kept.entries.length + kept.reruns.length === 0;
    await transaction.update(commentLogs, [project, id], () => (isEmpty ? undefined : kept));
  }
}
