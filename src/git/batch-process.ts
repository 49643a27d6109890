import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { Socket } from 'node:net';
import pLimit from 'p-limit';
import { codeOf } from '../errors.js';
import { missingTool } from '../host/tools.js';
import { clearStaleLocks, gitEnvironment } from './command.js';
import { gitFailure } from './errors.js';

/** Git remembers which objects exist, which a repack by another process would make untrue in time. */
export const LIFETIME_MS = 10_000;

/** Whether a long-lived child keeps this process from ending. */
export function keepAlive(child: ChildProcessWithoutNullStreams, busy: boolean): void {
  const pipes = [child.stdin, child.stdout, child.stderr].filter((pipe) => pipe instanceof Socket);
  for (const handle of [child, ...pipes]) {
    if (busy) handle.ref();
    else handle.unref();
  }
}

/** A git command that takes one request after another. Starting it costs more than a small request does. */
export class GitBatchProcess {
  #child: ChildProcessWithoutNullStreams | undefined;
  readonly #turn = pLimit(1);
  readonly #gitDir: string;
  readonly #args: readonly [string, ...string[]];

  constructor(gitDir: string, args: readonly [string, ...string[]]) {
    this.#gitDir = gitDir;
    this.#args = args;
  }

  /** Resolves to the next `count` lines that git prints. If git ends instead, the next request starts it again. */
  request(request: string, count: number): Promise<string[]> {
    return this.#turn(async () => {
      if (this.#child?.exitCode !== null || this.#child.signalCode !== null) this.#child = this.#start();
      const child = this.#child;
      let [stdout, stderr] = ['', ''];
      let lines = 0;
      const listening = new AbortController();
      keepAlive(child, true);
      const answered = new Promise<void>((resolve) => {
        child.stderr.on('data', (text: string) => (stderr += text));
        child.stdout.on('data', (text: string) => {
          stdout += text;
          if ((lines += text.split('\n').length - 1) >= count) resolve();
        });
      });
      child.stdin.write(request);
      try {
        const ended = await Promise.race([answered, once(child, 'close', { signal: listening.signal })]);
        if (!ended) return stdout.split('\n', count);
      } catch (error) {
        throw codeOf(error) === 'ENOENT' ? missingTool('git') : error;
      } finally {
        listening.abort();
        for (const pipe of [child.stdout, child.stderr]) pipe.removeAllListeners('data');
        keepAlive(child, false);
      }
      await clearStaleLocks(stderr, { gitDir: this.#gitDir });
      throw gitFailure(`run git ${this.#args[0]}`, {
        status: child.exitCode,
        timedOut: false,
        stdout: Buffer.of(),
        stderr,
      });
    });
  }

  close(): Promise<void> {
    return this.#turn(() => {
      this.#child?.stdin.end();
      this.#child = undefined;
    });
  }

  #start(): ChildProcessWithoutNullStreams {
    // In a group of its own, git outlives an interrupt long enough to take its locks away.
    const child = spawn('git', [`--git-dir=${this.#gitDir}`, ...this.#args], {
      env: gitEnvironment(),
      detached: true,
    });
    child.stdin.on('error', () => undefined);
    child.stdout.setEncoding('utf8');
    child.stderr.setEncoding('utf8');
    setTimeout(() => this.#child === child && void this.close(), LIFETIME_MS).unref();
    return child;
  }
}
