import { StringDecoder } from 'node:string_decoder';
import { setTimeout as sleep } from 'node:timers/promises';
import type { GerritConfig } from '../../../config/sections/gerrit.js';
import { isMap } from '../../../config/values.js';
import { messageOf } from '../../../errors.js';
import { truncate } from '../../../host/text.js';
import type { StreamListener } from '../../driver.js';
import { parseJson } from '../api/client.js';
import { runGerrit, sshAddress } from '../api/ssh.js';
import { gerritEvents } from './parse.js';

const MAX_LINE_LENGTH = 1024 * 1024;
/** Gerrit does not say when the stream starts, so a connection that lasts this long is taken to work. */
const SETTLE_MS = 3000;
const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 60_000;

/** Follows one connection to its end. Tells whether it worked, and the last that ssh or Gerrit had to say. */
async function listen(address: string, { onEvent, onGap, log, signal }: StreamListener) {
  const ending = { worked: false, reason: 'the connection was closed' };
  const decoder = new StringDecoder();
  let rest = '';

  function tell(call: () => unknown): void {
    Promise.resolve()
      .then(call)
      .catch((error: unknown) => log.warn(`Cannot handle an event of ${address}: ${messageOf(error)}`));
  }
  function connected(): void {
    if (!ending.worked) tell(onGap);
    ending.worked = true;
  }
  function onLine(line: string): void {
    const payload = parseJson(line);
    if (!isMap(payload)) {
      if (line.trim()) ending.reason = truncate(line.trim(), 500);
      return;
    }
    if (payload['type'] === 'dropped-output' && ending.worked) tell(onGap);
    connected();
    for (const event of gerritEvents(payload)) tell(() => onEvent(event));
  }
  function onOutput(chunk: Buffer): void {
    const lines = (rest + decoder.write(chunk)).split('\n');
    rest = lines.pop() ?? '';
    lines.forEach(onLine);
    if (rest.length <= MAX_LINE_LENGTH) return;
    rest = '';
    tell(onGap);
  }

  const timer = setTimeout(connected, SETTLE_MS);
  try {
    await runGerrit(address, ['stream-events'], { signal, onOutput });
    onLine(rest);
  } catch (error) {
    ending.reason = messageOf(error);
  }
  clearTimeout(timer);
  return ending;
}

/** Follows a site's `gerrit stream-events` until the signal is aborted, and connects again whenever it ends. */
export async function followStream(
  site: Pick<GerritConfig, 'ssh' | 'username'>,
  listener: StreamListener,
): Promise<void> {
  const { log, signal } = listener;
  const address = sshAddress(site);
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
    const { worked, reason } = await listen(address, listener);
    if (signal.aborted) return;
    if (worked) pause = FIRST_PAUSE_MS;
    const remedy = /not permitted|streamEvents/.test(reason)
      ? ' Give the bot the capability "Stream Events".'
      : '';
    log.warn(`The events of ${address} stopped: ${reason}.${remedy} Trying again in ${pause / 1000} s.`);
    await sleep(pause, undefined, { signal }).catch(() => undefined);
  }
}
