import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import { z } from 'zod';
import { TransientError } from '../errors.js';
import { hasDied, thisProcess } from '../host/identity.js';
import { Collection } from '../state/collection.js';
import type { Store } from '../state/store.js';
import type { Transaction, View } from '../state/transaction.js';

export const claimSchema = z.object({
  token: z.string(),
  holder: z.object({ host: z.string(), scope: z.string(), pid: z.int(), started: z.string() }),
  expires: z.iso.datetime(),
});
export type Claim = z.infer<typeof claimSchema>;

export const leases = new Collection(
  'leases',
  ['name'],
  claimSchema.describe('A claim on long work. It ends when it expires or its holder dies.'),
);

const DURATION_MS = 10 * 60_000;

export function newClaim(durationMs = DURATION_MS, token: string = randomUUID()): Claim {
  return { token, holder: thisProcess(), expires: new Date(Date.now() + durationMs).toISOString() };
}

export function isLive(claim: Claim | undefined): claim is Claim {
  return claim !== undefined && Date.parse(claim.expires) > Date.now() && !hasDied(claim.holder);
}

export class LeaseHeldError extends TransientError {
  readonly lease: string;

  constructor(lease: string, message: string) {
    super(message);
    this.lease = lease;
  }
}

export interface Lease {
  /** Aborted when the lease is lost, or with the signal that it was taken under. */
  signal: AbortSignal;
  /** Throws unless the lease is still held. Call it in the transaction that records the work. */
  confirm(view: View): Promise<void>;
  /** Set for a lease that was deferred. It tells whether another process had written before it was published. */
  wasOvertaken?: (() => boolean) | undefined;
}

export interface LeaseOptions {
  /** How long to wait for another holder before throwing `LeaseHeldError`. */
  waitMs?: number | undefined;
  /** How long the lease outlives a holder that vanishes. It is renewed while the work runs. */
  durationMs?: number | undefined;
  /**
   * Takes the lease in the work's first commit, which saves a push. The work must have no effect outside the state
   * until a transaction that confirms the lease has written, or it has called `secureLease`.
   */
  deferred?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

/** Who holds a lease now, if anybody does. */
export async function findHolder(view: View, name: string): Promise<Claim['holder'] | undefined> {
  const claim = await view.get(leases, [name]);
  return isLive(claim) ? claim.holder : undefined;
}

/** Publishes a lease that was deferred. Throws if another process has taken it meanwhile. */
export async function secureLease(store: Store, lease: Lease): Promise<void> {
  await store.flush();
  await lease.confirm(await store.view());
}

/** The lease of a living process blocks others until it expires, so a release that fails is repeated meanwhile. */
async function release(store: Store, name: string, token: string, inDoubt = false): Promise<void> {
  const message = `Release ${name}`;
  const remove = (transaction: Transaction) =>
    transaction.update(leases, [name], (held) => (held?.token === token ? undefined : held));
  const retryOptions = { retries: Infinity, maxTimeout: 30_000, maxRetryTime: DURATION_MS, unref: true };
  function repeat(): void {
    sleep(1000, undefined, { ref: false })
      .then(() => pRetry(() => store.transactFresh(message, remove), retryOptions))
      .catch(() => undefined);
  }
  await (inDoubt ? store.transactFresh(message, remove) : store.defer(message, remove, repeat)).catch(repeat);
}

async function acquire(
  store: Store,
  name: string,
  token: string,
  options: LeaseOptions,
): Promise<Lease['wasOvertaken']> {
  const { waitMs = 0, durationMs, deferred, signal } = options;
  const message = `Claim ${name}`;
  const take = (transaction: Transaction) =>
    transaction.update(leases, [name], (held) => (isLive(held) ? held : newClaim(durationMs, token)));
  signal?.throwIfAborted();
  if (deferred) {
    let runs = 0;
    const claim = await store.defer(message, (transaction) => (runs++, take(transaction)));
    const runsSoFar = runs;
    if (claim.token === token) return () => runs > runsSoFar;
  }
  const deadline = Date.now() + waitMs;
  for (let pause = 50; ; pause = Math.min(pause * 1.5, 2000)) {
    const claim = await store.transactFresh(message, take).catch(async (error: unknown) => {
      // Only the answer may have been lost.
      await release(store, name, token, true);
      throw error;
    });
    if (claim.token === token) return undefined;
    if (Date.now() >= deadline)
      throw new LeaseHeldError(
        name,
        `Process ${claim.holder.pid} on ${claim.holder.host} is working on ${name}`,
      );
    await sleep(pause, undefined, { signal });
  }
}

/** Runs `work` while no other process runs work under the same name. Take one only when there is work. */
export async function withLease<T>(
  store: Store,
  name: string,
  options: LeaseOptions,
  work: (lease: Lease) => Promise<T>,
): Promise<T> {
  const { durationMs = DURATION_MS, signal } = options;
  const token = randomUUID();
  const wasOvertaken = await acquire(store, name, token, options);
  const stop = new AbortController();
  const loss = new LeaseHeldError(name, `The lease on ${name} was lost`);
  const renew = () =>
    store.transactFresh(`Renew ${name}`, (transaction) =>
      transaction.update(leases, [name], (held) =>
        held?.token === token ? newClaim(durationMs, token) : held,
      ),
    );

  // Cut off from the state, the holder stops by itself when others may take over.
  const expiry = setTimeout(() => stop.abort(loss), durationMs).unref();
  const renewal = setInterval(() => {
    renew().then(
      (held) => (held?.token === token ? expiry.refresh() : stop.abort(loss)),
      () => undefined,
    );
  }, durationMs / 3).unref();
  // Node.js 20 never frees a signal that `AbortSignal.any` ties to a lasting one.
  const forward = () => stop.abort(signal?.reason);
  if (signal?.aborted) forward();
  signal?.addEventListener('abort', forward);
  setMaxListeners(0, stop.signal);

  try {
    return await work({
      signal: stop.signal,
      wasOvertaken,
      async confirm(view) {
        if ((await view.get(leases, [name]))?.token !== token) throw loss;
      },
    });
  } finally {
    signal?.removeEventListener('abort', forward);
    clearInterval(renewal);
    clearTimeout(expiry);
    await release(store, name, token);
  }
}
