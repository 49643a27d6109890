import { expect, it } from 'vitest';
import { openForge } from '../../src/forges/open.js';
import { contextIn, tempFolder } from '../support/workspace.js';

it.each([
  ['three-branch', 'mutation/lts/fix'],
  ['single-branch', 'mutation/lts-patches/fix'],
] as const)('with %s, takes %s for a mutation of lts-patches', async (layout, id) => {
  const forge = await openForge(contextIn(tempFolder()), 'widget', { url: '/srv/replica.git', layout });
  const heads = new Map(
    ['mutation/lts/fix', 'mutation/lts-patches/fix'].map((name) => [name, 'a'.repeat(40)]),
  );
  expect(await forge.proposals(['lts-patches'], heads)).toMatchObject([{ id, topic: 'fix' }]);
});
