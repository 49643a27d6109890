import { createHash } from 'node:crypto';
import { z } from 'zod';
import { type ForgeEvent, movedRef } from '../../event.js';

const KINDS = new Map<string, ForgeEvent['kind']>([
  ['patchset-created', 'revision'],
  ['change-restored', 'revision'],
  ['wip-state-changed', 'revision'],
  ['private-state-changed', 'revision'],
  ['comment-added', 'comment'],
  ['vote-deleted', 'vote'],
  ['reviewer-deleted', 'vote'],
  ['change-merged', 'closed'],
  ['change-abandoned', 'closed'],
  ['change-deleted', 'closed'],
]);

const word = z.string().max(1000);
/** Some versions of the webhooks plugin send an object. */
const project = z.union([word, z.object({ name: word }).transform(({ name }) => name)]);
const account = z
  .object({ username: word.optional(), email: word.optional() })
  .transform(({ username, email }) => username ?? email)
  .optional();
const refUpdate = z.object({ project, refName: word, oldRev: word.optional(), newRev: word });

const payloadSchema = z.object({
  type: z.string(),
  eventCreatedOn: z.number().optional(),
  refUpdate: refUpdate.optional(),
  refUpdates: z.array(refUpdate).default([]),
  change: z.object({ project, branch: word, number: z.coerce.number().int().positive() }).optional(),
  patchSet: z.object({ revision: word }).optional(),
  comment: z.string().optional(),
  // Each type of event has its own word for who caused it.
  author: account,
  uploader: account,
  submitter: account,
  abandoner: account,
  restorer: account,
  changer: account,
  remover: account,
  deleter: account,
});

const idOf = (...facts: unknown[]) => createHash('sha1').update(JSON.stringify(facts)).digest('hex');

/**
 * What a webhook's body or a line of `stream-events` says: nothing if it is of no interest or malformed.
 * An event has one id whichever way it came, and whether alone or in a batch.
 */
export function gerritEvents(payload: unknown): ForgeEvent[] {
  const event = payloadSchema.safeParse(payload).data;
  if (!event) return [];
  const { type, eventCreatedOn: time, change, patchSet, comment } = event;
  const { author, uploader, submitter, abandoner, restorer, changer, remover, deleter } = event;
  const actor = author ?? uploader ?? submitter ?? abandoner ?? restorer ?? changer ?? remover ?? deleter;

  if (type === 'ref-updated' || type === 'batch-ref-updated') {
    const updates = event.refUpdate ? [event.refUpdate] : event.refUpdates;
    return updates.flatMap(({ project: repository, refName, oldRev, newRev }): ForgeEvent[] => {
      // Old versions of Gerrit leave out `refs/heads/`.
      const moved = refName.startsWith('refs/') ? movedRef(refName) : { branch: refName };
      if (!moved) return [];
      const id = idOf(repository, moved.branch ?? refName, oldRev, newRev, time);
      return [
        { id, kind: 'push', repository, ...moved, revision: /^0+$/.test(newRev) ? undefined : newRev, actor },
      ];
    });
  }
  const kind = KINDS.get(type);
  if (kind === undefined || !change) return [];
  const { project: repository, branch, number } = change;
  const revision = patchSet?.revision;
  const id = idOf(repository, number, type, revision, actor, comment, time);
  return [{ id, kind, repository, branch, subject: String(number), revision, actor }];
}
