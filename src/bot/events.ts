// Gives the scheduler the events that wait in the journal.
import type { Context } from '../context.js';
import { count } from '../host/text.js';
import type { Scheduler } from '../pipelines/scheduling/scheduler.js';
import type { WorkSource } from '../work/item.js';
import { hintsFromEvents } from './dispatch.js';
import type { EventRecorder } from './event-recorder.js';

/** Events that come within this time go to the scheduler together. */
const BURST_MS = 250;

export function eventWork(
  { journal }: EventRecorder,
  scheduler: Scheduler,
  onEcho: (forge: string) => void,
): WorkSource {
  let [batches, notBefore] = [0, 0];
  async function run(context: Context): Promise<undefined> {
    await journal.handOver(async (receivedEvents) => {
      const hints = await hintsFromEvents(context, receivedEvents, onEcho);
      await scheduler.trigger(hints);
      context.log.debug(`${count(receivedEvents.length, 'event')} gave ${count(hints.length, 'hint')}`);
    });
    [batches, notBefore] = [batches + 1, Date.now() + BURST_MS];
  }
  return {
    // The first batch also removes the files of an earlier process that hold no whole event.
    find: () =>
      Promise.resolve(
        journal.waiting > 0 || batches === 0
          ? [{ key: 'Events', version: String(batches), notBefore, lease: 'none', run }]
          : [],
      ),
  };
}
