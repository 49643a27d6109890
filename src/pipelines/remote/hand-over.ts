// Takes a run's results from the machine that finishes it to the bot's inbox.
import { openAsBlob } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import pRetry from 'p-retry';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { LigaseError, TransientError, UsageError } from '../../errors.js';
import { mapLimited } from '../../host/concurrency.js';
import { rsyncInOrder } from '../../host/fs/rsync.js';
import { httpRequest, isRetryableStatus } from '../../host/http.js';
import { readSecret } from '../../host/secrets.js';
import { truncate } from '../../host/text.js';
import { RECEIPT, listResults } from './inbox.js';

const UPLOADS_AT_ONCE = 4;
export const UPLOAD_TIMEOUT_MS = 60 * 60_000;

export const readUploadToken = (variable: string): string =>
  readSecret(variable, 'pipelines.hand-over.token-env');

export function uploadTarget({ server }: Config, tokenEnv: string): { url: string; token: string } {
  if (server.url === undefined)
    throw new UsageError('pipelines.hand-over has no server to upload to', { next: 'Set server.url.' });
  return { url: `${server.url}/uploads`, token: readUploadToken(tokenEnv) };
}

async function put(url: string, token: string, file: string, signal: AbortSignal): Promise<void> {
  const request: RequestInit = {
    method: 'PUT',
    headers: { authorization: `Bearer ${token}` },
    body: await openAsBlob(file),
    // With any other setting, fetch keeps a copy of the body in memory.
    redirect: 'error',
    window: null,
  };
  const { status, body } = await httpRequest(url, request, { timeoutMs: UPLOAD_TIMEOUT_MS, signal });
  // The answer to the receipt may have been lost, and the run have ended since.
  if (status < 300 || (status === 410 && basename(file) === RECEIPT)) return;
  const ErrorClass = isRetryableStatus(status) ? TransientError : LigaseError;
  throw new ErrorClass(`The bot refused ${url} with ${status}: ${truncate(body, 300)}`);
}

/** Sends a folder that is named after its ticket. The receipt goes last. */
export async function handOver({ config, signal, log }: Context, folder: string): Promise<void> {
  const { tokenEnv, rsync } = config.pipelines.handOver ?? {};
  const ticket = basename(folder);
  const files = (await listResults(folder)).filter((path) => path !== RECEIPT);
  const patiently = (send: () => Promise<void>) =>
    pRetry(send, {
      retries: 6,
      signal,
      shouldRetry: ({ error }) => error instanceof TransientError,
      onFailedAttempt: ({ error }) => log.warn(error.message),
    });
  if (rsync !== undefined) {
    const stages = [files, [RECEIPT]].map((paths) => ({ paths: paths.map((path) => `${ticket}/${path}`) }));
    return patiently(() =>
      rsyncInOrder(dirname(folder), { dest: rsync, timeout: UPLOAD_TIMEOUT_MS }, stages, signal),
    );
  }
  const { url, token } = uploadTarget(config, tokenEnv ?? '');
  const send = (path: string) =>
    patiently(() => put(encodeURI(`${url}/${ticket}/${path}`), token, join(folder, path), signal));
  await mapLimited(files, UPLOADS_AT_ONCE, send);
  await send(RECEIPT);
}
