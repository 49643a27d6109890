import { once } from 'node:events';
import { Registry, collectDefaultMetrics } from 'prom-client';
import { configuredSecrets } from '../config/secrets.js';
import type { Context } from '../context.js';
import { registerSecret } from '../host/secrets.js';
import { signInWarnings } from '../pipelines/diagnose.js';
import { BackgroundThread } from './background.js';
import { startServer } from './server.js';

/** Serves until the context's signal is aborted. */
export async function serve(context: Context, options: { host: string; port: number; bot: boolean }) {
  const { config, log, signal } = context;
  // Any of them may turn up in an error or a log, whether or not this process has had a need to read it.
  configuredSecrets(config).forEach(registerSecret);
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const bot = options.bot ? await (await import('../bot/bot.js')).openBot(context, registry) : undefined;
  for (const { message } of signInWarnings(config)) log.warn(message);
  const background = new BackgroundThread(context);
  // The port comes first: where it is taken, no pipeline should have started.
  const server = await startServer(context, options, { registry, webhooks: bot?.webhooks, background });
  try {
    background.start();
    await bot?.start();
    log.info(`Listening on ${server.url}`);
    if (!signal.aborted) await once(signal, 'abort');
    log.info('Stopping');
  } finally {
    await Promise.all([server.stop(), background.stop()]);
    await bot?.stop();
  }
}
