import { setTimeout as sleep } from 'node:timers/promises';
import { type ChannelModel, type ConfirmChannel, connect, credentials } from 'amqplib';
import type { Subscriber } from '../config/sections/messages.js';
import { readTextFile } from '../host/fs/files.js';
import type { Message } from './outbox.js';
import { type Transport, readSubscriberSecret, topicFor } from './transport.js';

const MAX_CA_BYTES = 1024 * 1024;
const GOODBYE_MS = 1000;

function propertiesOf({ id, number, time }: Message) {
  return {
    messageId: id,
    appId: 'ligase',
    timestamp: Math.floor(Date.parse(time) / 1000),
    persistent: true,
    contentType: 'application/json',
    contentEncoding: 'utf-8',
    headers: {
      number,
      // What consumers that use fedora-messaging expect.
      'sent-at': time.replace(/\.\d+Z$/, '+00:00'),
      fedora_messaging_schema: 'base.message',
      fedora_messaging_severity: 20,
    },
  };
}

/** It connects at the first message. */
export async function openBroker(subscriber: Subscriber): Promise<Transport> {
  const { url, username = 'ligase', exchange = 'amq.topic', caFile } = subscriber;
  const ending = new AbortController();
  const options = {
    credentials: credentials.plain(username, readSubscriberSecret(subscriber)),
    ca: caFile === undefined ? undefined : [await readTextFile(caFile, MAX_CA_BYTES)],
    noDelay: true,
    // It destroys the socket, which a broker that has stopped reading would keep open.
    signal: ending.signal,
  };
  let connection: ChannelModel | undefined;
  let channel: ConfirmChannel | undefined;
  // A confirm that fails says only "channel closed". The broker's reason comes as an event.
  let reason: Error | undefined;
  const keep = (error: Error) => void (reason ??= error);

  return {
    async send(message) {
      connection ??= (await connect(url, options)).on('error', keep);
      channel ??= (await connection.createConfirmChannel()).on('error', keep);
      const content = Buffer.from(JSON.stringify(message.body));
      channel.publish(exchange, topicFor(subscriber, message), content, propertiesOf(message));
      await channel.waitForConfirms().catch((error: unknown) => {
        throw reason ?? error;
      });
    },
    async close() {
      const goodbye = connection?.close().catch(() => undefined);
      await Promise.race([goodbye, sleep(GOODBYE_MS, undefined, { ref: false })]);
      ending.abort();
    },
  };
}
