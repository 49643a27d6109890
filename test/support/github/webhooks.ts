import { createHmac, randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { APP } from './accounts.js';
import { type HostedRepository, type Pull, ZERO } from './repository.js';
import {
  checkRunView,
  commentView,
  pullView,
  repositoryView,
  reviewView,
  runView,
  userView,
} from './views.js';

export interface Delivery {
  id: string;
  name: string;
  payload: Record<string, unknown>;
  /** The receiver's answer, or 0 if it could not be reached. */
  status?: number;
}

function exampleOf(name: string, action: string | undefined) {
  const events = createRequire(import.meta.url)('@octokit/webhooks-examples');
  const { examples } = events.find((event) => event.name === name);
  return examples.find((example) => example.action === action) ?? examples[0];
}

function overlay(example, value) {
  if (value?.constructor !== Object || example?.constructor !== Object) return value;
  const entries = Object.entries(value).map(([key, entry]) => [key, overlay(example[key], entry)]);
  return { ...example, ...Object.fromEntries(entries) };
}

/** The App's webhooks: real example payloads, with this server's facts laid over them. */
export class Webhooks {
  /** Every event since `listen`, delivered or not. */
  readonly deliveries: Delivery[] = [];
  /** While set, events are only recorded. A test may `deliver` them later, in any order, or never. */
  paused = false;
  #target: { url: string; secret: string } | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  listen(url: string, secret: string): void {
    if (new URL(url).hostname !== '127.0.0.1') throw new Error('Webhooks go to loopback only');
    this.#target = { url, secret };
  }

  /** As on GitHub, a delivery has 10 seconds and is not repeated. */
  async deliver(delivery: Delivery): Promise<number> {
    const body = JSON.stringify(delivery.payload);
    const headers = {
      'content-type': 'application/json',
      'user-agent': 'GitHub-Hookshot/local',
      'x-github-delivery': delivery.id,
      'x-github-event': delivery.name,
      'x-hub-signature-256': `sha256=${createHmac('sha256', this.#target.secret).update(body).digest('hex')}`,
    };
    const options = { method: 'POST', headers, body, signal: AbortSignal.timeout(10_000) };
    const answer = fetch(this.#target.url, options).then(async (reply) => (await reply.text(), reply.status));
    return (delivery.status = await answer.catch(() => 0));
  }

  /** Resolves once what has happened so far is delivered. */
  async sent(): Promise<void> {
    await this.#queue;
  }

  push(repository: HostedRepository, update: { before: string; after: string; ref: string }, by: string) {
    this.#emit(repository, 'push', by, () => {
      const [created, deleted] = [update.before === ZERO, update.after === ZERO];
      const forced =
        !created && !deleted && repository.mergeBase(update.before, update.after) !== update.before;
      return { ...update, created, deleted, forced, commits: [], head_commit: null, pusher: { name: by } };
    });
  }

  pull(repository: HostedRepository, action: string, pull: Pull, by: string) {
    this.#emit(repository, 'pull_request', by, () => ({
      action,
      number: pull.number,
      pull_request: { ...pullView(repository, pull), merged: pull.mergedAt !== null },
    }));
  }

  review(repository: HostedRepository, action: string, pull: Pull, review, by: string) {
    this.#emit(repository, 'pull_request_review', by, () => ({
      action,
      review: { ...reviewView(review), state: review.state.toLowerCase(), body: review.body || null },
      pull_request: pullView(repository, pull),
    }));
  }

  comment(repository: HostedRepository, action: string, pull: Pull, comment) {
    this.#emit(repository, 'issue_comment', comment.author, () => {
      const { number, title, state, user, html_url } = pullView(repository, pull);
      const issue = { number, title, state, user, html_url, pull_request: { html_url } };
      return { action, issue, comment: commentView(comment) };
    });
  }

  checkRun(repository: HostedRepository, action: string, run, by: string) {
    this.#emit(repository, 'check_run', by, () => ({ action, check_run: checkRunView(repository, run) }));
  }

  workflowRun(action: string, run) {
    this.#emit(run.repository, 'workflow_run', run.actor, () => ({ action, workflow_run: runView(run) }));
  }

  #emit(repository: HostedRepository, name: string, by: string, facts: () => Record<string, unknown>) {
    if (!this.#target || !repository.appInstalled) return;
    const known = facts();
    const payload = overlay(exampleOf(name, known.action as string), {
      ...known,
      repository: repositoryView(repository),
      sender: userView(by),
      installation: { id: APP.installation },
    });
    const delivery = { id: randomUUID(), name, payload };
    this.deliveries.push(delivery);
    if (!this.paused) this.#queue = this.#queue.then(() => this.deliver(delivery));
  }
}
