import type { HonoRequest } from 'hono';
import { isMap } from '../config/values.js';
import type { ForgeEvent } from './event.js';

export interface WebhookOptions {
  secret: string;
  /** The variable that the secret came from, for messages. */
  variable: string;
  /** Resolves once the events are on disk. */
  record: (events: ForgeEvent[]) => Promise<void>;
}

/** Checks one forge's webhook and records its events. `urlSecret` is what follows the forge's name in the path. */
export type WebhookReceiver = (request: HonoRequest, urlSecret: string | undefined) => Promise<void>;

/** A request that is refused, with the status to answer it by. */
export class WebhookError extends Error {
  constructor(
    readonly status: 400 | 401 | 404,
    message: string,
  ) {
    super(message);
  }
}

export function parseBody(body: string): Record<string, unknown> {
  try {
    const payload: unknown = JSON.parse(body);
    if (isMap(payload)) return payload;
  } catch {
    // Said below.
  }
  throw new WebhookError(
    400,
    "The body is not a JSON object. Set the webhook's content type to application/json",
  );
}
