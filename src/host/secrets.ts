import { createHash, timingSafeEqual } from 'node:crypto';
import { UsageError } from '../errors.js';
import { printable } from './text.js';

/** Longest first, so that a secret which holds another is hidden whole. */
let known: string[] = [];

/** Marks a value so that `redact` hides it. Very short values would only garble the text around them. */
export function registerSecret(value: string): string {
  // Logs are masked line by line, and a key has many lines.
  const lines = value.split(/\r?\n/).filter((line) => line.length >= 16 && !line.startsWith('-----'));
  const fresh = [value, ...lines].filter((part) => part.length >= 4 && !known.includes(part));
  if (fresh.length > 0) known = [...known, ...fresh].sort((a, b) => b.length - a.length);
  return value;
}

/** A secret that was filled from a file often keeps that file's line ending. */
export const secretIn = (variable: string): string | undefined =>
  process.env[variable]?.replace(/\r?\n$|\r$/, '') || undefined;

/** Reads the secret in the variable that the configuration key `key` names. */
export function readSecret(variable: string, key: string): string {
  const value = secretIn(variable);
  if (value === undefined) {
    throw new UsageError(`The environment variable ${variable} is not set`, {
      next: `Set it, or name another in ${key}.`,
    });
  }
  return registerSecret(value);
}

const digest = (text: string) => createHash('sha256').update(text).digest();

/** Compares in constant time. */
export function sameSecret(given: string, wanted: string): boolean {
  return timingSafeEqual(digest(given), digest(wanted));
}

/** Hides every known secret, and credentials inside web URLs. */
export function redact(text: string): string {
  let result = text.replace(/(\b(?:https?|ftps?|amqps?|smtps?):\/\/)[^\s/]+@/g, '$1***@');
  for (const secret of known) result = result.replaceAll(secret, '***');
  return result;
}

/** Outside text, fit for a log or a page. Colour codes go first, since they could split a secret. */
export const showable = (text: string): string => redact(printable(text));

/** Masks each string before it is escaped, which would disguise a secret with a quote in it. */
export function redactedJson(value: unknown, indent?: number): string {
  return JSON.stringify(
    value,
    (_key, entry: unknown) => (typeof entry === 'string' ? redact(entry) : entry),
    indent,
  );
}
