import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { parseConfig } from '../../../src/config/config.js';
import { TransientError } from '../../../src/errors.js';
import { Changes } from '../../../src/forges/gerrit/api/changes.js';
import type { Change, GerritClient } from '../../../src/forges/gerrit/api/client.js';
import { RestClient } from '../../../src/forges/gerrit/api/rest.js';
import { openForge, openRemote } from '../../../src/forges/open.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

// The real retries, without their pauses.
vi.mock('p-retry', async (original) => {
  const { default: retry } = await original<typeof import('p-retry')>();
  return { default: (attempt, options) => retry(attempt, { ...options, minTimeout: 1 }) };
});

type Answer = [status: number, body?: string, headers?: Record<string, string>];
const EMPTY: Answer = [200, ")]}'\n[]"];

/** A site that gives these answers in turn, and then the last for ever. */
async function site(...answers: Answer[]) {
  const requests: string[] = [];
  const server = createServer((request, response) => {
    const [status, body, headers] = answers[requests.push(request.url!) - 1] ?? answers.at(-1);
    response.writeHead(status, headers).end(body);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${(server.address() as { port: number }).port}`;
  return { url, requests, client: new RestClient({ url }, new AbortController().signal) };
}

describe('a site in trouble', () => {
  const change = { project: 'p', number: 1, url: 'change 1' } as Change;

  it('is asked again after 429, 5xx, and after an answer that is cut short', async () => {
    const { client, requests } = await site(
      [429, '', { 'retry-after': '0' }],
      [502],
      [200, ")]}'\n[{"],
      EMPTY,
    );
    expect(await client.page('is:open', 0)).toEqual({ changes: [], more: false });
    expect(requests).toHaveLength(4);
  });

  it('is a temporary error in the end', async () => {
    const { client, requests } = await site([503]);
    await expect(client.page('is:open', 0)).rejects.toBeInstanceOf(TransientError);
    expect(requests).toHaveLength(4);
  });

  it.each<Answer>([[500], [429, '', { 'retry-after': '3600' }]])(
    'does not get a write twice after %i',
    async (...answer) => {
      const { client, requests } = await site(answer);
      await expect(client.act(change, 'abandon')).rejects.toBeInstanceOf(TransientError);
      expect(requests).toHaveLength(1);
    },
  );

  it.each<Answer>([
    [200, '<html>Sign in</html>'],
    [302, '', { location: '/login' }],
    [404, '<html>', { 'content-type': 'text/html' }],
  ])('is told from something that is not Gerrit, and answers %i', async (...answer) => {
    const { client } = await site(answer);
    await expect(client.act(change, 'abandon')).rejects.toMatchObject({ next: "Check the forge's `url`." });
  });
});

it('costs one query when there is nothing to do', async () => {
  const { url, requests } = await site(EMPTY);
  process.env.GERRIT_PASSWORD = 'a password';
  const forges = { review: { type: 'gerrit', url, username: 'bot', 'password-env': 'GERRIT_PASSWORD' } };
  const forge = await openForge(contextIn(tempFolder(), { forges }), 'p', { location: 'review', name: 'p' });
  expect([await forge.reviews([]), await forge.proposals(['a-patches', 'b-patches'], new Map())]).toEqual([
    [],
    [],
  ]);
  expect(requests).toHaveLength(1);
});

it('misses no change when the pages shift', async () => {
  const numbers = [5, 4, 3, 2, 1];
  let asked = 0;
  async function page(_query: string, start: number) {
    // After the first page, a change on it closes.
    if (asked++ === 1) numbers.shift();
    return {
      changes: numbers.slice(start, start + 3).map((number) => ({ number })),
      more: start + 3 < numbers.length,
    };
  }
  const found = await new Changes({ page } as GerritClient, 'p').onBranches(['main']);
  expect(found.map(({ number }) => number)).toEqual([1, 2, 3, 4]);
});

describe('the configuration', () => {
  it.each([
    [{ url: 'https://example.org/r/' }, 'https://example.org/r/team/p'],
    [{ url: 'https://example.org', ssh: 'review', username: 'bot' }, 'ssh://bot@review/team/p'],
    [{ ssh: 'ssh://bot@example.org:29418/' }, 'ssh://bot@example.org:29418/team/p'],
  ])('%j gives %s', async (settings, url) => {
    const context = contextIn(tempFolder(), { forges: { review: { type: 'gerrit', ...settings } } });
    expect(await openRemote(context, { location: 'review', name: '/team/p.git' })).toEqual({ url });
  });

  it.each([
    ['', 'needs `url` or `ssh`'],
    ['url: "https://example.org", password-env: P', 'needs `url` and `username`'],
    ['url: "https://bot:secret@example.org"', 'holds credentials'],
    ['url: "https://example.org", stream-events: yes', 'needs `ssh`'],
    ['ssh: -oProxyCommand=x', 'USER@HOST:PORT'],
    ['ssh: review, labels: { pass: {} }', 'needs at least one label'],
    ['ssh: review, labels: { fail: { Verified: +1 } }', 'from -100 to -1'],
  ])('refuses {%s}', (settings, message) => {
    expect(() => parseConfig(`forges: { review: { type: gerrit, ${settings} } }`, 'ligase.yaml')).toThrow(
      message,
    );
  });
});
