// The entry point of the server's background thread.
import { setMaxListeners } from 'node:events';
import { parentPort, workerData } from 'node:worker_threads';
import type { Config } from '../config/config.js';
import { configuredSecrets } from '../config/secrets.js';
import { openContext } from '../context.js';
import { TransientError, explained } from '../errors.js';
import type { Reporter } from '../host/reporter.js';
import { registerSecret, showable } from '../host/secrets.js';
import { buildScope, moduleWork } from '../jobs/modules/work.js';
import { repoRequestWork } from '../jobs/repos/work.js';
import { Executor } from '../work/executor.js';
import type { WorkSource } from '../work/item.js';
import { problemOf } from '../work/job.js';
import {
  type BackgroundCall,
  type ErrorReport,
  type MessageFromThread,
  type MessageToThread,
  runCall,
} from './background-calls.js';

const RETRY = { firstMs: 1000, maxMs: 5 * 60_000 };

const send = (message: MessageFromThread) => parentPort?.postMessage(message);

// Masked here, since only this thread knows the secrets that it has read or been given.
const logAt = (level: 'debug' | 'info' | 'warn') => (message: string) =>
  send({ type: 'log', level, message: showable(message) });

const log: Reporter = {
  debug: logAt('debug'),
  info: logAt('info'),
  warn: logAt('warn'),
  task(label, work) {
    log.info(label);
    return work();
  },
};

const config = workerData as Config;
configuredSecrets(config).forEach(registerSecret);
const stopping = new AbortController();
setMaxListeners(0, stopping.signal);
const context = openContext(config, log, stopping.signal);
const calls = new Set<Promise<void>>();

/** The handlers write through another store, so each search reads the state anew. */
function executorFor(source: WorkSource): Executor {
  const find: WorkSource['find'] = (pass, scope) => pass.store.reload().then(() => source.find(pass, scope));
  return new Executor(context, { find }, { retry: RETRY });
}

const repos = executorFor(repoRequestWork());
const modules = executorFor(moduleWork({ noFetch: true }));

function reportOf(error: unknown): ErrorReport {
  const { message, next, detail } = problemOf('', error);
  const known = explained(error);
  return { name: known?.name ?? 'Error', message, next, stack: detail, exitStatus: known?.exitStatus };
}

function answer(id: number, call: BackgroundCall): void {
  const answered = runCall(context, call)
    .then(
      () => send({ type: 'result', id }),
      (error: unknown) => send({ type: 'result', id, error: reportOf(error) }),
    )
    .finally(() => calls.delete(answered));
  calls.add(answered);
}

async function stop(): Promise<void> {
  stopping.abort(new TransientError('The server is stopping'));
  await Promise.all([repos.stop(), modules.stop(), ...calls]);
  // This publishes the releases of the leases.
  await context.store.close();
  // It ends only this thread.
  process.exit(0);
}

parentPort?.on('message', (message: MessageToThread) => {
  if (message.type === 'stop') void stop();
  else if (message.type === 'call') answer(message.id, message.call);
  else if (message.work.name === 'repos') repos.wake();
  else modules.wake(buildScope(message.work.id));
});

repos.wake();
modules.wake();
