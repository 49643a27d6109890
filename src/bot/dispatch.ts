// From recorded events to the scheduler.
import type { Config } from '../config/config.js';
import type { Context } from '../context.js';
import type { ForgeEvent } from '../forges/event.js';
import { driverOf } from '../forges/registry.js';
import { type EventName, type Hint, hintsOf } from '../pipelines/triggers/hints.js';
import { keepRerun } from '../pipelines/triggers/rerun.js';
import type { ReceivedEvent } from './event-recorder.js';

/** What the bot does on a replica, its pipelines follow up. But one project's replica may be another's original. */
const ECHOED = new Set<EventName>([
  ...(['replica-moved', 'mutation-changed', 'comment-added'] as const),
  ...(['review-changed', 'review-voted', 'review-closed'] as const),
]);

/** Where it cannot be told, an event is taken as somebody else's, which costs one look. */
async function isOwn(
  context: Context,
  { forge, event: { actor, repository } }: ReceivedEvent,
): Promise<boolean> {
  const site = context.config.forges[forge];
  if (!site || actor === undefined) return false;
  return driverOf(site).isOwnAccount(context, actor, repository);
}

/** The hints in a batch of events, less the bot's echoes. Requests to run a check again go on record. */
export async function hintsFromEvents(
  context: Context,
  receivedEvents: readonly ReceivedEvent[],
  onEcho: (forge: string) => void,
) {
  const hints: Hint[] = [];
  const senders = new Map<string, boolean>();
  for (const received of receivedEvents) {
    const { forge, event } = received;
    const all = hintsOf(context.config, forge, event);
    const sender = JSON.stringify([forge, event.actor]);
    const mayEcho = all.some((hint) => ECHOED.has(hint.event));
    if (mayEcho && !senders.has(sender)) senders.set(sender, await isOwn(context, received));
    const isEcho = mayEcho && senders.get(sender) === true;
    if (isEcho) onEcho(forge);
    hints.push(...all.filter((hint) => !isEcho || !ECHOED.has(hint.event)));
    if (!isEcho) await keepRerun(context, event, all);
  }
  return hints;
}

/** Stands for whatever may have happened on a forge while its stream was down. */
export function eventsInGap({ projects }: Config, forge: string): ForgeEvent[] {
  const names = projects
    .flatMap(({ original, replica, package: settings }) => [original, replica, settings?.distgitReview])
    .flatMap((endpoint) => (endpoint?.location === forge ? endpoint.name : []));
  return [...new Set(names)].flatMap((repository) =>
    (['push', 'revision', 'comment'] as const).map((kind) => ({ id: crypto.randomUUID(), kind, repository })),
  );
}
