import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { counters, lastNumber, nextNumber } from '../../src/state/counters.js';
import { backUpState, compactState, restoreState } from '../../src/state/maintenance.js';
import type { Store } from '../../src/state/store.js';
import { withLease } from '../../src/work/lease.js';
import { writeFiles } from '../support/folders.js';
import { TestRepo } from '../support/git.js';
import { hostState } from '../support/state-host.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const bump = (store: Store, name = 'n') => store.transact(`Count ${name}`, (t) => nextNumber(t, name));
const counted = async (store: Store) => lastNumber(await store.view(), 'n');

async function setUp() {
  const repo = TestRepo.bare(join(tempFolder(), 'state.git'));
  const host = await hostState(repo.path);
  onTestFinished(host.close);
  /** A worker on a machine of its own. */
  function worker() {
    const { store, config } = contextIn(tempFolder(), { state: { url: host.url } });
    return { store, cache: new TestRepo(join(config.baseDir, 'state-cache.git')) };
  }
  const { store } = worker();
  await bump(store);
  host.takeCounts();
  return { repo, host, store, worker, commits: () => Number(repo.git('rev-list', '--count', 'state')) };
}

describe('concurrent transactions', () => {
  it('share one commit and one push, and one that throws leaves no trace', async () => {
    const { repo, host, store, commits } = await setUp();
    const failing = store.transact('Fail', async (t) => {
      await nextNumber(t, 'n');
      throw new Error('No good');
    });
    const results = await Promise.allSettled([bump(store), failing, bump(store, 'm'), bump(store)]);
    expect(results).toMatchObject([
      { value: 2 },
      { reason: { message: 'No good' } },
      { value: 1 },
      { value: 3 },
    ]);
    expect([host.takeCounts(), commits()]).toEqual([{ pushes: 1, reads: 0 }, 2]);
    expect(repo.git('log', '-1', '--format=%B', 'state')).toMatch(
      /^Count n, and 2 more\n\nCount m\nCount n\n\nTransaction: \S+$/,
    );
  });

  it("see each other's writes in listings and fingerprints", async () => {
    const { store } = await setUp();
    const look = () =>
      store.transact('Look', async (t) => ({
        names: await t.children(counters),
        print: await t.fingerprint(counters),
      }));
    const drop = (name: string) => store.transact('Drop', (t) => t.delete(counters, [name]));
    const [first, , second, , third, , , last] = await Promise.all([
      look(),
      bump(store),
      look(),
      bump(store, 'm'),
      look(),
      drop('m'),
      drop('n'),
      look(),
    ]);
    expect([first, second, third, last].map(({ names }) => names)).toEqual([['n'], ['n'], ['m', 'n'], []]);
    expect(new Set([first.print, second.print, third.print]).size).toBe(3);
    expect(last.print).toBeUndefined();
  });

  it('report nothing that rests on a push which the host refused', async () => {
    const { repo, store } = await setUp();
    writeFiles(repo.path, { 'hooks/pre-receive': '#!/bin/sh\nexit 1\n' });
    const read = () => store.transact('Read', (t) => lastNumber(t, 'n'));
    expect(await Promise.allSettled([bump(store), read(), bump(store)])).toMatchObject([
      { status: 'rejected' },
      { value: 1 },
      { status: 'rejected' },
    ]);
  });

  it('are applied once if their push is not answered, even when the cache is lost meanwhile', async () => {
    const { host, worker, store: other } = await setUp();
    const { store, cache } = worker();
    host.loseNextAnswer(async () => {
      await bump(other);
      rmSync(cache.path, { recursive: true });
    });
    expect(await Promise.all([bump(store), bump(store)])).toEqual([2, 3]);
    expect(await counted(other)).toBe(4);
  });
});

describe('a worker that knows an old head', () => {
  it('decides on the new one, whether it writes, only reads or throws', async () => {
    const { store, worker } = await setUp();
    const other = worker().store;
    await bump(other);
    expect(await bump(store)).toBe(3);
    await bump(other);
    expect(await store.transact('Read', (t) => lastNumber(t, 'n'))).toBe(4);
    await bump(other);
    const failing = store.transact('Fail', async (t) =>
      Promise.reject(new Error(`At ${await lastNumber(t, 'n')}`)),
    );
    await expect(failing).rejects.toThrow('At 5');
  });
});

describe('a pass', () => {
  const defer = (store: Store) => store.forPass().defer('Count later', (t) => nextNumber(t, 'n'));

  it('reads the head once, and sends deferred writes with its next commit', async () => {
    const { host, store, worker } = await setUp();
    const pass = store.forPass();
    await pass.reload();
    expect([await defer(store), await defer(store), await counted(pass)]).toEqual([2, 3, 3]);
    expect(await pass.transact('Read', (t) => lastNumber(t, 'n'))).toBe(3);
    expect(host.takeCounts()).toEqual({ pushes: 0, reads: 1 });
    expect([await counted(store), await counted(worker().store)]).toEqual([1, 1]);
    host.takeCounts();
    await bump(pass, 'm');
    await pass.flush();
    expect(host.takeCounts()).toEqual({ pushes: 1, reads: 0 });
    expect(await counted(worker().store)).toBe(3);
  });

  it("runs deferred transactions again on top of another worker's", async () => {
    const { store, worker } = await setUp();
    await defer(store);
    await bump(worker().store);
    await store.flush();
    expect(await counted(worker().store)).toBe(3);
  });

  it('says that deferred writes were lost, and never sends them later', async () => {
    const { repo, store } = await setUp();
    await defer(store);
    writeFiles(repo.path, { 'hooks/pre-receive': '#!/bin/sh\nexit 1\n' });
    await expect(bump(store, 'm')).rejects.toThrow('hook declined');
    writeFiles(repo.path, { 'hooks/pre-receive': null });
    await expect(store.flush()).rejects.toThrow('hook declined');
    expect(await bump(store)).toBe(2);
  });

  it('pushes nothing for a deferred lease under which nothing was written', async () => {
    const { host, store } = await setUp();
    await withLease(store.forPass(), 'work', { deferred: true }, async () => undefined);
    await store.flush();
    expect(host.takeCounts()).toEqual({ pushes: 0, reads: 0 });
  });

  it('writes nothing under a deferred lease that another worker took first', async () => {
    const { store, worker } = await setUp();
    const pass = store.forPass();
    await withLease(pass, 'work', { deferred: true }, (lease) =>
      withLease(worker().store, 'work', {}, () =>
        expect(
          pass.transact('Record', async (t) => [await lease.confirm(t), await nextNumber(t, 'n')]),
        ).rejects.toThrow('The lease on work was lost'),
      ),
    );
    expect(await counted(store)).toBe(1);
  });
});

describe('a fresh worker', () => {
  it('fetches no history until a backup or a compaction needs it', async () => {
    const { store, worker, commits } = await setUp();
    await bump(store);
    await bump(store);
    const fresh = worker();
    expect(await bump(fresh.store)).toBe(4);
    expect(fresh.cache.git('rev-list', '--count', 'state')).toBe('2');

    const file = join(tempFolder(), 'backup');
    await backUpState(fresh.store, file);
    const [early, late] = [worker(), worker()];
    await early.store.view();
    expect(await compactState(late.store)).toBe(4);
    expect([await bump(early.store), commits()]).toEqual([5, 2]);
    await restoreState(worker().store, file, true);
    expect(await counted(early.store)).toBe(4);
  });

  it('restores the whole history to a host that lost the branch', async () => {
    const { repo, store, worker, commits } = await setUp();
    await bump(store);
    const file = join(tempFolder(), 'backup');
    await backUpState(store, file);
    const fresh = worker().store;
    await fresh.view();
    rmSync(repo.path, { recursive: true });
    TestRepo.bare(repo.path);
    await restoreState(fresh, file, false);
    expect(commits()).toBe(2);
  });

  it('fetches everything from a host that refuses a shallow fetch', async () => {
    const { host, store, worker } = await setUp();
    await bump(store);
    host.refusesShallow = true;
    const fresh = worker();
    expect(await bump(fresh.store)).toBe(3);
    expect(existsSync(join(fresh.cache.path, 'shallow'))).toBe(false);
  });
});
