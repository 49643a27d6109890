import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import { z } from 'zod';
import { TransientError } from '../errors.js';
import { hasDied, thisProcess } from '../host/identity.js';
import { Collection } from './collection.js';
import type { Store } from './store.js';
import type { Transaction } from './transaction.js';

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

export class LeaseHeldError extends TransientError {}

export interface Lease {
  /** Aborted when the lease is lost, or with the signal that it was taken under. */
  signal: AbortSignal;
  /** Throws unless the lease is still held. Call it in the transaction that records the work. */
  confirm(transaction: Transaction): Promise<void>;
}

export interface LeaseOptions {
  /** How long to wait for another holder before throwing `LeaseHeldError`. */
  waitMs?: number | undefined;
  /** How long the lease outlives a holder that vanishes. It is renewed while the work runs. */
  durationMs?: number | undefined;
  signal?: AbortSignal | undefined;
}

/** The lease of a living process blocks others until it expires, so a release that fails is repeated meanwhile. */
async function release(store: Store, name: string, token: string): Promise<void> {
  const attempt = () =>
    store.transact(`Release ${name}`, (transaction) =>
      transaction.update(leases, [name], (held) => (held?.token === token ? undefined : held)),
    );
  const patience = { retries: Infinity, maxTimeout: 30_000, maxRetryTime: DURATION_MS, unref: true };
  await attempt().catch(() => {
    sleep(1000, undefined, { ref: false })
      .then(() => pRetry(attempt, patience))
      .catch(() => undefined);
  });
}

async function acquire(store: Store, name: string, token: string, options: LeaseOptions): Promise<void> {
  const { waitMs = 0, durationMs, signal } = options;
  const deadline = Date.now() + waitMs;
  for (let pause = 50; ; pause = Math.min(pause * 1.5, 2000)) {
    signal?.throwIfAborted();
    const claim = await store
      .transact(`Claim ${name}`, (transaction) =>
        transaction.update(leases, [name], (held) => (isLive(held) ? held : newClaim(durationMs, token))),
      )
      .catch(async (error: unknown) => {
        // Only the answer may have been lost.
        await release(store, name, token);
        throw error;
      });
    if (claim.token === token) return;
    if (Date.now() >= deadline) {
      throw new LeaseHeldError(`Process ${claim.holder.pid} on ${claim.holder.host} is working on ${name}`);
    }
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
  await acquire(store, name, token, options);
  const lost = new AbortController();
  const loss = new LeaseHeldError(`The lease on ${name} was lost`);
  const renew = () =>
    store.transact(`Renew ${name}`, (transaction) =>
      transaction.update(leases, [name], (held) =>
        held?.token === token ? newClaim(durationMs, token) : held,
      ),
    );

  // Cut off from the state, the holder stops by itself when others may take over.
  const expiry = setTimeout(() => lost.abort(loss), durationMs).unref();
  const renewal = setInterval(() => {
    renew().then(
      (held) => (held?.token === token ? expiry.refresh() : lost.abort(loss)),
      () => undefined,
    );
  }, durationMs / 3).unref();

  try {
    return await work({
      signal: signal ? AbortSignal.any([signal, lost.signal]) : lost.signal,
      async confirm(transaction) {
        if ((await transaction.get(leases, [name]))?.token !== token) throw loss;
      },
    });
  } finally {
    clearInterval(renewal);
    clearTimeout(expiry);
    await release(store, name, token);
  }
}
