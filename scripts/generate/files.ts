import { z } from 'zod';
import { allCollections } from '../../src/setup/documents.js';
import { commandReference } from './commands.js';
import { configJsonSchema, configReference } from './configuration.js';

const json = (value: unknown) => `${JSON.stringify(value, null, 2)}\n`;

/** Content by path. */
export async function generatedFiles(): Promise<Map<string, string>> {
  const files = new Map([
    ['ligase.schema.json', json(configJsonSchema())],
    ['docs/configuration.md', configReference()],
    ['docs/commands.md', commandReference()],
  ]);
  for (const { name, keyParts, schema } of await allCollections()) {
    const path = `state/${name}.schema.json`;
    if (files.has(path)) throw new Error(`Two collections are named ${name}`);
    const title = `${[name, ...keyParts.map((part) => `<${part}>`)].join('/')}.json`;
    files.set(path, json({ title, ...z.toJSONSchema(schema) }));
  }
  return files;
}
