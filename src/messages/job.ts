import { count, listed, table } from '../host/text.js';
import { lastNumber } from '../state/counters.js';
import type { View } from '../state/transaction.js';
import { type Diagnosis, type Job, diagnose } from '../work/job.js';
import { messageWork, openTransport, subjectOf } from './deliver.js';
import { MESSAGE_COUNTER, oldestMessages, outbox, subscribersOf, waitingKeys } from './outbox.js';

/** A message that has waited this long shows that delivery is stuck, or that nothing delivers. */
const OVERDUE_MS = 60 * 60_000;

/** New messages would take the numbers of those that wait, and so overtake or replace them. */
async function diagnoseNumbers(view: View, name: string): Promise<Diagnosis[]> {
  const newest = Number((await waitingKeys(view, name)).at(-1)?.at(-1));
  const last = await lastNumber(view, MESSAGE_COUNTER);
  const message = `message ${newest} waits, but the counter of messages is at ${last}`;
  const next = `Set "last" to ${newest} in counters/${MESSAGE_COUNTER}.json on the state branch.`;
  return newest > last ? [{ subject: subjectOf(name), level: 'error', message, next }] : [];
}

export const messagesJob: Job = {
  open: () => Promise.resolve(messageWork()),

  async status({ config, store }) {
    const view = await store.view();
    const subscribers = await Promise.all(
      subscribersOf(config).map(async ({ name }) => ({
        name,
        waiting: (await waitingKeys(view, name)).length,
        since: (await oldestMessages(view, name, 1))[0]?.time,
      })),
    );
    const rows = subscribers.map(({ name, waiting }) => [
      name,
      waiting ? `${waiting} waiting` : 'up to date',
    ]);
    return {
      data: { subscribers },
      lines: listed('Messages', table(rows)),
      problems: subscribers
        .filter(({ since }) => since !== undefined && Date.parse(since) < Date.now() - OVERDUE_MS)
        .map(({ name, waiting, since = '' }) => ({
          subject: subjectOf(name),
          message: `${count(waiting, 'message')} not delivered, the oldest from ${since}`,
          next: '`ligase run` delivers them, or says why it cannot.',
          transient: true,
        })),
    };
  },

  async diagnose({ config, store }) {
    const checks = subscribersOf(config).map((subscriber) =>
      diagnose(subjectOf(subscriber.name), async () => {
        await (await openTransport(subscriber)).close();
        return `${subscriber.secretEnv} is set`;
      }),
    );
    const view = await store.view();
    const queues = await view.children(outbox);
    const misnumbered = await Promise.all(queues.map((name) => diagnoseNumbers(view, name)));
    const orphans = queues
      .filter((name) => !Object.hasOwn(config.messages.subscribers, name))
      .map((name) => ({
        subject: subjectOf(name),
        level: 'warning' as const,
        message: 'some wait, but that subscriber is no longer configured',
        next: `Configure it again, or delete outbox/${name} from the state branch.`,
      }));
    return [...(await Promise.all(checks)), ...orphans, ...misnumbered.flat()];
  },
};
