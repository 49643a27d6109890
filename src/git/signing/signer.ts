import { join, resolve } from 'node:path';
import { LigaseError, explained } from '../../errors.js';
import { isInside } from '../../host/fs/files.js';
import type { Repository } from '../repository.js';
import { type SigningKey, type SigningSettings, findSigningKey, isSigningRequired, signWith } from './key.js';

/** A key that failed is tried again after this time, since a server may outlive a locked agent. */
const RETRY_MS = 10 * 60_000;
const PROBE = Buffer.from('Probe\n');

/** Signs for the repositories of one base directory. */
export class CommitSigner {
  /** If not, a key that does not work only gives a warning. */
  readonly required: boolean;
  #key: Promise<SigningKey | undefined> | undefined;
  #failedAt = -Infinity;
  readonly #settings: SigningSettings;
  readonly #warn: (message: string) => void;

  constructor(
    readonly baseDir: string,
    settings: SigningSettings,
    warn: (message: string) => void,
  ) {
    this.#settings = settings;
    this.#warn = warn;
    this.required = isSigningRequired(settings);
  }

  /** `undefined` if nobody asks for signatures. */
  key(): Promise<SigningKey | undefined> {
    // A git directory that does not exist keeps out the configuration of a repository around the working directory.
    this.#key ??= findSigningKey(this.#settings, join(this.baseDir, 'none')).catch((error: unknown) => {
      this.#key = undefined;
      throw error;
    });
    return this.#key;
  }

  /** Throws if the key does not work. */
  async sign(key: SigningKey, payload: Buffer = PROBE): Promise<string> {
    try {
      return await signWith(key, payload, this.baseDir);
    } catch (cause) {
      const known = explained(cause);
      if (!known) throw cause;
      throw new LigaseError(`Cannot sign commits: ${known.message}`, {
        cause,
        next:
          known.next ??
          'Give Ligase a key that needs no typed passphrase, in `git.ssh-signing-key` or `git.openpgp-signing-key`, or set `git.sign-commits: false`.',
      });
    }
  }

  /** `undefined` where the commit is to go unsigned. */
  async trySign(key: SigningKey, payload?: Buffer): Promise<string | undefined> {
    if (Date.now() - this.#failedAt < RETRY_MS) return undefined;
    try {
      return await this.sign(key, payload);
    } catch (error) {
      if (this.required || !(error instanceof LigaseError)) throw error;
      this.#failedAt = Date.now();
      this.#warn(`${error.message}\nThey go unsigned, despite git's commit.gpgSign. ${error.next ?? ''}`);
      return undefined;
    }
  }
}

// By base directory, since a repository is opened by its path alone.
const signers = new Map<string, CommitSigner>();

export function configureSigning(signer: CommitSigner): void {
  signers.set(signer.baseDir, signer);
}

export const signerOfBaseDir = (baseDir: string): CommitSigner | undefined => signers.get(baseDir);

/** The private key's file, which untrusted code must not read. */
export async function signingKeyFiles(baseDir: string): Promise<string[]> {
  const key = await signers.get(baseDir)?.key();
  return key?.format === 'ssh' && key.name ? [resolve(key.name.replace(/\.pub$/, ''))] : [];
}

export const isClone = ({ baseDir }: CommitSigner, { path }: Repository): boolean =>
  isInside(join(baseDir, 'clones'), path);

/** Only what is pushed is signed: the commits of clones, and of a state on a remote. */
export function signerOf(repository: Repository): CommitSigner | undefined {
  return [...signers.values()].find(
    (signer) => isClone(signer, repository) || repository.path === join(signer.baseDir, 'state-cache.git'),
  );
}
