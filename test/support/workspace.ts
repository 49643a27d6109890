import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { parseConfig } from '../../src/config/config.js';
import { openContext } from '../../src/context.js';
import { removeTree } from '../../src/host/fs/files.js';
import { type Reporter, silentReporter } from '../../src/host/reporter.js';
import { makeFolder } from './folders.js';

/** A folder that is removed when the running test ends. */
export function tempFolder(): string {
  const folder = makeFolder();
  onTestFinished(() => removeTree(folder));
  return folder;
}

/** Writes `<folder>/ligase.yaml` and opens it in this process. `logged` collects what is reported. */
export function contextIn(folder: string, config: object = {}) {
  const file = join(folder, 'ligase.yaml');
  const source = stringify(config);
  writeFileSync(file, source);
  const logged: string[] = [];
  const keep = (message: string) => void logged.push(message);
  const log: Reporter = { ...silentReporter, info: keep, warn: keep };
  const context = openContext(parseConfig(source, file), log);
  onTestFinished(() => context.store.close());
  return { ...context, logged };
}
