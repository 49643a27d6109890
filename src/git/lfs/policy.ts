import { LigaseError, TransientError } from '../../errors.js';
import { inOneLine } from '../../work/job.js';

/** What `git.lfs` says to do about objects that cannot be had or sent. */
export interface LfsPolicy {
  mode: 'auto' | 'required' | 'off';
  signal: AbortSignal;
  warn: (message: string) => void;
}

/** Runs a transfer. With `auto`, an error that will not pass becomes a warning, which starts with `consequence`. */
export async function tolerateLfsError(
  { mode, signal, warn }: LfsPolicy,
  consequence: string,
  transfer: () => Promise<void>,
): Promise<void> {
  try {
    await transfer();
  } catch (error) {
    const isLasting = error instanceof LigaseError && !(error instanceof TransientError) && !signal.aborted;
    if (mode === 'required' || !isLasting) throw error;
    warn(`${consequence}: ${inOneLine(error)}`);
  }
}
