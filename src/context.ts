import type { Config } from './config/config.js';
import { CommitSigner, configureSigning } from './git/signing/signer.js';
import type { Reporter } from './host/reporter.js';
import { Store } from './state/store.js';

/** What every job is given. */
export interface Context {
  config: Config;
  store: Store;
  log: Reporter;
  /** Aborted when the work is cancelled, or when the lease that it runs under is lost. */
  signal: AbortSignal;
}

/** The pipeline run that this process is a step of. */
export function currentRunId(): number | undefined {
  const id = process.env['LIGASE_RUN'] ?? '';
  return /^\d{1,9}$/.test(id) ? Number(id) : undefined;
}

/** Touches neither disk nor network. Close `store` when done. */
export function openContext(
  config: Config,
  log: Reporter,
  signal: AbortSignal = new AbortController().signal,
): Context {
  configureSigning(new CommitSigner(config.baseDir, config.git, (message) => log.warn(message)));
  const store = new Store({ baseDir: config.baseDir, ...config.state, run: currentRunId()?.toString() });
  return { config, log, signal, store };
}
