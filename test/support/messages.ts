import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { onTestFinished } from 'vitest';
import type { Context } from '../../src/context.js';
import { messageWork } from '../../src/messages/deliver.js';
import { emit } from '../../src/messages/emit.js';
import { runUntilIdle } from '../../src/work/pass.js';

const SECRET = `whsec_${btoa('the secret of the test hooks')}`;
process.env.HOOK_SECRET = SECRET;

/** A subscriber that checks signatures with the reference library. `answer` gives a status, or none to hang. */
export async function startHook() {
  const hook = {
    received: [],
    answer: ((): number | undefined => 204) as (message) => number | undefined,
    numbers: () => hook.received.map(({ number }) => number),
  };
  const server = createServer(async (request, response) => {
    const message = new Webhook(SECRET).verify(
      await text(request),
      request.headers as Record<string, string>,
    );
    hook.received.push(message);
    const status = hook.answer(message);
    if (status) response.writeHead(status, { location: '/elsewhere' }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/hook`;
  return Object.assign(hook, { settings: { url, 'secret-env': 'HOOK_SECRET' } });
}

export const upTo = (last: number) => Array.from({ length: last }, (_, at) => at + 1);

/** Emits `{n: 1}` to `{n: amount}` at once, in one transaction. */
export function emitMany(context: Context, amount: number, topic = 'repo.state.change') {
  return context.store.transact('Change something', (transaction) =>
    Promise.all(upTo(amount).map((n) => emit(context, transaction, topic, { n }))),
  );
}

export const deliverMessages = (context: Context) => runUntilIdle(context, messageWork());
