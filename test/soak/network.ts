import { EventEmitter, once } from 'node:events';
import { type IncomingMessage, type ServerResponse, createServer, request as send } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import type { Chance } from './chance.js';

export type NetworkFault = 'cut off' | '5xx' | '429' | 'lost answer' | 'hang';

const isWrite = ({ method, url }: IncomingMessage) =>
  method !== 'GET' && !/git-upload-pack$|access_tokens$/.test(url);

/**
 * All that lies between the workers and their servers. It emits `write` with the request, once before it
 * takes effect and once before its answer.
 */
export class Network extends EventEmitter {
  /** How many requests each kind of fault has met. */
  readonly spoilt = new Map<NetworkFault, number>();
  #fault: { kind: NetworkFault; on: RegExp } | undefined;
  readonly #chance: Chance;

  constructor(chance: Chance) {
    super();
    this.#chance = chance;
    this.setMaxListeners(0);
  }

  /** A new address on loopback for the server at `url`. */
  async front(url: string): Promise<string> {
    const server = createServer((request, response) => {
      this.#relay(url, request, response).catch(() => response.destroy());
    });
    server.keepAliveTimeout = 0;
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => {
      this.restore();
      server.close().closeAllConnections();
    });
    return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  }

  /** Until `restore`, spoils the requests whose path matches. */
  spoil(kind: NetworkFault, on: RegExp): void {
    this.#fault = { kind, on };
  }

  restore(): void {
    this.#fault = undefined;
    this.emit('restored');
  }

  #faultFor(request: IncomingMessage): NetworkFault | undefined {
    const { kind, on } = this.#fault ?? {};
    if (!kind || !on.test(request.url) || (kind === 'lost answer' && !isWrite(request))) return undefined;
    // A server that fails only now and then lets an operation get half way.
    if (/5xx|429/.test(kind) && !this.#chance.oneIn(3)) return undefined;
    this.spoilt.set(kind, (this.spoilt.get(kind) ?? 0) + 1);
    this.emit('spoilt');
    return kind;
  }

  async #relay(url: string, request: IncomingMessage, response: ServerResponse) {
    const body = await buffer(request);
    const fault = this.#faultFor(request);
    if (fault === 'cut off') return response.destroy();
    if (fault === '5xx') return response.writeHead(this.#chance.pick([500, 502, 503])).end();
    if (fault === '429') return response.writeHead(429, { 'retry-after': '1' }).end();
    // What hung takes effect in the end, even if its sender has died meanwhile.
    if (fault === 'hang') await once(this, 'restored');

    if (isWrite(request)) this.emit('write', request);
    const { method, headers } = request;
    const [answer] = await once(
      send(url + request.url, { method, headers, agent: false }).end(body),
      'response',
    );
    const content = await buffer(answer);
    if (isWrite(request)) this.emit('write', request);
    if (fault === 'lost answer')
      return this.#chance.oneIn(2) ? response.destroy() : response.writeHead(502).end();
    return response.writeHead(answer.statusCode, answer.headers).end(content);
  }
}
