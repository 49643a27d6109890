// One handler for each of GitHub's events. The Probot app and the Action share them.
import { type EmitterWebhookEvent, type Webhooks, createEventHandler } from '@octokit/webhooks';
import { z } from 'zod';
import type { ForgeEvent } from '../../event.js';
import {
  checkRunReader,
  pullReader,
  readComment,
  readCommitStatus,
  readPullEdit,
  readPush,
  readSubmittedReview,
  readWorkflowRun,
} from './parse.js';

/** The webhooks to subscribe to. */
export const WEBHOOK_NAMES = [
  'push',
  'pull_request',
  'pull_request_review',
  'issue_comment',
  'check_run',
  'status',
  'workflow_run',
] as const;

export function addHandlers(app: Pick<Webhooks, 'on'>, record: (events: ForgeEvent[]) => unknown): void {
  app.on('push', (webhook) => record(readPush(webhook)));
  app.on(
    [
      'pull_request.opened',
      'pull_request.reopened',
      'pull_request.synchronize',
      'pull_request.ready_for_review',
      'pull_request.converted_to_draft',
    ],
    (webhook) => record(pullReader('revision')(webhook)),
  );
  app.on('pull_request.edited', (webhook) => record(readPullEdit(webhook)));
  app.on('pull_request.closed', (webhook) => record(pullReader('closed')(webhook)));
  app.on('pull_request_review.submitted', (webhook) => record(readSubmittedReview(webhook)));
  app.on('pull_request_review.dismissed', (webhook) => record(pullReader('vote')(webhook)));
  app.on('issue_comment.created', (webhook) => record(readComment(webhook)));
  app.on('check_run.completed', (webhook) => record(checkRunReader('vote')(webhook)));
  app.on('check_run.rerequested', (webhook) => record(checkRunReader('rerun')(webhook)));
  app.on('status', (webhook) => record(readCommitStatus(webhook)));
  app.on('workflow_run.completed', (webhook) => record(readWorkflowRun(webhook)));
}

/** `id` and `name` are the headers `X-GitHub-Delivery` and `X-GitHub-Event`. */
interface UncheckedWebhook {
  id: string;
  name: string;
  payload: unknown;
}

const routable = z.object({
  name: z.enum(WEBHOOK_NAMES),
  payload: z.object({ action: z.string().optional() }),
});

/** Checks only what picks the handler, whose reader checks the rest. */
export function knownWebhook(webhook: UncheckedWebhook): EmitterWebhookEvent | undefined {
  return routable.safeParse(webhook).success ? (webhook as EmitterWebhookEvent) : undefined;
}

/** The events in a webhook that needs no signature, such as the one that started a workflow. */
export async function readWebhook(webhook: UncheckedWebhook): Promise<ForgeEvent[]> {
  const events: ForgeEvent[] = [];
  const handler = createEventHandler({});
  addHandlers(handler, (more) => events.push(...more));
  const known = knownWebhook(webhook);
  if (known) await handler.receive(known);
  return events;
}
