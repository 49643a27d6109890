import { once } from 'node:events';
import { type RequestListener, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { TransientError } from '../../src/errors.js';
import { httpRequest } from '../../src/host/http.js';

async function ask(listener: RequestListener, timeoutMs = 60_000) {
  const server = createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  return httpRequest(url, {}, { timeoutMs, signal: new AbortController().signal }).catch((error) => error);
}

it('follows no redirect', async () => {
  const answer = await ask((_request, response) => response.writeHead(302, { location: '/' }).end('moved'));
  expect(answer).toMatchObject({ status: 302, body: 'moved' });
});

it.each<[string, RequestListener, number?]>([
  ['no answer in 0.05 s', (_request, response) => response.write('half'), 50],
  ['larger than the limit', (_request, response) => response.write(Buffer.alloc(2 ** 20 + 1))],
  ['other side closed', (request) => request.socket.end()],
])('says "%s" of an answer that never ends', async (reason, listener, timeoutMs) => {
  const error = await ask(listener, timeoutMs);
  expect([error instanceof TransientError, error.message]).toEqual([true, expect.stringContaining(reason)]);
});
