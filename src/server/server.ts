import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import type { Context } from '../context.js';
import { UsageError, messageOf } from '../errors.js';
import { UPLOAD_TIMEOUT_MS } from '../pipelines/remote/hand-over.js';
import { type AppOptions, createApp } from './app.js';

const GRACE_MS = 10_000;

export interface RunningServer {
  url: string;
  /** Requests that are under way get ten seconds to finish. */
  stop(): Promise<void>;
}

export async function startServer(
  context: Context,
  address: { host: string; port: number },
  options?: AppOptions,
): Promise<RunningServer> {
  const { host, port } = address;
  const listener = getRequestListener(createApp(context, options).fetch);
  // Node.js would cut off an upload after five minutes. Headers still have only one.
  const server = createServer(
    { requestTimeout: UPLOAD_TIMEOUT_MS },
    (request, response) => void listener(request, response),
  );
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    throw new UsageError(`Cannot listen on ${host} port ${port}: ${messageOf(cause)}`, { cause });
  }
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async stop() {
      const sweep = setInterval(() => server.closeIdleConnections(), 50);
      const deadline = setTimeout(() => server.closeAllConnections(), GRACE_MS);
      await once(server.close(), 'close');
      clearInterval(sweep);
      clearTimeout(deadline);
    },
  };
}
