import { readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { SigningConfig } from '../config/sections/signing.js';
import { LigaseError, TransientError, UsageError } from '../errors.js';
import { mapLimited } from '../host/concurrency.js';
import { writeAtomically } from '../host/fs/files.js';
import { runForOutput, runProcess } from '../host/process.js';
import { readSecret } from '../host/secrets.js';
import { findTool } from '../host/tools.js';

const BATCH = 100;
const TIMEOUT_MS = 30 * 60_000;
const KEYRING_TIMEOUT_MS = 60_000;

/** Signs with one key of gpg's keyring. */
export class Signer {
  readonly #passphrase: string;
  readonly #signal: AbortSignal | undefined;

  private constructor(
    readonly fingerprint: string,
    passphrase: string,
    signal: AbortSignal | undefined,
  ) {
    this.#passphrase = passphrase;
    this.#signal = signal;
  }

  static async open({ key, passphraseEnv }: SigningConfig, signal?: AbortSignal): Promise<Signer> {
    const passphrase = passphraseEnv ? readSecret(passphraseEnv, 'signing.passphrase-env') : '';
    const list = ['--batch', '--with-colons', '--list-secret-keys', '--', key];
    const { stdout, timedOut } = await runProcess('gpg', list, { timeoutMs: KEYRING_TIMEOUT_MS, signal });
    if (timedOut) throw new TransientError('gpg did not list its keys in time');
    const [found, another] = stdout.toString().matchAll(/^sec:.*\nfpr:+(\w+):/gm);
    if (!found?.[1] || another) {
      throw new UsageError(`gpg has ${another ? 'more than one' : 'no'} secret key for "${key}"`, {
        next: 'Import the key with `gpg --import`, and give its fingerprint in signing.key.',
      });
    }
    return new Signer(found[1], passphrase, signal);
  }

  /** In ASCII armour, as `gpgkey=` of a `.repo` file wants it. */
  publicKey(): Promise<string> {
    return runForOutput('gpg', ['--batch', '--armor', '--export', this.fingerprint], {
      timeoutMs: KEYRING_TIMEOUT_MS,
    });
  }

  /** Signs nothing, which leaves the key unlocked in gpg's agent: rpmsign cannot pass a passphrase on. */
  async unlock(): Promise<void> {
    await this.#signature('');
  }

  /** Changes the files in place, and so their hard links too. Call it before `readRpms`. */
  async signRpms(paths: readonly string[]): Promise<void> {
    const macros = [
      `__gpg ${findTool('gpg') ?? 'gpg'}`,
      `_gpg_name ${this.fingerprint}`,
      '_gpg_digest_algo sha256',
      '_gpg_sign_cmd_extra_args --batch --pinentry-mode error',
    ].flatMap((macro) => ['--define', macro]);
    const starts = Array.from({ length: Math.ceil(paths.length / BATCH) }, (_, at) => at * BATCH);
    await mapLimited(starts, 2, async (start) => {
      await this.unlock();
      const files = paths.slice(start, start + BATCH).map((path) => resolve(path));
      await runForOutput('rpmsign', [...macros, '--addsign', ...files], {
        timeoutMs: TIMEOUT_MS,
        signal: this.#signal,
      });
    });
  }

  /** Writes `repomd.xml.asc` and the public key, `repomd.xml.key`, into `<folder>/repodata`. */
  async signRepomd(folder: string): Promise<void> {
    const repomd = join(folder, 'repodata/repomd.xml');
    await writeAtomically(`${repomd}.key`, await this.publicKey());
    await writeAtomically(`${repomd}.asc`, await this.#signature(await readFile(repomd, 'utf8')));
  }

  async #signature(text: string): Promise<Buffer> {
    // gpg takes the first line of its input as the passphrase, and signs the rest.
    const unlock = ['--pinentry-mode', 'loopback', '--passphrase-fd', '0'];
    const sign = ['--local-user', this.fingerprint, '--digest-algo', 'sha256', '--armor', '--detach-sign'];
    const { status, stdout, stderr } = await runProcess('gpg', ['--batch', ...unlock, ...sign], {
      input: `${this.#passphrase}\n${text}`,
      timeoutMs: TIMEOUT_MS,
      signal: this.#signal,
    });
    if (status === 0) return stdout;
    throw new LigaseError(`Cannot sign with the key ${this.fingerprint}: ${stderr.trim()}`, {
      next: 'Check that the key has not expired, and that signing.passphrase-env gives its passphrase.',
    });
  }
}
