import { readFileSync } from 'node:fs';
import { build } from 'esbuild';
import { globSync } from 'tinyglobby';
import { expect, it, onTestFinished, vi } from 'vitest';
import { secretFiles } from '../../src/config/config.js';
import { driverAt, forgesOfType } from '../../src/forges/registry.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const forges = {
  token: { type: 'github', url: 'http://127.0.0.1:1' },
  app: { type: 'github', url: 'http://127.0.0.1:1', 'app-id': 1, 'private-key-file': '/nowhere/app.pem' },
  rest: {
    type: 'gerrit',
    url: 'http://127.0.0.1:1/r',
    username: 'ligase',
    'password-env': 'REVIEW_PASSWORD',
  },
  ssh: { type: 'gerrit', ssh: 'robot@127.0.0.1:1', 'stream-events': true },
};

function configured() {
  const context = contextIn(tempFolder(), { forges });
  return { context, config: context.config, driver: (name: string) => driverAt(context.config, name) };
}

it.each([
  ['token', 'http://127.0.0.1:1', ['GITHUB_TOKEN'], false],
  ['app', 'http://127.0.0.1:1', ['GITHUB_APP_PRIVATE_KEY'], false],
  ['rest', 'http://127.0.0.1:1/r', ['REVIEW_PASSWORD'], false],
  ['ssh', 'ssh://robot@127.0.0.1:1', [], true],
  ['unlisted', 'ssh://unlisted', [], false],
])('gives the address, the credentials and the stream of the forge "%s"', (name, ...expected) => {
  const { address, credentialVariables, followEvents } = configured().driver(name);
  expect([address, credentialVariables, followEvents !== undefined]).toEqual(expected);
});

it('lists the forges of one kind, and the key files of all', () => {
  const { config } = configured();
  expect([...forgesOfType(config, 'github').keys()]).toEqual(['token', 'app']);
  expect(secretFiles(config)).toEqual([config.file, '/nowhere/app.pem']);
});

it('leaves out only the credentials that this process lacks', () => {
  const { config, driver } = configured();
  expect(driver('app').withoutMissingCredentials()).toMatchObject({ privateKeyFile: undefined });
  expect(driver('rest').withoutMissingCredentials()).toMatchObject({ passwordEnv: undefined });
  expect(driver('ssh').withoutMissingCredentials()).toEqual(config.forges.ssh);
  vi.stubEnv('REVIEW_PASSWORD', 'a password');
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(driver('rest').withoutMissingCredentials()).toEqual(config.forges.rest);
});

it.each([
  ['rest', 'ligase', true],
  ['ssh', 'robot', true],
  ['ssh', 'ligase', false],
  ['token', 'ligase', false],
])('tells on "%s" whether %s is the bot', async (name, actor, expected) => {
  const { context, driver } = configured();
  expect(await driver(name).isOwnAccount(context, actor, 'o/r')).toBe(expected);
});

it('loads neither Octokit nor Probot with the registry', async () => {
  const skipDynamicImports = ({ kind }) => (kind === 'dynamic-import' ? { external: true } : undefined);
  const { metafile } = await build({
    entryPoints: ['src/forges/registry.ts'],
    bundle: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
    write: false,
    metafile: true,
    plugins: [{ name: 'static', setup: (bundler) => bundler.onResolve({ filter: /./ }, skipDynamicImports) }],
  });
  const imported = Object.values(metafile.inputs).flatMap(({ imports }) => imports.map(({ path }) => path));
  expect(imported).toContain('zod');
  expect(imported.filter((path) => /^(@octokit|probot)/.test(path))).toEqual([]);
});

it('is alone in asking which kind a forge is', () => {
  // An original's `type` says whether its commits carry a Change-Id, and names no forge.
  const asks = /(?<!original\.)\btype [!=]== '(github|gerrit)'/;
  expect(globSync('src/**/*.{ts,tsx}').filter((path) => asks.test(readFileSync(path, 'utf8')))).toEqual([]);
});
