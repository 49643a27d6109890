// Readers of GitHub's payloads. Each checks the fields that it uses, since a payload's type only says what is usual.
import { z } from 'zod';
import { type ForgeEvent, movedRef } from '../../event.js';

type Details = Pick<ForgeEvent, 'kind' | 'branch' | 'tag' | 'subject' | 'revision'>;

/** No name on GitHub is this long, and what an event says may be written to the state. */
const word = z.string().max(1000);

const common = z.object({
  repository: z.object({ full_name: word }),
  sender: z.object({ login: word }).nullish(),
});

const pull = z
  .object({ number: z.int(), base: z.object({ ref: word }), head: z.object({ sha: word }) })
  .transform(({ number, base, head }) => ({ subject: String(number), branch: base.ref, revision: head.sha }));

/** A reader takes only the webhooks whose type has the schema's fields. A malformed payload gives no events. */
function reader<Input, Fields>(schema: z.ZodType<Fields, Input>, describe: (fields: Fields) => Details[]) {
  return ({ id, payload }: { id: string; payload: Input }): ForgeEvent[] => {
    const source = common.safeParse(payload);
    const fields = schema.safeParse(payload);
    if (!source.success || !fields.success) return [];
    return describe(fields.data).map((details, at) => ({
      id: `${id}/${at}`,
      repository: source.data.repository.full_name,
      actor: source.data.sender?.login,
      ...details,
    }));
  };
}

export const readPush = reader(
  z.object({ ref: word.regex(/^refs\/(heads|tags)\//), after: word, deleted: z.boolean() }),
  ({ ref, after, deleted }) => [{ kind: 'push', ...movedRef(ref), revision: deleted ? undefined : after }],
);

export const pullReader = (kind: ForgeEvent['kind']) =>
  reader(z.object({ pull_request: pull }), ({ pull_request }) => [{ kind, ...pull_request }]);

/** Of all edits, only a new base changes what is to be tested. */
export const readPullEdit = reader(
  z.object({ pull_request: pull, changes: z.object({ base: z.unknown().optional() }) }),
  ({ pull_request, changes }) => (changes.base ? [{ kind: 'revision', ...pull_request }] : []),
);

/** A review's text may hold commands. */
export const readSubmittedReview = reader(
  z.object({ pull_request: pull, review: z.object({ body: z.string().nullish() }) }),
  ({ pull_request, review }) => {
    const vote: Details = { kind: 'vote', ...pull_request };
    return review.body ? [vote, { ...vote, kind: 'comment' }] : [vote];
  },
);

export const readComment = reader(
  z.object({ issue: z.object({ number: z.int(), pull_request: z.looseObject({}).optional() }) }),
  ({ issue }) => (issue.pull_request ? [{ kind: 'comment', subject: String(issue.number) }] : []),
);

export const checkRunReader = (kind: ForgeEvent['kind']) =>
  reader(
    z.object({ check_run: z.object({ head_sha: word, pull_requests: z.array(pull) }) }),
    ({ check_run: { head_sha, pull_requests } }) => {
      // GitHub names no pull request that comes from a fork.
      const pulls = pull_requests.length > 0 ? pull_requests : [{}];
      return pulls.map((one) => ({ ...one, kind, revision: head_sha }));
    },
  );

export const readCommitStatus = reader(
  z.object({ state: z.enum(['pending', 'success', 'failure', 'error']), sha: word }),
  ({ state, sha }) => (state === 'pending' ? [] : [{ kind: 'vote', revision: sha }]),
);

/** The event's `subject` is the workflow run's id. */
export const readWorkflowRun = reader(
  z.object({ workflow_run: z.object({ id: z.int() }) }),
  ({ workflow_run }) => [{ kind: 'run', subject: String(workflow_run.id) }],
);
