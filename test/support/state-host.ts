import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type IncomingMessage, type ServerResponse, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';

/** What `git http-backend` answers for the bare repository at `path`. */
async function askBackend(path: string, { url, method, headers }: IncomingMessage, body: Buffer) {
  const [route, query = ''] = url.split('?');
  const backend = spawn('git', ['http-backend'], {
    stdio: ['pipe', 'pipe', 'ignore'],
    env: {
      ...process.env,
      GIT_HTTP_EXPORT_ALL: '1',
      GIT_PROJECT_ROOT: path,
      GIT_PROTOCOL: headers['git-protocol'] as string,
      PATH_INFO: route,
      QUERY_STRING: query,
      REQUEST_METHOD: method,
      CONTENT_TYPE: headers['content-type'],
      HTTP_CONTENT_ENCODING: headers['content-encoding'],
      REMOTE_USER: 'ligase',
    },
  });
  backend.stdin.on('error', () => undefined).end(body);
  const output = await buffer(backend.stdout);
  const end = output.indexOf('\r\n\r\n');
  const lines = output.toString('latin1', 0, end).split('\r\n');
  const { Status = '200', ...fields } = Object.fromEntries(lines.map((line) => line.split(': ')));
  return { status: parseInt(Status), fields, content: output.subarray(end + 4) };
}

/** Serves a bare repository over HTTP on loopback, and counts the git commands that reach it. */
export async function hostState(path: string) {
  let counts = { pushes: 0, reads: 0 };
  let beforeLoss: (() => Promise<void>) | undefined;

  async function serve(request: IncomingMessage, response: ServerResponse) {
    const body = await buffer(request);
    // Each push, fetch and ls-remote starts with one such request.
    if (request.url.endsWith('service=git-receive-pack')) counts.pushes++;
    if (request.url.endsWith('service=git-upload-pack')) counts.reads++;
    if (host.refusesShallow && body.includes('deepen ')) return response.writeHead(500).end();
    const { status, fields, content } = await askBackend(path, request, body);
    const meanwhile = request.url === '/git-receive-pack' ? beforeLoss : undefined;
    if (!meanwhile) return response.writeHead(status, fields).end(content);
    beforeLoss = undefined;
    await meanwhile();
    return response.writeHead(502).end();
  }

  const server = createServer((request, response) =>
    serve(request, response).catch(() => response.destroy()),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    refusesShallow: false,
    /** The counts since the last call. */
    takeCounts() {
      const taken = counts;
      counts = { pushes: 0, reads: 0 };
      return taken;
    },
    /** The next push takes effect, `meanwhile` runs, and the client gets an error. */
    loseNextAnswer: (meanwhile: () => Promise<void>) => void (beforeLoss = meanwhile),
    close: () => server.close().closeAllConnections(),
  };
  return host;
}
