import { readFileSync, readdirSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { run } from '../support/command.js';

it('packs the code that its entry points reach, and no other', async () => {
  const [{ files }] = (await run('npm', ['pack', '--dry-run', '--json', '--ignore-scripts'])).json();
  const { bin, exports, dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
  const reached = new Set([
    bin.ligase,
    join(exports['.'].default),
    'dist/action/main.js',
    'dist/server/background-main.js',
  ]);
  const packages = new Set<string>();
  for (const file of reached) {
    for (const [, name] of readFileSync(file, 'utf8').matchAll(
      /(?:^import |^(?:import .*|\}) from |\bimport\()"([^"]+)"/gm,
    )) {
      if (name.startsWith('.')) reached.add(join(dirname(file), name));
      else if (!isBuiltin(name)) packages.add(/^(@[^/]+\/)?[^/]+/.exec(name)[0]);
    }
  }
  const assets = readdirSync('src/server/dashboard/static').map((name) => `dist/chunks/static/${name}`);
  const code = files.map(({ path }) => path).filter((path) => /^dist\/.*\.(js|css)$/.test(path));
  expect(code.sort()).toEqual([...reached, ...assets].sort());
  expect(Object.keys(dependencies)).toEqual(expect.arrayContaining([...packages]));
});
