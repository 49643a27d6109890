import { rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { Collection } from '../../src/state/collection.js';
import { nextNumber } from '../../src/state/counters.js';
import { format } from '../../src/state/format.js';
import { writeFiles } from '../support/folders.js';
import { TestRepo } from '../support/git.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const notes = new Collection('notes', ['group', 'name'], z.object({ text: z.string() }));

function setUp(where: string) {
  const folder = tempFolder();
  const path = join(folder, where === 'remote' ? 'remote.git' : '.ligase/state.git');
  const repo = where === 'remote' ? TestRepo.bare(path) : new TestRepo(path);
  const open = () => contextIn(folder, where === 'remote' ? { state: { url: path } } : {}).store;
  return { store: open(), open, repo };
}

describe.each(['embedded', 'remote'])('the %s state', (where) => {
  it('makes one readable commit of a transaction', async () => {
    const { store, repo } = setUp(where);
    await store.transact('Write two notes', async (transaction) => {
      await transaction.put(notes, ['a', 'one'], { text: 'ü' });
      await transaction.put(notes, ['a', 'two'], { text: '2' });
    });
    expect(repo.git('log', '--format=%s', 'state')).toBe('Write two notes');
    expect(repo.git('ls-tree', '-r', '--name-only', 'state').split('\n')).toEqual([
      'format.json',
      'notes/a/one.json',
      'notes/a/two.json',
    ]);
    expect(JSON.parse(repo.show('state', 'notes/a/one.json'))).toEqual({ text: 'ü' });
  });

  it('writes nothing when nothing changes', async () => {
    const { store, repo } = setUp(where);
    await store.transact('Nothing', (transaction) => transaction.delete(notes, ['a', 'one']));
    expect(repo.heads()).toEqual({});
    const write = () =>
      store.transact('Write', (transaction) => transaction.put(notes, ['a', 'one'], { text: '1' }));
    await write();
    await write();
    expect(repo.git('rev-list', '--count', 'state')).toBe('1');
  });

  it('reruns a transaction that another writer overtook', async () => {
    const { store, open } = setUp(where);
    const other = open();
    const seen: number[] = [];
    await store.transact('Count', async (transaction) => {
      seen.push(await nextNumber(transaction, 'n'));
      if (seen.length === 1) await other.transact('Count', (theirs) => nextNumber(theirs, 'n'));
    });
    expect(seen).toEqual([1, 2]);
  });

  it('keeps a view as it was, and shows a transaction its own writes', async () => {
    const { store } = setUp(where);
    await store.transact('Write', (transaction) => transaction.put(notes, ['a', 'old'], { text: 'old' }));
    const view = await store.view();
    await store.transact('Swap', async (transaction) => {
      await transaction.delete(notes, ['a', 'old']);
      await transaction.put(notes, ['b', 'new'], { text: 'new' });
      expect(await transaction.list(notes)).toEqual([{ text: 'new' }]);
    });
    expect(await view.list(notes)).toEqual([{ text: 'old' }]);
    expect(await (await store.view()).children(notes)).toEqual(['b']);
  });

  it('takes any text as a key', async () => {
    const { store, repo } = setUp(where);
    const keys = ['..', '.git', '-rf', 'a/b', 'x.json', 'ü "q"\n', '%41', 'c++'].sort();
    await store.transact('Write', (transaction) =>
      Promise.all(keys.map((key) => transaction.put(notes, [key, key], { text: key }))),
    );
    const view = await store.view();
    expect(await view.children(notes)).toEqual(keys);
    expect((await view.list(notes)).map((note) => note.text)).toEqual(keys);
    repo.git('fsck', '--strict');
  });

  it('refuses a newer format by name', async () => {
    const { store, open } = setUp(where);
    await store.transact('Start', (transaction) => nextNumber(transaction, 'n'));
    await store.transact('Upgrade', (transaction) => transaction.put(format, [], { version: 99 }));
    await expect(open().view()).rejects.toThrow(
      'The state is in format 99, and this Ligase reads up to format 1',
    );
  });

  it('gets past the lock file of a killed git', async () => {
    const { store, repo } = setUp(where);
    await store.transact('Count', (transaction) => nextNumber(transaction, 'n'));
    const lock = join(repo.path, 'refs/heads/state.lock');
    writeFileSync(lock, '');
    utimesSync(lock, 0, 0);
    expect(await store.transact('Count', (transaction) => nextNumber(transaction, 'n'))).toBe(2);
  });
});

it('does not repeat a transaction whose push took effect but was not answered', async () => {
  const { store, repo } = setUp('remote');
  writeFiles(repo.path, {
    'hooks/reference-transaction': '#!/bin/sh\n[ $1 != committed ] || kill -9 $PPID\n',
  });
  expect(await store.transact('Count', (transaction) => nextNumber(transaction, 'n'))).toBe(1);
  expect(repo.git('rev-list', '--count', 'state')).toBe('1');
});

it('does not repeat a transaction whose push arrived twice', async () => {
  const { store, repo } = setUp('remote');
  const firstArrival = 'read old new ref; cp -rn "$GIT_QUARANTINE_PATH"/* objects; echo $new > $ref';
  writeFiles(repo.path, { 'hooks/pre-receive': `#!/bin/sh\nrm "$0"\n${firstArrival}\n` });
  expect(await store.transact('Count', (transaction) => nextNumber(transaction, 'n'))).toBe(1);
  expect(repo.git('rev-list', '--count', 'state')).toBe('1');
});

it('goes on when the cache of a remote state is deleted', async () => {
  const { store, repo } = setUp('remote');
  const count = () => store.transact('Count', (transaction) => nextNumber(transaction, 'n'));
  await count();
  rmSync(join(repo.path, '../.ligase/state-cache.git'), { recursive: true });
  expect([await count(), await count()]).toEqual([2, 3]);
});

it("leaves somebody else's branch alone", async () => {
  const folder = tempFolder();
  const repo = TestRepo.create(join(folder, 'code'));
  repo.commit('Code', { 'a.txt': 'a' });
  const { store } = contextIn(folder, { state: { url: repo.path, branch: 'main' } });
  await expect(store.transact('Count', (transaction) => nextNumber(transaction, 'n'))).rejects.toThrow(
    'is not a Ligase state branch',
  );
});

it('names a document that does not fit its schema', async () => {
  const { store } = setUp('embedded');
  const loose = new Collection('notes', ['group', 'name'], z.unknown());
  await store.transact('Damage', (transaction) => transaction.put(loose, ['a', 'one'], { text: 1 }));
  await expect((await store.view()).get(notes, ['a', 'one'])).rejects.toThrow(
    /notes\/a\/one.json is not valid/,
  );
});
