import { setImmediate as turn } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { mapLimited, sharedRead } from '../../src/host/concurrency.js';

it('maps in order, a few at a time', async () => {
  let [running, most] = [0, 0];
  const doubled = await mapLimited([3, 1, 2, 0], 2, async (turns) => {
    most = Math.max(most, ++running);
    for (let left = turns; left > 0; left--) await turn();
    running--;
    return turns * 2;
  });
  expect([doubled, most]).toEqual([[6, 2, 4, 0], 2]);
});

it('starts nothing after an error, and waits for what is under way', async () => {
  const ended: string[] = [];
  const mapping = mapLimited(['slow', 'bad', 'late'], 2, async (item) => {
    if (item === 'bad') throw new Error(item);
    await turn();
    ended.push(item);
  });
  await expect(mapping).rejects.toThrow('bad');
  expect(ended).toEqual(['slow']);
});

it('shares a read, but never one that started before the call', async () => {
  let reads = 0;
  const read = sharedRead(async () => {
    const number = ++reads;
    await turn().then(turn);
    if (number === 1) throw new Error('first');
    return number;
  });
  const first = read().catch(({ message }) => message);
  await turn();
  expect(await Promise.all([first, read(), read()])).toEqual(['first', 2, 2]);
  expect(await read()).toBe(3);
});
