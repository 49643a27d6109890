import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { writeFiles } from './folders.js';
import type { TestRepo } from './git.js';

/** From the next commit on, `*.bin` in that folder goes to Git LFS. */
export function trackInLfs(repo: TestRepo, folder = '.'): void {
  repo.git('lfs', 'install', '--local');
  writeFiles(repo.path, { [`${folder}/.gitattributes`]: '*.bin filter=lfs -text\n' });
}

/** The batch API of Git LFS with its basic transfers, on loopback. `status` answers every request in their place. */
export async function lfsServer() {
  const state = {
    url: '',
    objects: new Map<string, Buffer>(),
    authorizations: [] as (string | undefined)[],
    status: undefined as number | undefined,
  };
  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    const name = request.url.split('/').at(-1);
    state.authorizations.push(request.headers.authorization);
    if (state.status) return void response.writeHead(state.status).end();
    if (request.method === 'PUT') state.objects.set(name, body);
    if (name !== 'batch') return void response.end(request.method === 'GET' ? state.objects.get(name) : '');
    const { operation, objects } = JSON.parse(body.toString());
    const answers = objects.map(({ oid, size }) =>
      operation === 'download' && !state.objects.has(oid)
        ? { oid, size, error: { code: 404, message: 'Object does not exist' } }
        : { oid, size, actions: { [operation]: { href: `${state.url}/data/${oid}` } } },
    );
    response
      .setHeader('Content-Type', 'application/vnd.git-lfs+json')
      .end(JSON.stringify({ objects: answers }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  state.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return state;
}
