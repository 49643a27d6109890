import { symlinkSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { linkAtomically } from '../../src/host/fs/files.js';
import { fileRoutes } from '../../src/server/files.js';
import { startServer } from '../../src/server/server.js';
import { writeFiles } from '../support/folders.js';
import { check, textOf } from '../support/property.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const PRIMARY = `t/1/repodata/${'a'.repeat(64)}-primary.xml.gz`;

async function served() {
  const context = contextIn(tempFolder());
  const root = context.config.reposDir;
  writeFiles(root, {
    't/1/repomd.xml': '0123456789',
    't/2/repomd.xml': 'abcdefghij',
    [PRIMARY]: 'gz',
    't/.tmp-1/x': 'draft',
    't/<b>&.log': 'log',
    '../secret': 'secret',
    '../repos-beside/secret': 'secret',
  });
  symlinkSync('1', join(root, 't/latest'));
  symlinkSync('..', join(root, 'out'));
  const server = await startServer(context, { host: '127.0.0.1', port: 0 });
  onTestFinished(() => server.stop());
  const ask = (path, headers = {}, method = 'GET') =>
    fetch(`${server.url}/repos/${path}`, { method, headers: { ...headers, connection: 'close' } });
  return { config: context.config, root, url: server.url, ask };
}

it.each([
  ['bytes=2-4', 206, '234', 'bytes 2-4/10'],
  ['bytes=7-', 206, '789', 'bytes 7-9/10'],
  ['bytes=-2', 206, '89', 'bytes 8-9/10'],
  ['bytes=0-99', 206, '0123456789', 'bytes 0-9/10'],
  ['bytes=10-', 416, '', 'bytes */10'],
  ['bytes=-0', 416, '', 'bytes */10'],
  ['bytes=4-2', 200, '0123456789', null],
  ['bytes=0-1,4-5', 200, '0123456789', null],
])('answers the range %s', async (range, ...expected) => {
  const response = await (await served()).ask('t/latest/repomd.xml', { range });
  expect([response.status, await response.text(), response.headers.get('content-range')]).toEqual(expected);
});

it('lets caches keep only what cannot change, and notices a link that has moved', async () => {
  const { root, ask } = await served();
  expect((await ask(PRIMARY)).headers.get('cache-control')).toContain('immutable');
  const { headers } = await ask('t/latest/repomd.xml', {}, 'HEAD');
  expect([headers.get('cache-control'), headers.get('content-length')]).toEqual(['no-cache', '10']);
  const etag = headers.get('etag');
  expect((await ask('t/latest/repomd.xml', { 'if-none-match': etag })).status).toBe(304);
  await linkAtomically(join(root, 't/latest'), join(root, 't/2'));
  for (const condition of [
    { 'if-none-match': etag },
    { 'if-modified-since': headers.get('last-modified') },
    { 'if-range': etag, range: 'bytes=5-' },
  ]) {
    expect(await (await ask('t/latest/repomd.xml', condition)).text()).toBe('abcdefghij');
  }
});

it('serves nothing outside the repos, and no draft', async () => {
  const { url } = await served();
  const paths = ['../secret', '%2e%2e/secret', '..%2fsecret', 't/..%2f..%2fsecret', 'out/secret', 'out/'];
  for (const path of [...paths, 'out/repos-beside/secret', 't/.tmp-1/x', 't/%00', '%zz', 'absent']) {
    // fetch would tidy the path before it sent it.
    const options = { path: `/repos/${path}`, agent: false };
    const status = await new Promise((resolve) =>
      get(url, options, (response) => resolve(response.resume().statusCode)),
    );
    expect([400, 404], path).toContain(status);
  }
});

it('lists a folder, with names as text', async () => {
  const { ask } = await served();
  const page = await (await ask('t')).text();
  expect(page).toContain('<a href="%3Cb%3E%26.log">&lt;b&gt;&amp;.log</a>');
  expect(page).not.toContain('.tmp');
  expect(await (await ask('t/%3Cb%3E%26.log')).text()).toBe('log');
});

it('lets no published file run as a page, and serves an empty one', async () => {
  const { root, ask } = await served();
  writeFiles(root, { 'built.html': '<script>alert(1)</script>', 'empty.log': '' });
  for (const path of ['built.html', 't/1/repomd.xml', 't/'])
    expect((await ask(path)).headers.get('content-security-policy'), path).toMatch(
      /^default-src 'none'(?!.*script)/,
    );
  const empty = await ask('empty.log');
  expect([empty.status, await empty.text()]).toEqual([200, '']);
});

it('sends the bytes that it says it sends, whatever range is asked for', async () => {
  const app = fileRoutes((await served()).config);
  const bound = fc.oneof(fc.nat(12).map(String), textOf('', '0', '9', '-', ',', ' ', '1e3').map(encodeURI));
  const property = fc.asyncProperty(bound, bound, async (first, last) => {
    const response = await app.request('/repos/t/1/repomd.xml', {
      headers: { range: `bytes=${first}-${last}` },
    });
    const [, start = 0, end = 9] = /(\d+)-(\d+)/.exec(response.headers.get('content-range')) ?? [];
    const wanted = response.status === 416 ? '' : '0123456789'.slice(Number(start), Number(end) + 1);
    expect([200, 206, 416]).toContain(response.status);
    expect([await response.text(), Number(response.headers.get('content-length'))]).toEqual([
      wanted,
      wanted.length,
    ]);
  });
  await check(property, 150);
});
