// A run's log. It holds no secret and no control character, and stops growing at a limit.
import { appendFileSync, mkdirSync, statSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import type { Config } from '../config/config.js';
import { messageOf } from '../errors.js';
import type { Reporter } from '../host/reporter.js';
import { redact, showable } from '../host/secrets.js';
import { truncate } from '../host/text.js';
import { logPath } from './state/runs.js';

export const MAX_LOG_BYTES = 16 * 1024 * 1024;
const MAX_LINE = 64 * 1024;
/** Longer than any secret. */
const HELD_BACK = 8 * 1024;

/** Text from anywhere, fit to stand in the state as a cause or a summary. */
export const oneLine = (text: string): string => truncate(showable(text).replace(/\s+/g, ' ').trim(), 300);

export class RunLog {
  readonly #decoder = new StringDecoder();
  #rest = '';
  #last = '';
  #failed = false;
  readonly #file: string;
  readonly #reporter: Reporter;

  constructor(file: string, reporter: Reporter) {
    this.#file = file;
    this.#reporter = reporter;
  }

  /** Says something of Ligase's own. */
  note(text: string): void {
    this.append(`[ligase] ${text}\n`);
  }

  /** A log that cannot be written, as on a full disk, must not cost the run its outcome. */
  append(text: string): void {
    try {
      mkdirSync(dirname(this.#file), { recursive: true });
      const room = MAX_LOG_BYTES - (statSync(this.#file, { throwIfNoEntry: false })?.size ?? 0);
      if (room <= 0) return;
      const bytes = Buffer.from(showable(text));
      appendFileSync(this.#file, bytes.subarray(0, room));
      if (bytes.length >= room)
        appendFileSync(this.#file, `\n[ligase] The log ends at its limit of ${MAX_LOG_BYTES} bytes\n`);
    } catch (error) {
      if (!this.#failed) this.#reporter.warn(`Cannot write ${this.#file}: ${messageOf(error)}`);
      this.#failed = true;
    }
  }

  /** Takes a program's output as it comes. It is written in whole lines, so that no secret is cut in two. */
  take(chunk: Buffer): void {
    this.#rest += this.#decoder.write(chunk);
    this.#write(this.#rest.lastIndexOf('\n') + 1);
    if (this.#rest.length <= MAX_LINE) return;
    this.#rest = redact(this.#rest);
    this.#write(this.#rest.length - HELD_BACK);
  }

  /** Ends a program's output, and gives the last line that starts at the margin: that is how a problem is printed. */
  end(): string {
    if (this.#rest) this.take(Buffer.from('\n'));
    const last = oneLine(this.#last);
    this.#last = '';
    return last;
  }

  #write(length: number): void {
    if (length <= 0) return;
    const text = this.#rest.slice(0, length);
    this.#rest = this.#rest.slice(length);
    this.#last = text.split('\n').findLast((line) => /^\S/.test(line)) ?? this.#last;
    this.append(text);
  }
}

export async function removeLogs(config: Config, ids: readonly number[]): Promise<void> {
  for (const id of ids) await rm(logPath(config, id), { force: true });
}
