import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { githubSchema } from '../../../src/config/sections/github.js';
import { readPrivateKey, readToken } from '../../../src/forges/github/api/credentials.js';
import { apiUrlOf } from '../../../src/forges/github/api/octokit.js';
import { listHeads } from '../../../src/git/remote/transport.js';
import { redact } from '../../../src/host/secrets.js';
import { recombinationJob } from '../../../src/jobs/recombine/job.js';
import { writeFiles } from '../../support/folders.js';
import { APP } from '../../support/github/accounts.js';
import { variableWith } from '../../support/github/fixture.js';
import { githubScene, passed } from '../../support/github/scene.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

afterEach(() => void (vi.unstubAllEnvs(), vi.useRealTimers()));

const config = (settings = {}) => githubSchema.parse({ type: 'github', ...settings });
const list = (forge) => forge.proposals(['main-patches'], new Map());

describe('settings', () => {
  test.each([
    [{}, 'https://api.github.com'],
    [{ url: 'https://acme.ghe.com/' }, 'https://api.acme.ghe.com'],
    [{ url: 'https://git.example.org' }, 'https://git.example.org/api/v3'],
    [{ url: 'https://git.example.org', 'api-url': 'https://api.example.org' }, 'https://api.example.org'],
  ])('%j has its API at %s', (settings, url) => expect(apiUrlOf(config(settings))).toBe(url));

  test('a URL with credentials is refused', () => {
    expect(() => config({ url: 'https://me:secret@git.example.org' })).toThrow('no credentials');
  });

  test("GITHUB_TOKEN is the default, and a workflow's goes to its own site only", () => {
    vi.stubEnv('GITHUB_TOKEN', 'ghs_abcdef\n');
    vi.stubEnv('GITHUB_SERVER_URL', undefined);
    expect(readToken(config())).toBe('ghs_abcdef');
    vi.stubEnv('GITHUB_SERVER_URL', 'https://git.example.org');
    expect(readToken(config())).toBeUndefined();
    expect(readToken(config({ url: 'https://git.example.org' }))).toBe('ghs_abcdef');
  });

  test('a private key is read however it was pasted or saved', async () => {
    const pem = APP.privateKey;
    const clean = createPrivateKey(pem).export({ type: 'pkcs8', format: 'pem' });
    const read = (settings) => readPrivateKey(config({ 'app-id': '1', ...settings }));
    for (const text of [pem, clean, btoa(pem), JSON.stringify(pem), pem.replaceAll('\n', ' ')]) {
      expect(await read({ 'private-key-env': variableWith(text) })).toBe(clean);
    }
    const folder = tempFolder();
    writeFiles(folder, { 'key.pem': Buffer.from(`\uFEFF${pem.replaceAll('\n', '\r\n')}`, 'utf16le') });
    const saved = { 'private-key-env': 'LIGASE_TEST_UNSET', 'private-key-file': join(folder, 'key.pem') };
    expect(await read(saved)).toBe(clean);
    await expect(read({ 'private-key-env': variableWith(pem.slice(0, 900)) })).rejects.toThrow(
      'does not hold',
    );
  });
});

describe('signing in', () => {
  test('a public repository is fetched with no token, and where the App is not installed', async () => {
    const { forge, hosted, open, base } = await githubScene();
    const anonymous = (await open({ 'app-id': undefined, 'token-env': 'LIGASE_TEST_UNSET' })).forge;
    hosted.appInstalled = false;
    for (const one of [anonymous, forge]) {
      expect(await one.remote()).toEqual({ url: hosted.url });
      expect((await listHeads(await one.remote())).get('main')).toBe(base);
    }
    await expect(list(anonymous)).rejects.toMatchObject({
      next: expect.stringContaining('LIGASE_TEST_UNSET'),
    });
    await expect(list(forge)).rejects.toThrow('is not installed on downstream/replica');
    hosted.private = true;
    await expect(listHeads(await anonymous.remote())).rejects.toThrow('could not read Username');
  });

  test("an App's token is shared, hidden, and renewed when it expires", async () => {
    const { forge, hosted, server, connect } = await githubScene();
    hosted.private = true;
    const issued = () => server.requests.filter(({ path }) => path.endsWith('/access_tokens')).length;
    await listHeads(await forge.remote());
    await list(forge);
    expect(redact(await (await connect()).token())).toBe('***');
    expect(issued()).toBe(1);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 61 * 60_000, shouldAdvanceTime: true });
    expect((await listHeads(await forge.remote())).size).toBe(2);
    expect(issued()).toBe(2);
  });

  test('wrong credentials and names are explained', async () => {
    const { open, openWith } = await githubScene();
    const other = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({
      type: 'pkcs1',
      format: 'pem',
    });
    for (const { forge } of [
      await openWith('ghp_revoked'),
      await open({ 'private-key-env': variableWith(other) }),
    ]) {
      await expect(list(forge)).rejects.toMatchObject({
        status: 401,
        next: expect.stringContaining('Check the token'),
      });
    }
    await expect(list((await open({}, 'replica')).forge)).rejects.toMatchObject({
      next: 'Write it as owner/name.',
    });
  });

  test('a refusal names the missing permission or setting', async () => {
    const { forge, server, hosted, clone, draft, change, base, openWith } = await githubScene('workflow');
    const narrow = (await openWith(server.accounts.workflowToken({ contents: 'write' }))).forge;
    const drafts = [draft('a', change('one'))];
    const advice = (text) => ({ next: expect.stringContaining(text) });
    await expect(narrow.openReviews(clone, drafts)).rejects.toMatchObject(advice('"pull-requests: write"'));
    await expect(narrow.report({ id: '1', revision: base }, 'x', passed)).rejects.toMatchObject(
      advice('"checks: write"'),
    );
    hosted.actionsMayOpenPulls = false;
    await expect(forge.openReviews(clone, drafts)).rejects.toMatchObject(
      advice('Allow GitHub Actions to create'),
    );
  });
});

describe('errors', () => {
  test.each(['secondary-limit', 'primary-limit', 'outage'] as const)(
    'a short %s is waited out',
    async (fault) => {
      const { forge, server } = await githubScene('personal');
      server.failNext(fault, { seconds: fault === 'primary-limit' ? 0 : 1 });
      expect(await list(forge)).toEqual([]);
      expect(server.requests.map(({ status }) => status)).toEqual([fault === 'outage' ? 503 : 403, 200]);
    },
  );

  test('a list that breaks off is asked for again, and not taken for an empty one', async () => {
    const { forge, server, work, change, propose, veto } = await githubScene('personal');
    change('one');
    await veto(await propose(work, 'main-patches', 'x'));
    server.failNext('cut-answer', { on: /reviews$/ });
    expect(await list(forge)).toMatchObject([{ vetoedBy: ['reviewer'] }]);
  });

  test('a long limit is left to the next pass', async () => {
    const { forge, server } = await githubScene('personal');
    server.failNext('primary-limit', { seconds: 1800 });
    await expect(list(forge)).rejects.toMatchObject({
      exitStatus: 2,
      message: expect.stringContaining('rate limit'),
    });
  });
});

describe('diagnose', () => {
  const results = async (forge) =>
    (await forge.diagnose(['main'])).map(({ level, message }) => `${level}: ${message}`);

  test('an App', async () => {
    const { forge, server, hosted } = await githubScene();
    expect(await results(forge)).toEqual([`ok: Signed in to ${server.url} as ${APP.login}`]);
    Object.assign(server.accounts.appPermissions, { checks: 'read', workflows: undefined });
    hosted.rules.set('main-tag', ['non_fast_forward']);
    expect((await results(forge)).slice(1)).toEqual([
      'error: The App lacks "checks: write"',
      expect.stringContaining('warning: The App lacks "workflows: write"'),
      'warning: main-tag is protected (non_fast_forward)',
    ]);
  });

  test('no credentials, which a refused push does not explain', async () => {
    const { forges, replica, folder, work } = await githubScene('personal');
    const context = contextIn(folder, {
      forges: { hub: { ...forges.hub, 'token-env': 'LIGASE_TEST_UNSET' } },
      projects: { widget: { original: work.path, replica } },
    });
    expect((await recombinationJob.diagnose(context)).at(-1)).toMatchObject({
      level: 'error',
      next: expect.stringContaining('Set LIGASE_TEST_UNSET'),
    });
  });

  test('tokens', async () => {
    const { server, openWith } = await githubScene();
    const { accounts } = server;
    const last = async (token) => (await results((await openWith(token)).forge)).at(-1);
    expect(await last(accounts.personalToken('robot'))).toMatch(/^ok: .* as robot$/);
    expect(await last(accounts.personalToken('robot', ['repo']))).toMatch(/^warning: .*"workflow" scope/);
    expect(await last(accounts.personalToken('robot', ['workflow']))).toMatch(/^error: .*"repo" scope/);
    expect(await last(accounts.personalToken('stranger'))).toMatch(/^error: stranger may not write/);
    expect(await last(accounts.workflowToken())).toMatch(/^warning: GitHub does not tell/);
    expect(await last('ghp_revoked')).toMatch(/^error: .*Bad credentials/);
  });
});
