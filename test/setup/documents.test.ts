import { readFileSync } from 'node:fs';
import { globSync } from 'tinyglobby';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { doctor } from '../../src/setup/doctor.js';
import { allCollections } from '../../src/setup/documents.js';
import { Collection } from '../../src/state/collection.js';
import { contextIn, tempFolder } from '../support/workspace.js';

it('knows every kind of document that the source declares', async () => {
  const declared = globSync('src/**/*.ts').flatMap(
    (path) => readFileSync(path, 'utf8').match(/new Collection\b/g) ?? [],
  );
  expect(await allCollections()).toHaveLength(declared.length);
});

it('has doctor name a damaged document of each kind', async () => {
  const kinds = (await allCollections()).filter(({ name }) => !['format', 'leases'].includes(name));
  const context = contextIn(tempFolder());
  await context.store.transact('Damage', async (transaction) => {
    for (const { name, keyParts } of kinds)
      await transaction.put(new Collection(name, keyParts, z.unknown()), keyParts, 'text');
  });
  expect(await doctor(context)).toContainEqual({
    subject: 'state documents',
    level: 'error',
    message: expect.stringMatching(
      `fit its schema: comments/project/id.json, .* and ${kinds.length - 5} more$`,
    ),
    next: expect.stringContaining('Revert the commit'),
  });
});
