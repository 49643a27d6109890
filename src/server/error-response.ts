import type { ErrorHandler } from 'hono';
import { HTTPException } from 'hono/http-exception';
import type { Context } from '../context.js';
import { problemOf } from '../work/job.js';

/** For an error that no route answered. Hono's own handler would print it with its secrets. */
export function errorResponse({ log }: Context): ErrorHandler {
  return (error, c) => {
    if (error instanceof HTTPException) return error.getResponse();
    const { message, detail, transient } = problemOf('', error);
    log.warn(`A request failed: ${detail ?? message}`);
    return c.json({ error: "The request failed. The server's log has the cause" }, transient ? 503 : 500);
  };
}
