// What a handler may ask of the server's background thread, and the messages between the two.
import type { Context } from '../context.js';
import type { ExitStatus } from '../errors.js';
import type { Repo } from '../jobs/repos/state/repos.js';

/** Work that writes a snapshot while a client waits. */
export type BackgroundCall = { name: 'ensureFiles'; repo: Repo } | { name: 'importBuild'; url: string };

/** Work that has been written to the state. */
export type QueuedWork = { name: 'repos' } | { name: 'module'; id: number };

export interface Background {
  wake(work: QueuedWork): void;
  /** Of an error's class, only its `name` and its exit status arrive. */
  call(call: BackgroundCall): Promise<void>;
}

/** An error, as far as it can cross between threads. A bug has no `exitStatus`. */
export interface ErrorReport {
  name: string;
  message: string;
  next: string | undefined;
  stack: string | undefined;
  exitStatus: ExitStatus | undefined;
}

export type MessageToThread =
  { type: 'wake'; work: QueuedWork } | { type: 'call'; id: number; call: BackgroundCall } | { type: 'stop' };

export type MessageFromThread =
  | { type: 'log'; level: 'debug' | 'info' | 'warn'; message: string }
  | { type: 'result'; id: number; error?: ErrorReport };

export async function runCall(context: Context, call: BackgroundCall): Promise<void> {
  if (call.name === 'importBuild')
    await (await import('../jobs/packages/commands/import.js')).importBuild(context, call.url);
  else await (await import('../jobs/repos/obtain.js')).ensureFiles(context, call.repo);
}

/** For routes that are mounted outside `serve`: what they queue waits for a run. */
export function withoutThread(context: Context): Background {
  return { wake: () => undefined, call: (call) => runCall(context, call) };
}
