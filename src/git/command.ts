import { rm, stat } from 'node:fs/promises';
import { ifExists, isInside } from '../host/fs/files.js';
import { type ProcessResult, runProcess } from '../host/process.js';
import { gitFailure } from './errors.js';
import type { Remote } from './remote/remote.js';

export interface GitOptions {
  gitDir?: string | undefined;
  cwd?: string | undefined;
  input?: string | Uint8Array | undefined;
  /** The repository that the command talks to. */
  remote?: Remote | undefined;
  /** Added to git's environment. */
  env?: Record<string, string> | undefined;
  timeoutMs?: number | undefined;
  signal?: AbortSignal | undefined;
}

// The user's git configuration supplies credentials and URL rewrites, but must not change a result.
const SETTINGS: [string, string][] = [
  ['core.hooksPath', '/dev/null'],
  ['core.attributesFile', '/dev/null'],
  ['core.autocrlf', 'false'],
  ['core.fsmonitor', 'false'],
  ['core.quotePath', 'false'],
  // git-lfs would follow a tree's .lfsconfig. full-tree.ts fills the files in instead.
  ['filter.lfs.clean', ''],
  ['filter.lfs.process', ''],
  ['filter.lfs.required', 'false'],
  ['filter.lfs.smudge', ''],
  ['gc.autoDetach', 'false'],
  ['i18n.logOutputEncoding', 'UTF-8'],
  ['log.showSignature', 'false'],
  ['maintenance.auto', 'false'],
  ['merge.directoryRenames', 'true'],
  ['merge.renames', 'true'],
  ['merge.renameLimit', '32000'],
  ['protocol.ext.allow', 'never'],
  ['push.followTags', 'false'],
  ['push.gpgSign', 'false'],
  ['http.lowSpeedLimit', '1'],
  ['http.lowSpeedTime', '120'],
];
// Set when Ligase is started from a git hook.
const REPOSITORY_VARIABLES =
  /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|NAMESPACE|PREFIX|QUARANTINE_PATH|(ALTERNATE_)?OBJECT_DIRECTOR(Y|IES))$/;
const STALE_LOCK_MS = 5000;

export function gitEnvironment(remote?: Remote): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = {};
  for (const name of Object.keys(process.env))
    if (!REPOSITORY_VARIABLES.test(name)) env[name] = process.env[name];
  const settings = [...SETTINGS, ...(remote?.settings ?? [])];
  if (remote?.authorization) {
    const key = `http.${remote.url}.extraHeader`;
    settings.push([key, ''], [key, `Authorization: ${remote.authorization}`]);
  }
  if (remote?.anonymous) {
    settings.push(['credential.helper', '']);
    if (/^https?:/i.test(remote.url)) settings.push([`http.${remote.url}.extraHeader`, '']);
    env['GIT_ASKPASS'] = '';
  }
  let count = Number(env['GIT_CONFIG_COUNT'] ?? 0);
  for (const [key, value] of settings) {
    env[`GIT_CONFIG_KEY_${count}`] = key;
    env[`GIT_CONFIG_VALUE_${count++}`] = value;
  }
  return Object.assign(env, { GIT_CONFIG_COUNT: String(count), GIT_TERMINAL_PROMPT: '0', LC_ALL: 'C' });
}

/** A killed git leaves its lock files for ever. Only those in repositories on our own disk are removed. */
export async function clearStaleLocks(stderr: string, { gitDir, remote }: GitOptions): Promise<boolean> {
  const owned = [gitDir, remote?.url].filter((path) => path?.startsWith('/')) as string[];
  let cleared = false;
  for (const [, lock = ''] of stderr.matchAll(/Unable to create '(.+?\.lock)': File exists/g)) {
    if (!owned.some((folder) => isInside(folder, lock))) continue;
    const seen = await ifExists(stat(lock));
    if (seen && Date.now() - seen.mtimeMs > STALE_LOCK_MS) {
      await rm(lock, { force: true });
      cleared = true;
    }
  }
  return cleared;
}

/** Runs git and leaves its exit status to the caller. */
export async function tryGit(args: readonly string[], options: GitOptions = {}): Promise<ProcessResult> {
  const { gitDir, remote, ...rest } = options;
  const argv = gitDir === undefined ? args : [`--git-dir=${gitDir}`, ...args];
  for (;;) {
    const result = await runProcess('git', argv, {
      ...rest,
      env: { ...gitEnvironment(remote), ...rest.env },
    });
    if (result.status === 0 || !(await clearStaleLocks(result.stderr, options))) return result;
  }
}

/** The output of a git command that has to succeed. */
export async function git(args: readonly string[], options: GitOptions = {}): Promise<string> {
  const result = await tryGit(args, options);
  if (result.status === 0) return result.stdout.toString();
  const name = args.find((arg) => /^[a-z-]+$/.test(arg) && !arg.startsWith('-')) ?? 'git';
  throw gitFailure(options.remote ? `${name} ${options.remote.url}` : `run git ${name}`, result);
}
