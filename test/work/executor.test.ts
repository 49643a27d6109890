import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { TransientError } from '../../src/errors.js';
import { Executor } from '../../src/work/executor.js';
import { failedItem } from '../../src/work/item.js';
import { leases, newClaim } from '../../src/work/lease.js';
import { runUntilIdle } from '../../src/work/pass.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 });

/** Items that are due until they have run without an error. `events` has their starts and ends. */
function sourceOf(definitions: Record<string, object>) {
  const events: string[] = [];
  const due = new Map(Object.entries(definitions));
  const itemOf = ([key, { work = async () => undefined, ...facts }]) => ({
    key,
    version: '1',
    scope: key,
    ...facts,
    async run(context) {
      events.push(`+${key}`);
      await work(context);
      events.push(`-${key}`);
      due.delete(key);
    },
  });
  const find = async (_context, scope) => [...due].filter(([key]) => (scope ?? key) === key).map(itemOf);
  return { events, due, find };
}

const failing = async () => Promise.reject(new TransientError('It answered 503'));
const claimElsewhere = ({ store }, name: string) =>
  store.transact('Claim', (transaction) => transaction.put(leases, [name], newClaim()));
const release = ({ store }, name: string) =>
  store.transact('Release', (transaction) => transaction.delete(leases, [name]));

describe('a pass', () => {
  it('keeps to needs, priorities and pools, and leaves no lease', async () => {
    const context = contextIn(tempFolder());
    const pools = [{ name: 'builds', size: 1 }];
    const source = sourceOf({
      app: { pools, needs: ['lib'], priority: 0 },
      late: { pools, priority: 2, needs: ['app'] },
      lib: { pools, priority: 1 },
    });
    expect(await runUntilIdle(context, source)).toEqual([]);
    expect(source.events.join(' ')).toBe('+lib -lib +app -app +late -late');
    expect(await (await context.store.view()).list(leases)).toEqual([]);
  });

  it('tries a failing item once, and lets it hold up no other', async () => {
    const source = sourceOf({ bad: { work: failing }, good: { needs: ['bad'] } });
    expect(await runUntilIdle(contextIn(tempFolder()), source)).toMatchObject([
      { subject: 'bad', message: 'It answered 503', transient: true },
    ]);
    expect(source.events).toEqual(['+bad', '+good', '-good']);
  });

  it('runs each version of work that stays due once', async () => {
    const versions = ['a', 'b', 'a'];
    const run = vi.fn(async () => void versions.shift());
    const find = async () => [{ key: 'stuck', version: versions[0], run }];
    await runUntilIdle(contextIn(tempFolder()), { find });
    expect(run).toHaveBeenCalledTimes(2);
  });

  it("works on one project while another's search hangs, and reports that one alone", async () => {
    const source = sourceOf({ quick: {} });
    async function find(context, scope) {
      if (scope === 'quick') return source.find(context, scope);
      await eventually(() => expect(source.events).toContain('-quick'));
      return failing();
    }
    const problems = await runUntilIdle(contextIn(tempFolder()), { scopes: ['slow', 'quick'], find });
    expect(problems).toMatchObject([{ subject: 'slow', transient: true }]);
  });

  it('passes over what another process holds, and does not call that a problem', async () => {
    const context = contextIn(tempFolder());
    await claimElsewhere(context, 'held');
    const source = sourceOf({ held: {}, free: {} });
    expect(await runUntilIdle(context, source)).toEqual([]);
    expect(source.events).toEqual(['+free', '-free']);
  });

  it('waits for a holder if it is told to, without using up a worker', async () => {
    const context = contextIn(tempFolder());
    await claimElsewhere(context, 'lib');
    const pools = [{ name: 'builds', size: 1 }];
    const source = sourceOf({
      lib: { pools, waitMs: 120_000 },
      app: { pools, needs: ['lib'] },
      other: { pools, work: () => release(context, 'lib') },
    });
    await runUntilIdle(context, source);
    expect(source.events.join(' ')).toBe('+other -other +lib -lib +app -app');
  });

  it('neither runs nor reports what is outside its scopes', async () => {
    const source = sourceOf({ own: { needs: ['other'] }, other: {} });
    const broken = failedItem({ key: 'broken', scope: 'broken' }, { subject: 'broken', message: 'No' });
    const find = async (context, scope) => [...(await source.find(context, scope)), broken];
    expect(await runUntilIdle(contextIn(tempFolder()), { find }, { only: new Set(['own']) })).toEqual([]);
    expect(source.events).toEqual(['+own', '-own']);
  });

  it('ends its items and frees their leases when it is cancelled', async () => {
    const stop = new AbortController();
    const context = { ...contextIn(tempFolder()), signal: stop.signal };
    const source = sourceOf({ long: { work: ({ signal }) => sleep(170_000, undefined, { signal }) } });
    const pass = runUntilIdle(context, source);
    await eventually(() => expect(source.events).toEqual(['+long']));
    stop.abort(new Error('Stopped'));
    await expect(pass).rejects.toThrow('Stopped');
    expect(await (await context.store.view()).list(leases)).toEqual([]);
  });
});

describe('a server', () => {
  function serving(context, source, options) {
    const executor = new Executor(context, source, options);
    onTestFinished(() => executor.stop());
    executor.wake();
    return executor;
  }

  it('tries a failing item again after a pause that doubles', async () => {
    const context = contextIn(tempFolder());
    let failures = 3;
    const source = sourceOf({ flaky: { lease: 'none', work: async () => failures-- > 0 && failing() } });
    serving(context, source, { retry: { firstMs: 10, maxMs: 30 } });
    await eventually(() => expect(source.events).toContain('-flaky'));
    expect(context.logged.map((line) => /in (\S+) s/.exec(line)[1])).toEqual(['0.01', '0.02', '0.03']);
  });

  it('starts new work at once while another item is in backoff', async () => {
    const source = sourceOf({ bad: { work: failing } });
    const executor = serving(contextIn(tempFolder()), source, { retry: { firstMs: 1e6, maxMs: 1e6 } });
    await executor.idle();
    source.due.set('good', {});
    executor.wake();
    await executor.idle();
    expect(source.events).toEqual(['+bad', '+good', '-good']);
  });

  it('stops an item whose lease has been taken away', async () => {
    const context = contextIn(tempFolder());
    const source = sourceOf({ long: { work: ({ signal }) => once(signal, 'abort') } });
    serving(context, source, { retry: { firstMs: 1e6, maxMs: 1e6 }, pollMs: 20 });
    await eventually(() => expect(source.events).toEqual(['+long']));
    await release(context, 'long');
    await eventually(() => expect(source.events).toEqual(['+long', '-long']));
  });
});
