import { once } from 'node:events';
import { expect, it, vi } from 'vitest';
import { leases, newClaim, withLease } from '../../src/work/lease.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const elsewhere = (durationMs: number) => ({
  ...newClaim(durationMs),
  holder: { host: 'another-machine', scope: '', pid: 1, started: '1' },
});

it("respects another machine's lease until it expires", async () => {
  const { store } = contextIn(tempFolder());
  await store.transact('Claim', (transaction) => transaction.put(leases, ['work'], elsewhere(600_000)));
  await expect(withLease(store, 'work', {}, async () => 1)).rejects.toThrow('Process 1 on another-machine');
  await store.transact('Age', (transaction) => transaction.put(leases, ['work'], elsewhere(-1)));
  expect(await withLease(store, 'work', {}, async () => 1)).toBe(1);
  expect(await (await store.view()).list(leases)).toEqual([]);
});

it('lets those who wait take turns', async () => {
  const { store } = contextIn(tempFolder());
  const events: string[] = [];
  const turn = () =>
    withLease(store, 'work', { waitMs: 120_000 }, async () => {
      events.push('start');
      await store.view();
      events.push('end');
    });
  await Promise.all([turn(), turn(), turn()]);
  expect(events.join(' ')).toBe('start end start end start end');
});

it('renews a lease, and stops work that has lost it', async () => {
  const { store } = contextIn(tempFolder());
  const expiry = async () => (await (await store.view()).get(leases, ['work']))?.expires;
  const theirs = elsewhere(600_000);
  await withLease(store, 'work', { durationMs: 3000 }, async (lease) => {
    const first = await expiry();
    await vi.waitFor(async () => expect(await expiry()).not.toBe(first), 60_000);
    await store.transact('Take over', (transaction) => transaction.put(leases, ['work'], theirs));
    if (!lease.signal.aborted) await once(lease.signal, 'abort');
    await expect(store.transact('Record', lease.confirm)).rejects.toThrow('The lease on work was lost');
  });
  expect(await expiry()).toBe(theirs.expires);
});

it.each(['Claim', 'Release'])(
  'frees a lease once the state is back, if it was cut off at the %s',
  async (step) => {
    const { store } = contextIn(tempFolder());
    const transact = store.transactFresh.bind(store);
    let failures = 0;
    vi.spyOn(store, 'transact').mockImplementation((...args) => store.transactFresh(...args));
    vi.spyOn(store, 'transactFresh').mockImplementation(async (message: string, work) => {
      if (message.startsWith('Claim') && step === 'Release') return transact(message, work);
      if (message.startsWith('Claim')) await transact(message, work);
      if (++failures <= 2) throw new Error('cut off');
      return transact(message, work);
    });
    const outcome = await withLease(store, 'work', {}, async () => 'done').catch(({ message }) => message);
    expect(outcome).toBe(step === 'Claim' ? 'cut off' : 'done');
    await vi.waitFor(async () => expect(await (await store.view()).list(leases)).toEqual([]), 60_000);
  },
);
