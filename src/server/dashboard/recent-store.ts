import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '../../context.js';
import { messageOf } from '../../errors.js';
import type { StateBranch } from '../../state/branch.js';
import { Store } from '../../state/store.js';

/** The least time between two looks at a state remote. */
const REST_MS = 10_000;
/** How long a page waits for a read. After a quiet night, what was last seen is worth little. */
const PATIENCE_MS = { recent: 300, old: 2000 };
const OLD_MS = 60_000;

/**
 * The state as it was last seen, for reading. After the first look, a state remote that is slow or away holds
 * no page up. It borrows the context's repository, so it needs no closing.
 */
export class RecentStore extends Store {
  /** When the state was last seen, while newer looks fail or hang. */
  staleSince: number | undefined;
  #seen: { head: string | undefined; at: number } | undefined;
  #looking: Promise<void> | undefined;
  #askedAt = -Infinity;
  readonly #context: Context;

  constructor(context: Context) {
    super({ baseDir: context.config.baseDir, ...context.config.state });
    this.#context = context;
  }

  override async branch(): Promise<StateBranch> {
    return { ...(await this.#context.store.branch()), head: () => Promise.resolve(this.#seen?.head) };
  }

  /** Moves on to the newest state that can be had at once, and returns its commit. */
  async refresh(): Promise<string | undefined> {
    if (!this.#seen || this.#context.config.state.url === undefined) await this.#readHead();
    else if (Date.now() - this.#askedAt >= REST_MS) await this.#readRecentHead(this.#seen.at);
    return this.#seen?.head;
  }

  async #readRecentHead(seenAt: number): Promise<void> {
    if (this.#looking) {
      this.staleSince = seenAt;
      return;
    }
    const read = this.#readHead().catch((error: unknown) => {
      if (!this.staleSince) this.#context.log.warn(`Cannot read the state: ${messageOf(error)}`);
      this.staleSince = seenAt;
    });
    const old = Date.now() - seenAt > OLD_MS;
    const timeout = sleep(PATIENCE_MS[old ? 'old' : 'recent'], 'late', { ref: false });
    if ((await Promise.race([read, timeout])) === 'late' && old) this.staleSince = seenAt;
  }

  #readHead(): Promise<void> {
    this.#looking ??= (async () => {
      this.#askedAt = Date.now();
      this.#seen = { head: await (await this.#context.store.branch()).head(), at: Date.now() };
      this.staleSince = undefined;
    })().finally(() => (this.#looking = undefined));
    return this.#looking;
  }
}
