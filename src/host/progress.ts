import type { Reporter } from './reporter.js';

const EVERY_MS = 2000;

/** Gives a function that reports how much of `total` is done. Work that ends soon stays silent. */
export function progress(log: Reporter | undefined, label: string, total: number): (done: number) => void {
  let last = Date.now();
  return (done) => {
    if (Date.now() - last < EVERY_MS) return;
    last = Date.now();
    log?.info(`${label}: ${done} of ${total}`);
  };
}
