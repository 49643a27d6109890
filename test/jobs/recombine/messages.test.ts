import { expect, it, vi } from 'vitest';
import { outbox } from '../../../src/messages/outbox.js';
import { Fork } from '../../support/fork.js';

it('queues a message for each change of a recombination, in order', async () => {
  const fork = await Fork.started();
  vi.stubEnv('HOOK_SECRET', 'test-secret');
  fork.configure(
    {},
    { messages: { subscribers: { audit: { url: 'http://127.0.0.1:9/', 'secret-env': 'HOOK_SECRET' } } } },
  );
  fork.upstream.commit('Good', { 'c.txt': 'c' });
  await fork.run();
  const id = await fork.propose('bad', { 'd.txt': 'BROKEN' });
  await fork.run();
  await fork.forge.abandon(id);
  await fork.run();

  const messages = await (await fork.context.store.view()).list(outbox);
  expect(messages.map(({ topic, body }) => `${topic} ${body.kind} ${body.state}`)).toEqual(
    [
      'original pending',
      'original approved',
      'original landed',
      'mutation pending',
      'mutation failed',
      'mutation closed',
    ].map((text) => `recombination.state.change ${text}`),
  );
});
