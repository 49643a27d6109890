import { createPrivateKey } from 'node:crypto';
import type { GithubConfig } from '../../../config/sections/github.js';
import { UsageError } from '../../../errors.js';
import { readTextFile } from '../../../host/fs/files.js';
import { registerSecret } from '../../../host/secrets.js';

const MAX_KEY_BYTES = 64 * 1024;

export function readToken({ tokenEnv, url }: GithubConfig): string | undefined {
  // A workflow's own token must not be sent to another GitHub.
  const issuer = process.env['GITHUB_SERVER_URL'];
  if (tokenEnv === 'GITHUB_TOKEN' && issuer && new URL(issuer).origin !== new URL(url).origin)
    return undefined;
  const token = process.env[tokenEnv]?.trim();
  if (!token) return undefined;
  if (/[^!-~]/.test(token)) throw new UsageError(`${tokenEnv} holds more than a token`);
  return registerSecret(token);
}

/** The App's key as PKCS #8. Variables often hold a PEM file in Base64, or with its line breaks mangled. */
export async function readPrivateKey(config: GithubConfig): Promise<string | undefined> {
  const variable = process.env[config.privateKeyEnv];
  const source = variable ? config.privateKeyEnv : config.privateKeyFile;
  if (config.appId === undefined || source === undefined) return undefined;
  const given = variable ? registerSecret(variable) : await readTextFile(source, MAX_KEY_BYTES);
  const text = given.includes('-----') ? given : Buffer.from(given, 'base64').toString();
  const [, label = '', body = ''] = /-----BEGIN ([A-Z ]+)-----([^-]+)-----END/.exec(text) ?? [];
  try {
    const pem = `-----BEGIN ${label}-----\n${body.replace(/\\[rn]|\s/g, '')}\n-----END ${label}-----\n`;
    return registerSecret(createPrivateKey(pem).export({ type: 'pkcs8', format: 'pem' }).toString());
  } catch {
    throw new UsageError(`${source} does not hold a private key`, {
      next: "Give the whole .pem file from the App's settings.",
    });
  }
}
