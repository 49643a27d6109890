import { unescape } from 'node:querystring';
import { UsageError } from '../../errors.js';
import { registerSecret } from '../../host/secrets.js';

/** Another repository, and how to sign in to it. `url` holds no credentials, so it is safe to show. */
export interface Remote {
  url: string;
  /** The value of an HTTP Authorization header. It reaches git through the environment. */
  authorization?: string | undefined;
  /** It gets none of the user's credentials either. */
  anonymous?: boolean | undefined;
  /** Git configuration for the commands that talk to it. */
  settings?: readonly [key: string, value: string][] | undefined;
}

export function basicAuthorization(username: string, password: string): string {
  registerSecret(password);
  return `Basic ${registerSecret(Buffer.from(`${username}:${password}`).toString('base64'))}`;
}

/** A user's name is left for git's credential helpers. Nobody's is as long as a token that stands in its place. */
const TOKEN = /^[\w-]{32,}$/;

/** Moves a password or a token out of a web URL, so that it never stands in a process's arguments. */
export function remoteAt(url: string): Remote {
  if (!/^https?:\/\//i.test(url) || !url.includes('@')) return { url };
  if (!URL.canParse(url)) {
    throw new UsageError(`The URL that ends in ${url.slice(url.lastIndexOf('@'))} is not valid`, {
      next: 'Percent-encode any /, ? or # in its password.',
    });
  }
  const parsed = new URL(url);
  const { username, password } = parsed;
  const isToken = TOKEN.test(username);
  if (!password && !isToken) return { url };
  if (isToken) registerSecret(username);
  parsed.username = parsed.password = '';
  return { url: parsed.href, authorization: basicAuthorization(unescape(username), unescape(password)) };
}

/** Whether git would take `url` for a path on this machine. */
export function isLocalPath(url: string): boolean {
  return !/^[^/]+:/.test(url);
}
