import { pathMatcher } from '../../../host/fs/globs.js';

/** By file, the command that brings it in line with its manifest. */
export const LOCK_FILES = new Map([
  ['Cargo.lock', 'cargo update --workspace'],
  ['package-lock.json', 'npm install --package-lock-only --ignore-scripts'],
  ['pnpm-lock.yaml', 'pnpm install --lockfile-only'],
  ['yarn.lock', 'yarn install'],
  ['poetry.lock', 'poetry lock'],
  ['uv.lock', 'uv lock'],
  ['Gemfile.lock', 'bundle lock'],
  ['composer.lock', 'composer update --lock --no-scripts'],
]);

/** A tool makes it from a manifest, so a change in it says nothing that the manifest does not. */
export const isGenerated = pathMatcher([...LOCK_FILES.keys(), 'go.sum', 'vendor/', 'node_modules/']);
