import { expect, it, onTestFinished } from 'vitest';
import { countedFork } from '../support/round-trips.js';
import { tempFolder } from '../support/workspace.js';

it('reads the state once for a pass, and does not write it when nothing is due', async () => {
  const { count, close } = await countedFork(tempFolder());
  onTestFinished(close);
  // On a busy machine a timer may publish deferred writes, so the benchmark counts these pushes.
  expect((await count(1)).reads).toBe(1);
  expect(await count(0)).toEqual({ pushes: 0, reads: 1 });
});
