import { type DestinationStream, pino, stdTimeFunctions } from 'pino';
import type { Reporter } from '../host/reporter.js';
import { showable } from '../host/secrets.js';

/** One JSON object to a line. */
export function jsonReporter(output: DestinationStream, verbose = false): Reporter {
  const logger = pino(
    {
      level: verbose ? 'debug' : 'info',
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    output,
  );
  // Before encoding, which would change how a secret is spelt.
  const at = (level: 'debug' | 'info' | 'warn') => (message: string) => logger[level](showable(message));
  return {
    debug: at('debug'),
    info: at('info'),
    warn: at('warn'),
    task(label, work) {
      at('info')(label);
      return work();
    },
  };
}
