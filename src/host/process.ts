import { type ChildProcess, spawn } from 'node:child_process';
import { FREE_SPACE, LigaseError, TransientError, codeOf } from '../errors.js';
import { NO_SPACE } from './fs/disk.js';
import { missingTool } from './tools.js';

export interface ProcessOptions {
  cwd?: string | undefined;
  env?: NodeJS.ProcessEnv | undefined;
  input?: string | Uint8Array | undefined;
  /** In place of `input`: leaves standard input open and empty until the program ends. */
  holdInput?: boolean | undefined;
  timeoutMs?: number | undefined;
  signal?: AbortSignal | undefined;
  /** Receives both streams as they come, in place of `stdout` and `stderr` in the result. */
  onOutput?: ((chunk: Buffer) => void) | undefined;
}

export interface ProcessResult {
  /** The exit status; null when a signal ended the process. */
  status: number | null;
  timedOut: boolean;
  stdout: Buffer;
  stderr: string;
}

const GRACE_MS = 2000;
const children = new Set<ChildProcess>();

function signalGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (child.pid !== undefined) process.kill(-child.pid, signal);
  } catch {
    // The group is already gone.
  }
}

process.on('exit', () => children.forEach((child) => signalGroup(child, 'SIGTERM')));

/** Runs a program, never through a shell, in a process group that ends as one at a time limit or on abort. */
export function runProcess(
  command: string,
  args: readonly string[],
  options: ProcessOptions = {},
): Promise<ProcessResult> {
  const { cwd, env, input, timeoutMs, signal, onOutput } = options;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const stdin = input === undefined && !options.holdInput ? 'ignore' : 'pipe';
    const child = spawn(command, args, { cwd, env, detached: true, stdio: [stdin, 'pipe', 'pipe'] });
    const stdout: Buffer[] = [];
    const stderr: Buffer[] = [];
    const timers: NodeJS.Timeout[] = [];
    let timedOut = false;

    function stop(): void {
      signalGroup(child, 'SIGTERM');
      timers.push(setTimeout(abandon, GRACE_MS));
    }
    // A descendant that left the group could hold the pipes open for ever.
    function abandon(): void {
      signalGroup(child, 'SIGKILL');
      child.stdout?.destroy();
      child.stderr?.destroy();
    }
    function expire(): void {
      timedOut = true;
      stop();
    }
    function release(): void {
      if (onOutput) signalGroup(child, 'SIGKILL');
      children.delete(child);
      timers.forEach(clearTimeout);
      signal?.removeEventListener('abort', stop);
    }

    children.add(child);
    signal?.addEventListener('abort', stop);
    if (timeoutMs !== undefined) timers.push(setTimeout(expire, timeoutMs));
    child.stdout?.on('data', onOutput ?? ((chunk: Buffer) => stdout.push(chunk)));
    child.stderr?.on('data', onOutput ?? ((chunk: Buffer) => stderr.push(chunk)));
    // A program may exit without reading its input; its status tells what happened.
    child.stdin?.on('error', () => undefined);
    if (!options.holdInput) child.stdin?.end(input);
    // What logged work leaves in the background ends with it.
    if (onOutput) child.on('exit', stop);
    child.on('error', (error) => {
      release();
      reject(codeOf(error) === 'ENOENT' ? missingTool(command) : error);
    });
    child.on('close', (status) => {
      release();
      if (signal?.aborted) reject(signal.reason as Error);
      else
        resolve({
          status,
          timedOut,
          stdout: Buffer.concat(stdout),
          stderr: Buffer.concat(stderr).toString(),
        });
    });
  });
}

/** The output of a program that has to succeed. */
export async function runForOutput(
  command: string,
  args: readonly string[],
  options: ProcessOptions = {},
): Promise<string> {
  const result = await runProcess(command, args, options);
  if (result.status === 0) return result.stdout.toString();
  const reason = result.timedOut
    ? 'it ran out of time'
    : result.stderr.trim() || `exit status ${result.status ?? 'none'}`;
  const message = `${command} failed: ${reason}`;
  if (NO_SPACE.test(reason)) throw new TransientError(message, { next: FREE_SPACE });
  // Somebody else ended it, such as the kernel when memory ran out.
  throw result.status === null && !result.timedOut ? new TransientError(message) : new LigaseError(message);
}
