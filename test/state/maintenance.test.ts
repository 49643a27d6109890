import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { lastNumber, nextNumber } from '../../src/state/counters.js';
import { backUpState, compactState, restoreState } from '../../src/state/maintenance.js';
import type { Store } from '../../src/state/store.js';
import { TestRepo } from '../support/git.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const bump = (store: Store) => store.transact('Count', (transaction) => nextNumber(transaction, 'n'));
const counted = async (store: Store) => lastNumber(await store.view(), 'n');

describe.each(['embedded', 'remote'])('the %s state', (where) => {
  function setUp() {
    const folder = tempFolder();
    const path = join(folder, where === 'remote' ? 'remote.git' : '.ligase/state.git');
    const repo = where === 'remote' ? TestRepo.bare(path) : new TestRepo(path);
    const open = () => contextIn(folder, where === 'remote' ? { state: { url: path } } : {}).store;
    return { store: open(), open, repo, file: join(folder, 'state.bundle') };
  }

  it('is restored from a backup, on a new machine or over a later state', async () => {
    const { store, repo, file } = setUp();
    await bump(store);
    const commit = await backUpState(store, file);
    await bump(store);

    const elsewhere = setUp();
    await restoreState(elsewhere.store, file, false);
    expect(elsewhere.repo.heads()).toEqual({ state: commit });

    await expect(restoreState(store, file, false)).rejects.toThrow('The state is not empty');
    await restoreState(store, file, true);
    expect(await counted(store)).toBe(1);
    expect(JSON.parse(repo.show('state^', 'counters/n.json'))).toEqual({ last: 2 });
  });

  it('is left alone by a backup that is cut short', async () => {
    const { store, file } = setUp();
    await bump(store);
    await backUpState(store, file);
    writeFileSync(file, readFileSync(file).subarray(0, -30));
    const elsewhere = setUp();
    await expect(restoreState(elsewhere.store, file, false)).rejects.toThrow('is not a whole backup');
    expect(elsewhere.repo.heads()).toEqual({});
  });

  it('is compacted under a writer, and loses nothing', async () => {
    const { store, open, repo } = setUp();
    const other = open();
    await bump(store);
    await Promise.all([compactState(store), ...[1, 2, 3, 4].map(() => bump(other))]);
    await compactState(store);
    expect(repo.git('rev-list', '--count', 'state')).toBe('1');
    expect(await bump(other)).toBe(6);
  });
});
