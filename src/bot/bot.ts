import { setMaxListeners } from 'node:events';
import type { Hono } from 'hono';
import { Counter, Gauge, type Registry } from 'prom-client';
import type { Context } from '../context.js';
import { TransientError } from '../errors.js';
import { driverOf } from '../forges/registry.js';
import { count } from '../host/text.js';
import { deliveryOptions, messageWork } from '../messages/deliver.js';
import { type Scheduler, startScheduler } from '../pipelines/scheduling/scheduler.js';
import { Executor } from '../work/executor.js';
import { eventsInGap } from './dispatch.js';
import { type EventDisposition, EventRecorder } from './event-recorder.js';
import { eventWork } from './events.js';
import { webhookRoutes } from './webhooks.js';

const EVENT_RETRY = { firstMs: 1000, maxMs: 5 * 60_000 };

/** Hears of events, runs the pipelines and delivers messages. */
export interface Bot {
  /** They record events even before `start`. */
  webhooks: Hono;
  start(): Promise<void>;
  /** Events that still wait stay in the journal for the next start. */
  stop(): Promise<void>;
}

async function followStreams(context: Context, recorder: EventRecorder): Promise<void> {
  const { config, log, signal } = context;
  const streams = Object.entries(config.forges).map(async ([name, site]) => {
    await driverOf(site).followEvents?.({
      log,
      signal,
      onEvent: (event) => recorder.record(name, [event]),
      onGap() {
        log.info(`Following the events of ${name}`);
        return recorder.record(name, eventsInGap(config, name));
      },
    });
  });
  await Promise.all(streams);
}

export async function openBot(outer: Context, registry: Registry): Promise<Bot> {
  const ending = new AbortController();
  const context = { ...outer, signal: AbortSignal.any([outer.signal, ending.signal]) };
  const { config, log, signal } = context;
  setMaxListeners(0, signal);

  const events = new Counter({
    name: 'ligase_events_total',
    help: 'Events of forges: recorded, dropped as a repeat, or recorded and then ignored as an echo.',
    labelNames: ['forge', 'fate'],
    registers: [registry],
  });
  let feed: Executor | undefined;
  function note(forge: string, fate: EventDisposition): void {
    events.inc({ forge, fate });
    if (fate === 'recorded') feed?.wake();
  }
  const recorder = await EventRecorder.open(config, note);
  const { journal } = recorder;
  new Gauge({
    name: 'ligase_events_waiting',
    help: 'Recorded events that the scheduler has yet to get.',
    registers: [registry],
    collect() {
      this.set(journal.waiting);
    },
  });

  const messages = new Executor(context, messageWork(), deliveryOptions(config));
  let scheduler: Scheduler | undefined;
  let streams: Promise<void> | undefined;
  return {
    webhooks: await webhookRoutes(context, recorder),
    async start() {
      if (journal.waiting > 0) log.info(`Taking up ${count(journal.waiting, 'event')} from the journal`);
      scheduler = await startScheduler(context);
      feed = new Executor(
        context,
        eventWork(recorder, scheduler, (forge) => note(forge, 'echo')),
        { retry: EVENT_RETRY },
      );
      feed.wake();
      streams = followStreams(context, recorder);
      messages.wake();
    },
    async stop() {
      ending.abort(new TransientError('The bot was stopped'));
      await Promise.all([streams, feed?.stop(), messages.stop()]);
      await scheduler?.stop();
      await journal.close();
    },
  };
}
