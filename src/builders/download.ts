import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { LigaseError, TransientError, codeOf } from '../errors.js';
import { remoteAt } from '../git/remote/remote.js';
import { connectionErrorReason, isRetryableStatus } from '../host/http.js';
import { redact } from '../host/secrets.js';

const MAX_BYTES = 8 * 1024 ** 3;
const TIMEOUT_MS = 30 * 60_000;

export class NotFoundError extends LigaseError {}

export interface Checksum {
  type: string;
  value: string;
}

interface Expected {
  /** Checked after the last byte. */
  checksum?: Checksum | undefined;
  /** In bytes. */
  limit?: number | undefined;
}

async function open(url: URL, signal: AbortSignal): Promise<AsyncIterable<Uint8Array>> {
  if (url.protocol === 'file:') return createReadStream(url, { signal });
  const { url: bare, authorization } = remoteAt(url.href);
  const response = await fetch(bare, {
    headers: { 'accept-encoding': 'identity', ...(authorization && { authorization }) },
    signal,
  });
  if (response.ok && response.body) return response.body;
  await response.body?.cancel();
  const { status } = response;
  const ErrorClass =
    status === 404 ? NotFoundError : isRetryableStatus(status) ? TransientError : LigaseError;
  throw new ErrorClass(redact(`Cannot read ${url.href}: the server answered ${status}`));
}

/** The bytes at a file, http or https URL. */
export async function* readUrl(
  url: URL,
  signal: AbortSignal,
  { checksum, limit = MAX_BYTES }: Expected = {},
): AsyncGenerator<Uint8Array> {
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(new Error('it took too long')), TIMEOUT_MS);
  try {
    const hash = checksum && createHash(checksum.type === 'sha' ? 'sha1' : checksum.type);
    let size = 0;
    for await (const chunk of await open(url, AbortSignal.any([signal, late.signal]))) {
      if ((size += chunk.length) > limit)
        throw new LigaseError(redact(`Cannot read ${url.href}: it is over the limit of ${limit} bytes`));
      hash?.update(chunk);
      yield chunk;
    }
    if (hash?.digest('hex') !== checksum?.value)
      throw new Error("its checksum is not the one in the repo's metadata");
  } catch (cause) {
    signal.throwIfAborted();
    if (cause instanceof LigaseError) throw cause;
    const ErrorClass =
      codeOf(cause) === 'ENOENT' ? NotFoundError : url.protocol === 'file:' ? LigaseError : TransientError;
    const reason = connectionErrorReason(late.signal.aborted ? late.signal.reason : cause);
    throw new ErrorClass(redact(`Cannot read ${url.href}: ${reason}`), { cause });
  } finally {
    clearTimeout(timer);
  }
}

export function download(url: URL, path: string, signal: AbortSignal, expected?: Expected): Promise<void> {
  return pipeline(readUrl(url, signal, expected), createWriteStream(path, { flags: 'wx' }));
}
