import type { Handler } from 'hono';
import type { Context } from '../context.js';
import { messageOf } from '../errors.js';
import type { View } from '../state/transaction.js';

/** Less than the ten seconds that Prometheus waits. */
const PATIENCE_MS = 8000;

/** Gives the function that reads the state for a probe: `undefined` if that fails or hangs. Calls share a read. */
export function stateProbe({ store, log }: Context): () => Promise<View | undefined> {
  let reading: Promise<View | undefined> | undefined;
  return () =>
    (reading ??= new Promise((resolve) => {
      function fail(error: unknown): void {
        log.warn(`Cannot read the state: ${messageOf(error)}`);
        resolve(undefined);
      }
      const timer = setTimeout(fail, PATIENCE_MS, `no answer in ${PATIENCE_MS / 1000} s`);
      void store
        .view()
        .then(resolve, fail)
        .finally(() => {
          clearTimeout(timer);
          reading = undefined;
        });
    }));
}

/** Healthy means that the state can be read. Anyone may ask, so only the log has the cause. */
export function health(context: Context): Handler {
  const probe = stateProbe(context);
  return async (c) =>
    (await probe()) ? c.json({ status: 'ok' }) : c.json({ status: 'The state cannot be read' }, 503);
}
