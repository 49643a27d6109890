// Remembers what has been tried, item by item. Nothing here does I/O.
import type { WorkItem } from './item.js';

export interface BackoffPolicy {
  firstMs: number;
  maxMs: number;
}

/** The pause after that many failures in a row. */
export const backoffDelay = ({ firstMs, maxMs }: BackoffPolicy, failures: number): number =>
  Math.min(firstMs * 2 ** (failures - 1), maxMs);

type Keyed = Pick<WorkItem, 'key' | 'version'>;

interface History {
  /** The versions that have run. */
  versions: Set<string>;
  /** Whether the last try failed, which holds back every version. */
  failed: boolean;
  /** The tries in a row that failed or left the work as it was. */
  tries: number;
  until: number;
}

/** Without a policy the pause never ends, so that a single pass tries each piece of work once. */
export class Backoff {
  readonly #policy: BackoffPolicy | undefined;
  readonly #histories = new Map<string, History>();

  constructor(policy?: BackoffPolicy) {
    this.#policy = policy;
  }

  /** When the item may run: 0 for now, `Infinity` for never. */
  readyAt({ key, version }: Keyed): number {
    const history = this.#histories.get(key);
    return history && (history.failed || history.versions.has(version)) ? history.until : 0;
  }

  /** Returns the pause. */
  record({ key, version }: Keyed, failed: boolean, now: number): number {
    const before = this.#histories.get(key);
    const again = before && ((failed && before.failed) || before.versions.has(version));
    const tries = again ? before.tries + 1 : 1;
    const pause = this.#policy ? backoffDelay(this.#policy, tries) : Infinity;
    // A server would collect versions without end.
    const versions = (this.#policy ? undefined : before?.versions) ?? new Set<string>();
    this.#histories.set(key, { versions: versions.add(version), failed, tries, until: now + pause });
    return pause;
  }

  /** For work that is no longer due. */
  forget(key: string): void {
    if (this.#policy) this.#histories.delete(key);
  }
}
