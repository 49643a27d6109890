// What DLRN's API accepts. Its client sends numbers and truth values as text, and `None` for nothing.
import type { HttpBindings } from '@hono/node-server';
import type { Context as Exchange } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { z } from 'zod';
import { isMap } from '../../config/values.js';
import { redact } from '../../host/secrets.js';
import { decodeText } from '../../host/text.js';

const MAX_BODY_BYTES = 1024 * 1024;
const MAX_BATCH = 1000;
const MAX_PAGE = 100;

export const refuse = (status: HTTPException['status'], message: string) =>
  new HTTPException(status, { message });

/** These become keys of the state and words of its commit messages. */
const word = z
  .string()
  .min(1)
  .max(256)
  .regex(/^[^\p{Cc}\p{Cs}]*$/u, 'holds a control character');
/** A job may quote a URL with its own credentials. */
const prose = (length: number) => z.string().max(length).default('').transform(redact);
const hash = z.string().regex(/^\w{1,128}$/, 'is not a hash');
const whole = z
  .union(
    [
      z.int(),
      z
        .string()
        .regex(/^\d{1,15}$/)
        .transform(Number),
    ],
    'is not a whole number',
  )
  .pipe(z.int().nonnegative());
const truth = z.union(
  [z.boolean(), z.literal([0, 1]).transform(Boolean), z.stringbool()],
  'is not true or false',
);
const day = z
  .string()
  .transform((text) => text.replace(/\b\d\b/g, '0$&'))
  .pipe(z.iso.date('is not a date as YYYY-mm-dd'));

const hashes = z.object({ commit_hash: hash, distro_hash: hash, extended_hash: hash.optional() });
export type RequestHashes = z.infer<typeof hashes>;

/** The two hashes of a request in which they may be left out, but only together. */
export function hashesIn(request: Partial<Record<keyof RequestHashes, string | undefined>>) {
  const { commit_hash, distro_hash, extended_hash } = request;
  if (commit_hash && distro_hash) return { commit_hash, distro_hash, extended_hash };
  if (commit_hash || distro_hash) throw refuse(400, 'Give both commit_hash and distro_hash, or neither');
  return undefined;
}

export const repoStatusRequest = hashes.extend({ success: truth.optional() });

export const aggregateStatusRequest = z.object({ aggregate_hash: hash, success: truth.optional() });

export const lastTestedRequest = z
  .object({
    max_age: whole,
    success: truth.optional(),
    job_id: word.optional(),
    sequential_mode: truth.optional(),
    previous_job_id: word.optional(),
    component: word.optional(),
  })
  .refine(
    (request) => !request.sequential_mode || request.previous_job_id,
    'sequential_mode needs previous_job_id',
  );

export const useRepoRequest = lastTestedRequest.safeExtend({ reporting_job_id: word });

export const resultRequest = hashes.partial().extend({
  aggregate_hash: hash.optional(),
  timestamp: whole,
  success: truth,
  job_id: word,
  url: prose(2048),
  notes: prose(16_384),
});

export const promoteRequest = hashes.extend({ promote_name: word });

export const promoteBatchRequest = z.array(z.unknown()).min(1).max(MAX_BATCH).pipe(z.array(promoteRequest));

export const promotionsRequest = hashes.partial().extend({
  aggregate_hash: hash.optional(),
  promote_name: word.optional(),
  component: word.optional(),
  offset: whole.default(0),
  limit: whole.default(MAX_PAGE).transform((limit) => Math.min(limit, MAX_PAGE)),
});

export const metricsRequest = z.object({ start_date: day, end_date: day, package_name: word.optional() });

export const importRequest = z.object({ repo_url: z.url({ protocol: /^https?$/ }).max(2048) });

export const recheckRequest = z.object({ package_name: word });

function withoutBlanks(value: unknown): unknown {
  if (!isMap(value)) return value;
  const blank = (key: string, entry: unknown) =>
    entry === null || entry === '' || (entry === 'None' && /_hash$|^success$/.test(key));
  return Object.fromEntries(Object.entries(value).filter(([key, entry]) => !blank(key, entry)));
}

async function readBody(exchange: Exchange): Promise<string> {
  const { method, raw } = exchange.req;
  // A Request has no body on GET, which is where older clients put their parameters.
  const stream = method === 'GET' ? (exchange.env as Partial<HttpBindings> | undefined)?.incoming : raw.body;
  const tooLarge = refuse(413, `A request is at most ${MAX_BODY_BYTES} bytes`);
  if (Number(exchange.req.header('content-length')) > MAX_BODY_BYTES) throw tooLarge;
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (stream ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_BODY_BYTES) throw tooLarge;
    chunks.push(chunk);
  }
  return decodeText(Buffer.concat(chunks));
}

/** Reads a request's parameters from its JSON body. Those of a GET may be in the query instead. */
export async function read<T>(exchange: Exchange, schema: z.ZodType<T>): Promise<T> {
  const isWrite = exchange.req.method === 'POST';
  // A form on another site cannot send this type, so a browser's stored password is of no use to it.
  if (isWrite && !/^application\/json\b/i.test(exchange.req.header('content-type') ?? '')) {
    throw refuse(415, 'Unsupported Media Type, use JSON');
  }
  let given: unknown = isWrite ? {} : exchange.req.query();
  const body = isWrite || !exchange.req.url.includes('?') ? await readBody(exchange) : '';
  try {
    if (body.trim()) given = JSON.parse(body);
  } catch {
    throw refuse(400, 'The body is not JSON');
  }
  const result = schema.safeParse(Array.isArray(given) ? given.map(withoutBlanks) : withoutBlanks(given), {
    error: (issue) => (issue.input === undefined ? 'is missing' : undefined),
  });
  if (result.success) return result.data;
  const problems = result.error.issues
    .slice(0, 10)
    .map(({ path, message }) => `${path.join('.')} ${message}`.trim());
  throw refuse(400, problems.join('; '));
}
