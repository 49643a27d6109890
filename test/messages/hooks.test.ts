import { describe, expect, it } from 'vitest';
import { registerSecret } from '../../src/host/secrets.js';
import { emit } from '../../src/messages/emit.js';
import { messagesJob } from '../../src/messages/job.js';
import { outbox } from '../../src/messages/outbox.js';
import { counters } from '../../src/state/counters.js';
import { HOSTILE } from '../support/hostile.js';
import { deliverMessages, emitMany, startHook, upTo } from '../support/messages.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const open = (subscribers: object, folder = tempFolder()) => contextIn(folder, { messages: { subscribers } });
const head = async ({ store }) => (await store.branch()).head();
const waiting = async ({ store }) => (await store.view()).list(outbox);

describe('emit', () => {
  it('writes nothing without a subscriber to the topic', async () => {
    const { settings } = await startHook();
    for (const context of [open({}), open({ a: { ...settings, topics: ['module.*', 'repo.state'] } })]) {
      await emitMany(context, 1);
      expect(await head(context)).toBeUndefined();
    }
  });

  it('leaves no message of a transaction that fails', async () => {
    const context = open({ a: (await startHook()).settings });
    const failing = context.store.transact('Fail', async (transaction) => {
      await emit(context, transaction, 'repo.state.change', {});
      throw new Error('no');
    });
    await expect(failing).rejects.toThrow('no');
    expect(await waiting(context)).toEqual([]);
  });

  it('keeps secrets out of the state', async () => {
    const context = open({ a: (await startHook()).settings });
    const body = {
      scmurl: 'https://me:pw@example.org/x',
      notes: [`is ${registerSecret('a"quoted"secret')}`],
    };
    await context.store.transact('Emit', (transaction) => emit(context, transaction, 'a.b', body));
    expect((await waiting(context))[0].body).toEqual({
      scmurl: 'https://***@example.org/x',
      notes: ['is ***'],
    });
  });
});

describe('delivery to hooks', () => {
  it('sends signed messages in order, each once with two workers, and then forgets them', async () => {
    const [hook, folder] = [await startHook(), tempFolder()];
    const workers = [1, 2].map(() =>
      open({ a: { ...hook.settings, 'topic-prefix': 'org.example' } }, folder),
    );
    // The messages cross from one folder of the outbox into the next.
    await workers[0].store.transact('Skip', (transaction) =>
      transaction.put(counters, ['messages'], { last: 950 }),
    );
    await emitMany(workers[0], 120);
    expect(await Promise.all(workers.map((worker) => deliverMessages(worker)))).toEqual([[], []]);
    expect(hook.received.map(({ number, body }) => [number, body.n])).toEqual(
      upTo(120).map((n) => [950 + n, n]),
    );
    expect(hook.received[0].topic).toBe('org.example.repo.state.change');
    expect(await waiting(workers[0])).toEqual([]);

    const before = await head(workers[0]);
    await deliverMessages(workers[0]);
    expect(await head(workers[0])).toBe(before);
  });

  it.each([
    [500, 'status 500'],
    [302, 'status 302'],
  ])(
    'holds later messages back after the answer %s, and stops no other subscriber',
    async (status, cause) => {
      const [down, up] = [await startHook(), await startHook()];
      const context = open({ down: down.settings, up: up.settings });
      down.answer = ({ number }) => (number === 2 ? status : 200);
      await emitMany(context, 3);
      expect(await deliverMessages(context)).toMatchObject([
        { subject: 'messages to down', message: expect.stringContaining(cause), transient: true },
      ]);
      expect(up.numbers()).toEqual([1, 2, 3]);
      expect((await messagesJob.status(context, {})).data.subscribers).toMatchObject([
        { waiting: 2 },
        { waiting: 0 },
      ]);

      down.answer = () => 200;
      expect(await deliverMessages(context)).toEqual([]);
      expect(down.numbers()).toEqual([1, 2, 2, 3]);
      expect(down.received[1].id).toBe(down.received[2].id);
    },
  );

  it('gives up on a hook that does not answer', async () => {
    const hook = Object.assign(await startHook(), { answer: () => undefined });
    const context = open({ a: { ...hook.settings, timeout: '50ms' } });
    await emitMany(context, 1);
    expect(await deliverMessages(context)).toMatchObject([
      { message: expect.stringContaining('no answer in 0.05 s') },
    ]);
    expect(await waiting(context)).toHaveLength(1);
  });

  it('gives a new subscriber only new messages, and reports what waits for one that is gone', async () => {
    const [hook, folder] = [await startHook(), tempFolder()];
    await emitMany(open({ old: hook.settings }, folder), 2);
    const context = open({ new: hook.settings }, folder);
    await emitMany(context, 1);
    await deliverMessages(context);
    expect(hook.numbers()).toEqual([3]);
    expect(await messagesJob.diagnose(context)).toMatchObject([
      { level: 'ok' },
      { level: 'warning', subject: 'messages to old' },
    ]);
  });

  it('has doctor name a counter that is behind the messages that wait', async () => {
    const context = open({ a: (await startHook()).settings });
    await emitMany(context, 3);
    expect(await messagesJob.diagnose(context)).toMatchObject([{ level: 'ok' }]);
    await context.store.transact('Damage', (transaction) => transaction.delete(counters, ['messages']));
    expect(await messagesJob.diagnose(context)).toMatchObject([
      { level: 'ok' },
      { level: 'error', next: expect.stringContaining('Set "last" to 3 in counters/messages.json') },
    ]);
  });

  it('delivers any text as it is', async () => {
    const hook = await startHook();
    const context = open({ a: hook.settings });
    await context.store.transact('Emit', (transaction) => emit(context, transaction, 'a.b', HOSTILE));
    await deliverMessages(context);
    expect(hook.received.map(({ body }) => body)).toEqual([HOSTILE]);
  });

  it.each(['NOT_SET_ANYWHERE', 'NO_KEY'])(
    'names the unusable secret in %s, and keeps the message',
    async (variable) => {
      process.env.NO_KEY = 'whsec_';
      const context = open({ a: { ...(await startHook()).settings, 'secret-env': variable } });
      expect(await messagesJob.diagnose(context)).toMatchObject([{ level: 'error' }]);
      await emitMany(context, 1);
      expect(await deliverMessages(context)).toMatchObject([{ message: expect.stringContaining(variable) }]);
      expect(await waiting(context)).toHaveLength(1);
    },
  );

  it.each([
    [{ url: 'amqp://me:pw@127.0.0.1' }, 'no user or password'],
    [{ url: 'ftp://127.0.0.1' }, 'amqp(s)://'],
    [{ url: 'http://127.0.0.1', exchange: 'x' }, 'only for an AMQP broker'],
    [{ url: 'http://127.0.0.1', topics: ['*.change'] }, 'followed by .*'],
  ])('refuses the subscriber %j', (settings, cause) => {
    expect(() => open({ a: { 'secret-env': 'X', ...settings } })).toThrow(cause);
  });
});
