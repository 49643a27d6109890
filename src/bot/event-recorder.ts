import { join } from 'node:path';
import { z } from 'zod';
import type { Config } from '../config/config.js';
import { TransientError } from '../errors.js';
import type { ForgeEvent } from '../forges/event.js';
import { Journal } from './journal.js';

const REMEMBERED_IDS = 20_000;
const MAX_WAITING = 100_000;

const optional = z.string().optional();
const receivedEventSchema = z.object({
  forge: z.string(),
  event: z.object({
    id: z.string(),
    kind: z.enum(['push', 'revision', 'vote', 'comment', 'closed', 'rerun', 'run']),
    repository: z.string(),
    branch: optional,
    tag: optional,
    subject: optional,
    revision: optional,
    actor: optional,
  }),
});

/** An event, and the name of the forge that it came from. */
export interface ReceivedEvent {
  forge: string;
  event: ForgeEvent;
}

export type EventDisposition = 'recorded' | 'repeat' | 'echo';

/** Takes events in, each once. A repeat that comes after a restart is only one more hint. */
export class EventRecorder {
  /** In the order of arrival. A repeat waits for the first to be on disk. */
  readonly #seen = new Map<string, Promise<void>>();
  readonly #count: (forge: string, disposition: EventDisposition) => void;

  private constructor(
    readonly journal: Journal<ReceivedEvent>,
    count: (forge: string, disposition: EventDisposition) => void,
  ) {
    this.#count = count;
  }

  static async open(
    { baseDir }: Config,
    count: (forge: string, disposition: EventDisposition) => void,
  ): Promise<EventRecorder> {
    return new EventRecorder(
      await Journal.open<ReceivedEvent>(join(baseDir, 'journal'), receivedEventSchema),
      count,
    );
  }

  /** Resolves once the events are on disk. */
  async record(forge: string, events: readonly ForgeEvent[]): Promise<void> {
    await Promise.all(events.map((event) => this.#record({ forge, event })));
  }

  async #record(received: ReceivedEvent): Promise<void> {
    const key = `${received.forge} ${received.event.id}`;
    const first = this.#seen.get(key);
    if (first) return first.then(() => this.#count(received.forge, 'repeat'));
    if (this.journal.waiting >= MAX_WAITING)
      throw new TransientError(`${MAX_WAITING} events wait for the state already`);
    const written = this.journal.append(received);
    this.#seen.set(key, written);
    if (this.#seen.size > REMEMBERED_IDS) this.#seen.delete(this.#seen.keys().next().value ?? key);
    await written.catch((error: unknown) => {
      this.#seen.delete(key);
      throw error;
    });
    this.#count(received.forge, 'recorded');
  }
}
