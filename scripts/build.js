// Compiles src/ to dist/. Types are checked apart, by `npm run typecheck`.
import { chmodSync, cpSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const root = join(import.meta.dirname, '..');
const common = {
  absWorkingDir: root,
  outbase: 'src',
  outdir: 'dist',
  format: 'esm',
  platform: 'node',
  target: 'node20',
  logLevel: 'error',
};

/** Every command loads these. From their hundreds of files, that takes longer than most commands' work. */
const INLINED = ['commander', 'fastest-levenshtein', 'lowdb', 'p-limit', 'p-retry', 'yaml', 'zod'];
const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

// Zod's English messages do not come through this index of all its translations.
const withoutTranslations = {
  name: 'without-translations',
  setup: (bundler) => bundler.onLoad({ filter: /zod\/v4\/locales\/index\.js$/ }, () => ({ contents: '' })),
};

function licenseOf(folder) {
  const file = readdirSync(join(root, folder)).find((name) => /^licen[cs]e/i.test(name));
  return `${folder.split('node_modules/').at(-1)}\n\n${readFileSync(join(root, folder, file), 'utf8')}`;
}

// File by file, for tests and benchmarks that start a process on inner modules. These are not packed.
await build({ ...common, entryPoints: ['src/**/*.ts', 'src/**/*.tsx'] });

// The command, the Action, the library and the server's thread.
// Their chunks lie as deep as the sources that find the package's root from their own place.
rmSync(join(root, 'dist/chunks'), { recursive: true, force: true });
const { metafile } = await build({
  ...common,
  entryPoints: ['src/cli/main.ts', 'src/action/main.ts', 'src/index.ts', 'src/server/background-main.ts'],
  bundle: true,
  splitting: true,
  chunkNames: 'chunks/[name]-[hash]',
  external: Object.keys(dependencies).filter((name) => !INLINED.includes(name)),
  plugins: [withoutTranslations],
  // The CommonJS packages among the inlined ones require Node.js's own modules.
  banner: {
    js: "import { createRequire as requireAt } from 'node:module'; const require = requireAt(import.meta.url);",
  },
  metafile: true,
});

// The dashboard reads its style sheets and its script from beside its own code.
for (const folder of ['dist/server/dashboard', 'dist/chunks'])
  cpSync(join(root, 'src/server/dashboard/static'), join(root, folder, 'static'), { recursive: true });

const inlined = Object.keys(metafile.inputs).flatMap(
  (path) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
);
writeFileSync(join(root, 'dist/chunks/LICENSES.txt'), [...new Set(inlined)].map(licenseOf).join('\n\n'));
chmodSync(join(root, 'dist/cli/main.js'), 0o755);
