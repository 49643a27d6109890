import { z } from 'zod';
import { type ForgeEvent, movedRef } from '../event.js';

type Hint = Pick<ForgeEvent, 'kind' | 'branch' | 'tag' | 'subject' | 'revision'>;

/** No name on GitHub is this long, and what an event says may be written to the state. */
const word = z.string().max(1000);

const common = z.object({
  repository: z.object({ full_name: word }),
  sender: z.object({ login: word }).nullish(),
});

const pull = z
  .object({ number: z.int(), base: z.object({ ref: word }), head: z.object({ sha: word }) })
  .transform(({ number, base, head }) => ({ subject: String(number), branch: base.ref, revision: head.sha }));

const PULL_ACTIONS = new Map<string, Hint['kind']>([
  ['opened', 'revision'],
  ['reopened', 'revision'],
  ['synchronize', 'revision'],
  ['ready_for_review', 'revision'],
  ['converted_to_draft', 'revision'],
  ['closed', 'closed'],
]);

const readers = {
  push: z
    .object({ ref: word.regex(/^refs\/(heads|tags)\//), after: word, deleted: z.boolean() })
    .transform(({ ref, after, deleted }): Hint[] => [
      { kind: 'push', ...movedRef(ref), revision: deleted ? undefined : after },
    ]),
  pull_request: z
    .object({
      action: z.string(),
      pull_request: pull,
      changes: z.object({ base: z.unknown().optional() }).optional(),
    })
    .transform(({ action, pull_request, changes }): Hint[] => {
      const kind = changes?.base ? 'revision' : PULL_ACTIONS.get(action);
      return kind ? [{ kind, ...pull_request }] : [];
    }),
  pull_request_review: z
    .object({
      action: z.enum(['submitted', 'dismissed']),
      pull_request: pull,
      review: z.object({ body: z.string().nullish() }),
    })
    .transform(({ action, pull_request, review }): Hint[] => [
      { kind: 'vote', ...pull_request },
      ...(action === 'submitted' && review.body ? [{ kind: 'comment', ...pull_request } as const] : []),
    ]),
  issue_comment: z
    .object({
      action: z.literal('created'),
      issue: z.object({ number: z.int(), pull_request: z.object({}) }),
    })
    .transform(({ issue }): Hint[] => [{ kind: 'comment', subject: String(issue.number) }]),
  check_run: z
    .object({
      action: z.enum(['rerequested', 'completed']),
      check_run: z.object({ head_sha: word, pull_requests: z.array(pull) }),
    })
    .transform(({ action, check_run: { head_sha, pull_requests } }): Hint[] => {
      const kind = action === 'rerequested' ? 'rerun' : 'vote';
      // GitHub names no pull request that comes from a fork.
      return (pull_requests.length > 0 ? pull_requests : [{}]).map((one) => ({
        ...one,
        kind,
        revision: head_sha,
      }));
    }),
  status: z
    .object({ state: z.enum(['success', 'failure', 'error']), sha: word })
    .transform(({ sha }): Hint[] => [{ kind: 'vote', revision: sha }]),
  workflow_run: z
    .object({ action: z.literal('completed'), workflow_run: z.object({ id: z.int() }) })
    .transform(({ workflow_run }): Hint[] => [{ kind: 'run', subject: String(workflow_run.id) }]),
};

/** The webhooks to subscribe to. */
export const WEBHOOK_NAMES = Object.keys(readers) as (keyof typeof readers)[];

/**
 * What one webhook says, given its `X-GitHub-Delivery` and `X-GitHub-Event` headers. One that is of no interest,
 * or malformed, says nothing. The `subject` of a `run` is the workflow run's id.
 */
export function eventsOf(webhook: { id: string; name: string; payload: unknown }): ForgeEvent[] {
  const name = WEBHOOK_NAMES.find((known) => known === webhook.name);
  const source = common.safeParse(webhook.payload).data;
  if (!name || !source) return [];
  return (readers[name].safeParse(webhook.payload).data ?? []).map((hint, at) => ({
    id: `${webhook.id}/${at}`,
    repository: source.repository.full_name,
    actor: source.sender?.login,
    ...hint,
  }));
}
