import { readFileSync, readlinkSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { basename } from 'node:path';
import { isMainThread } from 'node:worker_threads';

/** Names one process for good, where a pid alone would be reused. */
export interface ProcessIdentity {
  host: string;
  /** The boot and pid namespace in which `pid` has meaning. Two containers can share a host name. */
  scope: string;
  pid: number;
  started: string;
}

function readStartTime(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' ? undefined : fields[19];
  } catch {
    return undefined;
  }
}

function currentScope(): string {
  try {
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim();
    return `${boot}/${readlinkSync('/proc/self/ns/pid')}`;
  } catch {
    return '';
  }
}

/** A worker thread goes by its own id, which Linux treats as a pid, so that what it holds is free once it dies. */
function currentPid(): number {
  try {
    return isMainThread ? process.pid : Number(basename(readlinkSync('/proc/thread-self')));
  } catch {
    return process.pid;
  }
}

let self: ProcessIdentity | undefined;

export function thisProcess(): ProcessIdentity {
  if (self) return self;
  const pid = currentPid();
  return (self = { host: hostname(), scope: currentScope(), pid, started: readStartTime(pid) ?? '' });
}

/** Who runs this command, for the record. */
export function localUser(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under an id that has no name.
    return `user ${process.getuid?.() ?? ''}`;
  }
}

/** True only where this host can tell for certain. */
export function hasDied(other: ProcessIdentity): boolean {
  const { host, scope } = thisProcess();
  if (other.host !== host || other.scope !== scope) return false;
  const started = readStartTime(other.pid);
  if (started !== undefined) return started !== other.started;
  try {
    // /proc may hide another user's process, which a signal still finds. A zombie of ours takes it quietly.
    process.kill(other.pid, 0);
    return scope !== '';
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}
