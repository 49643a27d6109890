import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { lastNumber } from '../../src/state/counters.js';
import { LeaseHeldError, withLease } from '../../src/work/lease.js';
import { start } from '../support/command.js';
import { TestRepo } from '../support/git.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const dist = join(import.meta.dirname, '../../dist');

function worker(location: object, body: string) {
  const script = `
    import { Store } from '${dist}/state/store.js';
    import { nextNumber } from '${dist}/state/counters.js';
    import { withLease } from '${dist}/work/lease.js';
    const store = new Store(${JSON.stringify({ branch: 'state', ...location })});
    ${body}`;
  return start(process.execPath, ['--input-type=module', '--eval', script]);
}

it.each(['remote', 'embedded'])(
  'loses none of 25 transactions by each of 8 processes (%s)',
  async (where) => {
    const folder = tempFolder();
    const url = where === 'remote' ? TestRepo.bare(join(folder, 'remote.git')).path : undefined;
    const counting = `for (let i = 0; i < 25; i++) console.log(await store.transact('Count', (t) => nextNumber(t, 'n')));`;
    // With a remote, pairs of processes share a cache as well.
    const baseDirs = Array.from({ length: 8 }, (_, at) =>
      join(folder, url ? `machine-${at % 4}` : '.ligase'),
    );
    const results = await Promise.all(baseDirs.map((baseDir) => worker({ baseDir, url }, counting).done));

    expect(results.map(({ stderr }) => stderr).join('')).toBe('');
    const numbers = results.flatMap(({ stdout }) => stdout.trim().split('\n').map(Number));
    expect(numbers.sort((a, b) => a - b)).toEqual(Array.from({ length: 200 }, (_, at) => at + 1));
    expect(await lastNumber(await contextIn(folder, { state: { url } }).store.view(), 'n')).toBe(200);
  },
);

it('takes over at once the lease of a process that was killed', async () => {
  const { store, config } = contextIn(tempFolder());
  const holding = `await withLease(store, 'work', {}, () => new Promise((end) => (console.log('held'), setTimeout(end, 120000))));`;
  const holder = worker({ baseDir: config.baseDir }, holding);
  await vi.waitFor(() => expect(holder.output.stdout).toBe('held\n'), 60_000);
  await expect(withLease(store, 'work', {}, async () => 'mine')).rejects.toThrow(LeaseHeldError);

  holder.child.kill('SIGKILL');
  await holder.done;
  expect(await withLease(store, 'work', {}, async () => 'mine')).toBe('mine');
});
