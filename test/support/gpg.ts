import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { onTestFinished, vi } from 'vitest';
import { makeFolder, writeFiles } from './folders.js';

/** Gives the running test, and what it starts, a keyring with one new key. Returns the `signing` section. */
export function signingKey(passphrase = 'correct horse') {
  const home = makeFolder();
  vi.stubEnv('GNUPGHOME', home);
  vi.stubEnv('TEST_GPG_PASSPHRASE', passphrase);
  onTestFinished(() => {
    execFileSync('gpgconf', ['--homedir', home, '--kill', 'all']);
    vi.unstubAllEnvs();
    rmSync(home, { recursive: true, force: true });
  });
  // Unlocking a key is slow by design, unless the agent is told otherwise.
  writeFiles(home, { 'gpg-agent.conf': 's2k-count 65536\n' });
  const unlock = ['--batch', '--pinentry-mode', 'loopback', '--passphrase', passphrase];
  execFileSync('gpg', [...unlock, '--quick-generate-key', 'repo@example.org', 'ed25519', 'sign'], {
    stdio: 'pipe',
  });
  return { key: 'repo@example.org', 'passphrase-env': 'TEST_GPG_PASSPHRASE' };
}
