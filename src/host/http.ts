import { TransientError, codeOf, messageOf } from '../errors.js';

const MAX_ANSWER_BYTES = 1024 * 1024;

/** Why a connection failed. fetch hides that in a cause, and a name with several addresses gives only a code. */
export function connectionErrorReason(error: unknown): string {
  const cause = error instanceof TypeError ? (error.cause ?? error) : error;
  return messageOf(cause) || String(codeOf(cause));
}

/** Whether the same request may get a better answer later. */
export const isRetryableStatus = (status: number): boolean =>
  status >= 500 || status === 408 || status === 429;

async function readBody({ body }: Response, maxBytes: number): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > maxBytes)
      throw new Error(`its answer is larger than the limit of ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** One request whose answer is read whole. It follows no redirect, so credentials go nowhere else. */
export async function httpRequest(
  url: string,
  request: RequestInit,
  {
    timeoutMs,
    signal,
    maxBytes = MAX_ANSWER_BYTES,
  }: { timeoutMs: number; signal: AbortSignal; maxBytes?: number },
): Promise<{ status: number; headers: Headers; body: string }> {
  signal.throwIfAborted();
  // On Node.js 20, a timeout that only `AbortSignal.any` refers to can be collected before it fires.
  const ending = new AbortController();
  const stop = () => ending.abort();
  const timer = setTimeout(() => ending.abort(new Error(`no answer in ${timeoutMs / 1000} s`)), timeoutMs);
  signal.addEventListener('abort', stop);
  try {
    const response = await fetch(url, { redirect: 'manual', ...request, signal: ending.signal });
    return { status: response.status, headers: response.headers, body: await readBody(response, maxBytes) };
  } catch (cause) {
    signal.throwIfAborted();
    throw new TransientError(`Cannot reach ${url.split('?', 1)[0] ?? ''}: ${connectionErrorReason(cause)}`, {
      cause,
    });
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', stop);
  }
}
