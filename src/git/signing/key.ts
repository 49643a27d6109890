// Finds the key that git would sign with, and calls the program that git would call.
import { readFile, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { LigaseError } from '../../errors.js';
import { withScratch } from '../../host/fs/scratch.js';
import { runForOutput } from '../../host/process.js';
import { git } from '../command.js';
import { parseGitConfig } from '../config.js';

/** The `git` section of the configuration. */
export interface SigningSettings {
  signCommits?: boolean | undefined;
  sshSigningKey?: string | undefined;
  openpgpSigningKey?: string | undefined;
  committer?: string | undefined;
}

export interface SigningKey {
  format: string;
  program: string | undefined;
  /** A path, a public SSH key or an id for gpg. */
  name: string | undefined;
  /** `gpg.ssh.defaultKeyCommand`. */
  command: string | undefined;
  /** `Name <address>`. A host verifies a signature against the committer's account. */
  committer: string | undefined;
}

const PROGRAMS: Partial<Record<string, string>> = { openpgp: 'gpg', x509: 'gpgsm', ssh: 'ssh-keygen' };
const PUBLIC_KEY = /^(key::|(?=ssh-))/;
/** Nobody may be there to type a passphrase. */
const timeoutMs = 60_000;

/** Whether Ligase's own configuration asks for signatures. */
export const isSigningRequired = (settings: SigningSettings): boolean =>
  settings.signCommits ?? (settings.sshSigningKey ?? settings.openpgpSigningKey) !== undefined;

/** `undefined` if neither Ligase's configuration nor git's asks for signatures. */
export async function findSigningKey(
  settings: SigningSettings,
  gitDir: string,
): Promise<SigningKey | undefined> {
  if (settings.signCommits === false) return undefined;
  const config = parseGitConfig(await git(['config', '--null', '--list'], { gitDir }));
  const wanted = !/^(false|no|off|0|)$/i.test(config.get('commit.gpgsign') ?? '');
  if (!wanted && !isSigningRequired(settings)) return undefined;
  const { sshSigningKey, openpgpSigningKey } = settings;
  const format = sshSigningKey
    ? 'ssh'
    : openpgpSigningKey
      ? 'openpgp'
      : (config.get('gpg.format') ?? 'openpgp');
  const identity = (field: string) =>
    (
      process.env[`GIT_COMMITTER_${field.toUpperCase()}`] ??
      config.get(`committer.${field}`) ??
      config.get(`user.${field}`)
    )?.replace(/[<>\n]/g, '');
  const email = identity('email');
  return {
    format,
    program:
      config.get(`gpg.${format}.program`) ??
      (format === 'openpgp' ? config.get('gpg.program') : undefined) ??
      PROGRAMS[format],
    name: sshSigningKey ?? openpgpSigningKey ?? config.get('user.signingkey')?.replace(/^~(?=\/)/, homedir()),
    command: config.get('gpg.ssh.defaultkeycommand'),
    committer: settings.committer ?? (email && `${identity('name') || 'Ligase'} <${email}>`),
  };
}

async function signWithSsh(program: string, key: SigningKey, payload: Buffer, scratch: string) {
  const name =
    key.name ??
    (key.command && (await runForOutput('sh', ['-c', key.command], { timeoutMs })).split('\n')[0]);
  if (!name) throw new LigaseError("git's `user.signingKey` is not set");
  const isLiteral = key.name === undefined || PUBLIC_KEY.test(name);
  const [keyFile, file] = [isLiteral ? join(scratch, 'key.pub') : name, join(scratch, 'commit')];
  if (isLiteral) await writeFile(keyFile, name.replace(PUBLIC_KEY, ''));
  await writeFile(file, payload);
  await runForOutput(program, ['-Y', 'sign', '-n', 'git', '-f', keyFile, file], { timeoutMs });
  return readFile(`${file}.sig`, 'utf8');
}

/** A detached signature in ASCII armour. */
export async function signWith(key: SigningKey, payload: Buffer, baseDir: string): Promise<string> {
  const { format, program } = key;
  if (program === undefined) throw new LigaseError(`git's \`gpg.format\` has the unknown value "${format}"`);
  if (format === 'ssh') return withScratch(baseDir, (scratch) => signWithSsh(program, key, payload, scratch));
  const name = key.name ?? key.committer;
  if (!name) throw new LigaseError("neither git's `user.signingKey` nor `user.email` is set");
  const signature = await runForOutput(program, ['-bsau', name], { input: payload, timeoutMs });
  if (!signature.startsWith('-----BEGIN')) throw new LigaseError(`${program} wrote no signature`);
  return signature;
}
