// The server's one long-lived thread, which makes repos and builds modules, so that neither delays an answer.
import { Worker } from 'node:worker_threads';
import type { Context } from '../context.js';
import { ExitStatus, LigaseError, TransientError, UsageError } from '../errors.js';
import { backoffDelay } from '../work/backoff.js';
import { problemOf } from '../work/job.js';
import type {
  Background,
  BackgroundCall,
  ErrorReport,
  MessageFromThread,
  MessageToThread,
  QueuedWork,
} from './background-calls.js';

/** The same from the sources, from dist/server and from dist/chunks. */
const ENTRY_POINT = new URL('../../dist/server/background-main.js', import.meta.url);
const RESTART = { firstMs: 100, maxMs: 60_000 };

function errorFrom({ name, message, next, stack, exitStatus }: ErrorReport): Error {
  if (exitStatus === undefined) return Object.assign(new Error(message), { stack });
  const known = exitStatus === ExitStatus.usage ? UsageError : LigaseError;
  const Class = exitStatus === ExitStatus.transient ? TransientError : known;
  return Object.assign(new Class(message, { next }), { name });
}

export class BackgroundThread implements Background {
  readonly #context: Context;
  readonly #calls = new Map<number, { resolve: () => void; reject: (error: Error) => void }>();
  #lastCall = 0;
  #worker: Worker | undefined;
  #exited = Promise.resolve();
  /** How many threads in a row have died young. */
  #deaths = 0;
  #restart: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(context: Context) {
    this.#context = context;
  }

  /** A new thread resumes every unfinished module build and repo request. */
  start(): void {
    if (this.#worker || this.#stopped) return;
    clearTimeout(this.#restart);
    const startedAt = Date.now();
    const worker = (this.#worker = new Worker(ENTRY_POINT, { workerData: this.#context.config }));
    let cause: string | undefined;
    worker.on('message', (message: MessageFromThread) => this.#receive(message));
    worker.on('error', (error) => {
      const { detail, message } = problemOf('', error);
      cause = detail ?? message;
    });
    this.#exited = new Promise((resolve) => {
      worker.on('exit', (status) => {
        this.#noteExit(cause ?? `exit status ${status}`, Date.now() - startedAt);
        resolve();
      });
    });
  }

  wake(work: QueuedWork): void {
    this.#send({ type: 'wake', work });
  }

  call(call: BackgroundCall): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#stopped) throw new TransientError('The server is stopping');
      this.start();
      const id = ++this.#lastCall;
      this.#calls.set(id, { resolve, reject });
      this.#send({ type: 'call', id, call });
    });
  }

  /** Cancels the thread's work, and resolves once it has released its leases. */
  stop(): Promise<void> {
    if (!this.#stopped) this.#send({ type: 'stop' });
    this.#stopped = true;
    clearTimeout(this.#restart);
    return this.#exited;
  }

  #send(message: MessageToThread): void {
    this.#worker?.postMessage(message);
  }

  #receive(message: MessageFromThread): void {
    if (message.type === 'log') {
      this.#context.log[message.level](message.message);
      return;
    }
    const call = this.#calls.get(message.id);
    this.#calls.delete(message.id);
    if (message.error) call?.reject(errorFrom(message.error));
    else call?.resolve();
  }

  #noteExit(cause: string, lifetimeMs: number): void {
    this.#worker = undefined;
    for (const { reject } of this.#calls.values())
      reject(new TransientError("The server's background thread ended before it had answered"));
    this.#calls.clear();
    if (this.#stopped) return;
    this.#deaths = lifetimeMs > RESTART.maxMs ? 1 : this.#deaths + 1;
    const pause = backoffDelay(RESTART, this.#deaths);
    this.#context.log.warn(`The background thread died, and starts again in ${pause / 1000} s: ${cause}`);
    this.#restart = setTimeout(() => this.start(), pause);
  }
}
