import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

// Imports point down this list; folders on one line may use each other.
const layers = [
  ['cli', 'action', 'bot', 'server'],
  ['setup', 'trace'],
  ['pipelines'],
  ['jobs/comments'],
  ['jobs/maintenance'],
  ['jobs/recombine'],
  ['jobs/modules'],
  ['jobs/packages'],
  ['jobs/repos'],
  ['forges', 'builders', 'messages'],
  ['work', 'config', 'state', 'git', 'rpm'],
  ['host'],
];

// One job reaches another without `jobs/` in the path.
const importsFrom = (folders) =>
  `^(\\.\\./)+(${folders.map((folder) => folder.replace('jobs/', '(jobs/)?')).join('|')})/`;

const layering = layers.slice(1).map((folders, index) => ({
  files: folders.map((folder) => `src/${folder}/**`),
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: importsFrom(layers.slice(0, index + 1).flat()),
            message: 'Imports point down the layout in docs/architecture.md.',
          },
        ],
      },
    ],
  },
}));

const browserGlobals = `AbortSignal DOMParser FormData Node URLSearchParams clearTimeout document fetch
  getSelection history location navigator setTimeout`.split(/\s+/);

export default defineConfig(
  { ignores: ['dist/', '**/.ligase/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { rules: { 'no-undef': 'off', eqeqeq: 'error' } },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      // In place of verbatimModuleSyntax, under which the sources of Gerrit's types do not compile.
      '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  {
    // No type checker reads the dashboard's script, so a misspelt name has to be caught here.
    files: ['src/server/dashboard/static/*.js'],
    languageOptions: {
      sourceType: 'script',
      globals: Object.fromEntries(browserGlobals.map((name) => [name, 'readonly'])),
    },
    rules: { 'no-undef': 'error' },
  },
  layering,
);
