// Takes results from runs on other machines. Each file comes by itself, so there is no archive to unpack.
import { createWriteStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { Hono } from 'hono';
import type { Context } from '../context.js';
import { messageOf } from '../errors.js';
import { ifExists, placeAtomically } from '../host/fs/files.js';
import { sameSecret } from '../host/secrets.js';
import { readUploadToken } from '../pipelines/remote/hand-over.js';
import { HANDED_OVER, RECEIPT, inboxOf, isDelivered, listResults } from '../pipelines/remote/inbox.js';
import { runOfTicket } from '../pipelines/state/runs.js';

const MAX_FILES = 20_000;
const TICKETS_REMEMBERED = 100;

/** By path, the bytes that one attempt has stored or is sending. */
type Usage = Map<string, number>;

async function measure(folder: string): Promise<Usage> {
  const usage: Usage = new Map();
  for (const path of await listResults(folder))
    usage.set(path, (await ifExists(stat(join(folder, path))))?.size ?? 0);
  return usage;
}

export function uploadRoutes({ config, store, log }: Context): Hono {
  const app = new Hono();
  const { tokenEnv, maxMegabytes = 0 } = config.pipelines.handOver ?? {};
  if (tokenEnv === undefined) return app;
  const usages = new Map<string, Promise<Usage>>();

  function readUsage(ticket: string): Promise<Usage> {
    const usage = usages.get(ticket) ?? measure(inboxOf(config, ticket));
    usages.set(ticket, usage);
    for (const old of [...usages.keys()].slice(0, -TICKETS_REMEMBERED)) usages.delete(old);
    return usage;
  }

  app.put('/:ticket/:path{.+}', async (c) => {
    const token = /^Bearer +(\S+)$/i.exec(c.req.header('authorization') ?? '')?.[1] ?? '';
    if (!sameSecret(token, readUploadToken(tokenEnv))) return c.text('The upload token is wrong', 401);
    const { ticket, path } = c.req.param();
    if (!HANDED_OVER.test(path)) return c.text('No run hands over a file of this name', 400);
    // Node.js ends the body at this length, so the limit holds before a byte is read.
    const length = c.req.header('content-length');
    if (length === undefined || !/^\d+$/.test(length)) return c.text('Give Content-Length', 411);

    const run = await runOfTicket(await store.view(), ticket);
    if (!run || run.runner === 'embedded') return c.text('No run on another machine has this ticket', 410);
    const task = /^task-(\d+)\//.exec(path)?.[1];
    if (task !== undefined && !run.tasks?.[Number(task)]) return c.text('The run has no such task', 400);
    if (isDelivered(config, ticket))
      return path === RECEIPT ? c.body(null, 204) : c.text('The run is complete', 409);

    const usage = await readUsage(ticket);
    const others = [...usage].reduce((sum, [name, size]) => (name === path ? sum : sum + size), 0);
    if (others + Number(length) > maxMegabytes * 2 ** 20 || (!usage.has(path) && usage.size >= MAX_FILES))
      return c.text(
        `A run may hand over ${maxMegabytes} MiB in ${MAX_FILES} files (pipelines.hand-over.max-megabytes)`,
        413,
      );
    usage.set(path, Number(length));
    const { body } = c.req.raw;
    await placeAtomically(join(inboxOf(config, ticket), path), (draft) =>
      pipeline(body ? Readable.fromWeb(body) : Readable.from([]), createWriteStream(draft, { flush: true })),
    );
    return c.body(null, 204);
  });

  app.onError((error, c) => {
    log.warn(`An upload failed: ${messageOf(error)}`);
    return c.text('The file could not be stored', 503);
  });
  return app;
}
