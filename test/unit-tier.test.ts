import { existsSync } from 'node:fs';
import { expect, it } from 'vitest';
import { unitTests } from './unit-tier.js';

it('lists only files that exist, so that a moved file does not leave the tier unnoticed', () => {
  expect(unitTests.filter((path) => !existsSync(path))).toEqual([]);
});

it('lists no end-to-end test, which would then run twice', () => {
  expect(unitTests.filter((path) => path.endsWith('.e2e.test.ts'))).toEqual([]);
});
