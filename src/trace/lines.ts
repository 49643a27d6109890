import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../config/config.js';
import { indent } from '../host/text.js';
import { stepsOf, traceTitleOf } from './steps.js';
import type { Trace } from './trace.js';

const MARGIN = ' '.repeat(11);

/** A trace for a terminal. */
export function traceLines({ baseDir }: Config, trace: Trace): string[] {
  const place = (path: string) => (existsSync(path) ? path : `${path} (expired, or not on this machine)`);
  const steps = stepsOf(trace).map(({ stage, text, references = [] }) => {
    const places = references.flatMap(({ url, file }) => (file ? place(join(baseDir, file)) : (url ?? [])));
    return `  ${stage}`.padEnd(MARGIN.length) + indent([text, ...places].join('\n'), MARGIN).trimStart();
  });
  return [traceTitleOf(trace), ...steps];
}
