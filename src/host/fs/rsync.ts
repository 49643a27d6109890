import { LigaseError, TransientError } from '../../errors.js';
import { runProcess } from '../process.js';
import { truncate } from '../text.js';

export interface RsyncTarget {
  /** `[user@]host:path`, an `rsync://` URL or an absolute path. */
  dest: string;
  /** The ssh port. */
  port?: number | undefined;
  /** The time limit of one stage, in milliseconds. */
  timeout: number;
}

export interface RsyncStage {
  /** Files, symlinks and whole folders, relative to the source folder. One that does not exist is skipped. */
  paths: readonly string[];
  /** Patterns of what a later stage copies. */
  exclude?: readonly string[];
}

/** Errors of sockets, streams and time-outs, and ssh's own. */
const TEMPORARY = new Set([null, 10, 12, 30, 35, 255]);

/** Copies each stage whole before the next begins, and stops at the first that fails. It deletes nothing. */
export async function rsyncInOrder(
  source: string,
  { dest, port, timeout }: RsyncTarget,
  stages: readonly RsyncStage[],
  signal?: AbortSignal,
): Promise<void> {
  const ssh = `ssh -o BatchMode=yes${port === undefined ? '' : ` -p ${port}`}`;
  // With --rsh, rsync would reach a daemon through ssh too.
  const shell = /^rsync:\/\/|^[^/]*::/.test(dest) ? [] : [`--rsh=${ssh}`];
  const flags = ['--recursive', '--links', '--perms', '--times', '--omit-dir-times', '--ignore-missing-args'];
  for (const { paths, exclude = [] } of stages) {
    if (paths.length === 0) continue;
    const selection = ['--from0', '--files-from=-', ...exclude.map((pattern) => `--exclude=${pattern}`)];
    const { status, stderr, timedOut } = await runProcess(
      'rsync',
      // A report may be rewritten within one second and keep its size, so fractions of a second count.
      [...flags, '--modify-window=-1', ...shell, ...selection, '--', `${source}/`, dest],
      { input: paths.join('\0'), timeoutMs: timeout, signal },
    );
    if (status === 0) continue;
    const message = `Cannot rsync to ${dest}: ${timedOut ? 'it ran out of time' : truncate(stderr.trim(), 2000)}`;
    const next = 'Check that this user can write there without being asked for a password or a host key.';
    throw timedOut || TEMPORARY.has(status)
      ? new TransientError(message, { next })
      : new LigaseError(message, { next });
  }
}
