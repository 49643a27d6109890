import { closeSync, existsSync, mkdirSync, openSync, realpathSync, statSync, writeSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { NO_SPACE, requireSpace } from '../fs/disk.js';
import { type ProcessResult, runProcess } from '../process.js';
import { findTool } from '../tools.js';
import { type PrivateRoot, planRoot } from './private-root.js';

/** What untrusted code may see and do. The deepest path that is listed decides. */
export interface Confinement {
  /** Whether the rest of the host's files can be changed. If not, /tmp and /run are empty and private. */
  hostWritable: boolean;
  network: boolean;
  hidden: string[];
  readOnly: string[];
  writable: string[];
}

export interface UntrustedCommand {
  argv: [string, ...string[]];
  cwd: string;
  /** Added to a minimal environment; nothing else is inherited. */
  env: Record<string, string>;
  /** A private root has no network, and `cwd` is a path in it. Undefined runs with no namespaces. */
  confinement: Confinement | PrivateRoot | undefined;
  /** Both streams are appended here. */
  logFile: string;
  timeoutMs: number;
  signal?: AbortSignal | undefined;
}

const MAX_LOG_BYTES = 64 * 1024 * 1024;
const INHERITED = /^(PATH|LANG|LC_\w+|TZ|USER|LOGNAME|JAVA_HOME|PYENV_ROOT|SSL_CERT_(FILE|DIR))$/;
const CREDENTIALS_AT_HOME =
  `.ssh .gnupg .netrc .git-credentials .gitconfig .config/git .config/gh .config/gcloud .aws
  .azure .docker .kube .npmrc .pypirc .koji .m2/settings.xml .cargo/credentials.toml .gem/credentials
  .cache/git .local/share/keyrings`.split(/\s+/);

/** Where this user's tools keep credentials, agents' sockets included. */
export function credentialPaths(): string[] {
  const named = ['SSH_AUTH_SOCK', 'XDG_RUNTIME_DIR', 'GNUPGHOME'].map((name) => process.env[name]);
  return [
    ...CREDENTIALS_AT_HOME.map((path) => join(homedir(), path)),
    ...named.flatMap((path) => path || []),
    '/run/docker.sock',
  ];
}

function minimalEnvironment(): Record<string, string> {
  const entries = Object.entries(process.env).filter(([name]) => INHERITED.test(name));
  return Object.fromEntries(entries.map(([name, value]) => [name, value ?? '']));
}

function namespaceArguments(network: boolean, cwd: string): string[] {
  return [
    '--unshare-user',
    '--unshare-pid',
    '--unshare-ipc',
    ...(network ? [] : ['--unshare-net']),
    '--cap-drop',
    'ALL',
    '--die-with-parent',
    '--chdir',
    cwd,
    '--',
  ];
}

/** Bubblewrap's arguments for a confinement, up to the command. */
function bubblewrapArguments(confinement: Confinement, cwd: string): string[] {
  const { hostWritable, network, hidden, readOnly, writable } = confinement;
  const present = (paths: string[]) =>
    paths.filter((path) => existsSync(path)).map((path) => realpathSync(path));
  const shared = hostWritable ? [] : ['/tmp', '/var/tmp', '/run'];
  const resolver = network && !hostWritable ? ['/etc/resolv.conf'] : [];
  const mounts = [
    ...present([...shared, ...hidden]).map((path) => ({
      path,
      args: statSync(path).isDirectory() ? ['--tmpfs', path] : ['--ro-bind', '/dev/null', path],
    })),
    ...present([...resolver, ...readOnly]).map((path) => ({ path, args: ['--ro-bind', path, path] })),
    ...present(writable).map((path) => ({ path, args: ['--bind', path, path] })),
  ].sort((a, b) => a.path.length - b.path.length);
  return [
    hostWritable ? '--bind' : '--ro-bind',
    '/',
    '/',
    '--dev',
    '/dev',
    '--proc',
    '/proc',
    ...mounts.filter(({ path }) => path !== '/').flatMap(({ args }) => args),
    ...namespaceArguments(network, cwd),
  ];
}

let confinementCheck: Promise<string | undefined> | undefined;

/** Why this host cannot confine a command, if it cannot. */
export function checkConfinement(): Promise<string | undefined> {
  confinementCheck ??= (async () => {
    if (!findTool('bwrap')) return 'bubblewrap is not installed';
    const strictest = { hostWritable: false, network: false, hidden: [], readOnly: [], writable: [] };
    const { status, stderr } = await runProcess('bwrap', [...bubblewrapArguments(strictest, '/'), 'true']);
    return status === 0 ? undefined : `the kernel refuses namespaces (${stderr.trim()})`;
  })();
  return confinementCheck;
}

function commandLine({ argv, cwd, confinement }: UntrustedCommand): string[] {
  if (!confinement) return argv;
  if (!('visible' in confinement)) return ['bwrap', ...bubblewrapArguments(confinement, cwd), ...argv];
  const { launcher, mounts } = planRoot(confinement);
  return [...launcher, 'bwrap', ...mounts, ...namespaceArguments(false, cwd), ...argv];
}

/** Runs code under test or build: the only place where untrusted code is started. */
export async function runUntrusted(command: UntrustedCommand): Promise<ProcessResult> {
  const { confinement, logFile, timeoutMs, signal } = command;
  const [program = '', ...args] = commandLine(command);
  const cwd = confinement ? '/' : command.cwd;
  mkdirSync(dirname(logFile), { recursive: true });
  const log = openSync(logFile, 'a');
  let room = MAX_LOG_BYTES;
  let failure: Error | undefined;
  let complained = false as boolean;
  function append(chunk: Buffer): void {
    complained ||= NO_SPACE.test(chunk.toString('latin1'));
    if (room <= 0) return;
    room -= chunk.length;
    try {
      writeSync(log, chunk);
      if (room <= 0) writeSync(log, `\n[The log is cut at ${MAX_LOG_BYTES} bytes.]\n`);
    } catch (error) {
      failure = error as Error;
    }
  }
  try {
    const env = { ...minimalEnvironment(), ...command.env };
    const result = await runProcess(program, args, { cwd, env, timeoutMs, signal, onOutput: append });
    if (result.timedOut) append(Buffer.from(`\n[Stopped at the time limit of ${timeoutMs / 1000} s.]\n`));
    if (failure) throw failure;
    const places =
      confinement && 'visible' in confinement ? Object.values(confinement.writable) : [command.cwd];
    requireSpace([dirname(logFile), ...places.filter(existsSync)], complained && result.status !== 0);
    return result;
  } finally {
    closeSync(log);
  }
}
