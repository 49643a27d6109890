// Runs every bench/*.bench.ts, or those named: `npm run bench -- recombine`. Fails if a target is missed.
import { readdirSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { removeTree } from '../src/host/fs/files.js';
import { table } from '../src/host/text.js';
import '../test/support/environment.js';
import { makeFolder } from '../test/support/folders.js';
import type { Benchmark } from './measure.js';

// Node.js would read and parse these certificates at each start, which has nothing to do with Ligase.
delete process.env.NODE_EXTRA_CA_CERTS;

const all = readdirSync(import.meta.dirname).flatMap((file) => /^(.*)\.bench\.ts$/.exec(file)?.[1] ?? []);
const names = process.argv.length > 2 ? process.argv.slice(2) : all;

console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node.js ${process.version}`);
for (const name of names) {
  if (!all.includes(name)) throw new Error(`There is no benchmark "${name}". Use one of: ${all.join(', ')}.`);
  const benchmark: Benchmark = (await import(`./${name}.bench.js`)).default;
  const folder = makeFolder();
  try {
    const figures = await benchmark(folder);
    const rows = figures.map((f) => [f.met ? 'ok' : 'MISSED', f.name, f.measured, f.baseline, f.target]);
    console.log(`\n${table([['', name, 'measured', 'baseline', 'target'], ...rows]).join('\n')}`);
    if (figures.some((figure) => !figure.met)) process.exitCode = 1;
  } finally {
    await removeTree(folder);
  }
}
