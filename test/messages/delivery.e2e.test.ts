import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, type Server, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { createServer as createTlsServer } from 'node:tls';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { messagesJob } from '../../src/messages/job.js';
import { ligase, serve } from '../support/command.js';
import { deliverMessages, emitMany, startHook, upTo } from '../support/messages.js';
import { BROKER_PASSWORD, TestRabbitmq, lacksRabbitmq } from '../support/rabbitmq.js';
import { contextIn, tempFolder } from '../support/workspace.js';

async function listen(server: Server): Promise<string> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

it('gives up on a broker that never answers, and leaves no connection to keep `run` alive', async () => {
  const [url, cwd] = [`amqp://${await listen(createServer((socket) => socket.resume()))}`, tempFolder()];
  const subscribers = { bus: { url, 'secret-env': 'HOOK_SECRET', timeout: '200ms' } };
  await emitMany(contextIn(cwd, { messages: { subscribers } }), 1);
  expect(await ligase(['run'], { cwd })).toMatchObject({
    status: 2,
    stdout: expect.stringContaining('no answer'),
  });
});

it('delivers from `serve` what another process emits, and loses nothing to kill -9', async () => {
  const [hook, cwd] = [await startHook(), tempFolder()];
  const context = contextIn(cwd, { messages: { subscribers: { a: hook.settings } } });
  const server = await serve([], { cwd });
  onTestFinished(() => void server.stop('SIGKILL'));
  hook.answer = ({ number }) => (number === 3 ? undefined : 200);
  await emitMany(context, 5);
  await vi.waitFor(() => expect(hook.numbers()).toEqual([1, 2, 3]), 60_000);
  await server.stop('SIGKILL');

  hook.answer = () => 200;
  expect((await ligase(['run'], { cwd })).status).toBe(0);
  expect(hook.numbers()).toEqual([1, 2, 3, 1, 2, 3, 4, 5]);
});

describe.skipIf(lacksRabbitmq())('with RabbitMQ', () => {
  const broker = new TestRabbitmq();
  beforeAll(() => broker.start());
  afterAll(() => broker.stop());
  Object.assign(process.env, { BROKER_PASSWORD, WRONG_PASSWORD: 'not-the-password' });

  const open = (settings: object = {}) =>
    contextIn(tempFolder(), {
      messages: { subscribers: { bus: { url: broker.url, 'secret-env': 'BROKER_PASSWORD', ...settings } } },
    });

  /** Binds a queue, and gives a function that empties it. */
  async function subscribe(exchange: string, pattern: string, options: object = {}) {
    const connection = await broker.connect();
    onTestFinished(() => connection.close());
    const channel = await connection.createChannel();
    if (exchange !== 'amq.topic') await channel.assertExchange(exchange, 'topic');
    const { queue } = await channel.assertQueue('', { exclusive: true, arguments: options });
    await channel.bindQueue(queue, exchange, pattern);
    return async () => {
      const messages = [];
      for (let message; (message = await channel.get(queue, { noAck: true }));) messages.push(message);
      return messages;
    };
  }

  const numbersOf = (messages) => messages.map(({ properties }) => properties.headers.number);

  it('publishes persistent messages in order, routed by topic', async () => {
    const take = await subscribe('amq.topic', '*.module_build_service.module.#');
    const context = open({ 'topic-prefix': 'prod.module_build_service' });
    await emitMany(context, 120, 'module.state.change');
    await emitMany(context, 1, 'repo.state.change');
    expect(await deliverMessages(context)).toEqual([]);
    const messages = await take();
    expect(messages.map(({ content }) => JSON.parse(content).n)).toEqual(upTo(120));
    expect(messages[0]).toMatchObject({
      fields: { routingKey: 'prod.module_build_service.module.state.change' },
      properties: { deliveryMode: 2, contentType: 'application/json', messageId: expect.any(String) },
    });
    expect((await messagesJob.status(context, {})).data.subscribers).toMatchObject([{ waiting: 0 }]);
  });

  it('keeps a message that the broker does not confirm', async () => {
    const take = await subscribe('small', '#', { 'x-max-length': 2, 'x-overflow': 'reject-publish' });
    const context = open({ exchange: 'small' });
    await emitMany(context, 4);
    expect(await deliverMessages(context)).toMatchObject([{ message: expect.stringContaining('message 3') }]);
    expect(numbersOf(await take())).toEqual([1, 2]);
    expect(await deliverMessages(context)).toEqual([]);
    expect(numbersOf(await take())).toEqual([3, 4]);
  });

  it('speaks TLS, to a broker whose certificate it can check', async () => {
    const folder = tempFolder();
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(folder, name));
    const subject = '-subj /CN=broker -addext subjectAltName=IP:127.0.0.1';
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes ${subject}`.split(' ');
    execFileSync('openssl', [...request, '-keyout', key, '-out', cert], { stdio: 'pipe' });
    const proxy = createTlsServer({ key: readFileSync(key), cert: readFileSync(cert) }, (socket) =>
      pipeline(socket, connect(Number(new URL(broker.url).port), '127.0.0.1'), socket, () => undefined),
    );
    const url = `amqps://${await listen(proxy)}`;
    const take = await subscribe('secure', '#');
    const [doubting, trusting] = [open({ url }), open({ url, exchange: 'secure', 'ca-file': cert })];
    for (const context of [doubting, trusting]) await emitMany(context, 1);
    expect(await deliverMessages(doubting)).toMatchObject([
      { message: expect.stringContaining('certificate') },
    ]);
    expect(await deliverMessages(trusting)).toEqual([]);
    expect(numbersOf(await take())).toEqual([1]);
  });

  it.each([
    [{ exchange: 'missing' }, "no exchange 'missing'"],
    [{ 'secret-env': 'WRONG_PASSWORD' }, 'ACCESS_REFUSED'],
  ])("gives the broker's reason for refusing %j", async (settings, cause) => {
    const context = open(settings);
    await emitMany(context, 1);
    expect(await deliverMessages(context)).toMatchObject([{ message: expect.stringContaining(cause) }]);
    expect((await messagesJob.status(context, {})).data.subscribers).toMatchObject([{ waiting: 1 }]);
  });
});
