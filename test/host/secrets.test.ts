import { expect, it, vi } from 'vitest';
import { readSecret, redact, redactedJson, registerSecret } from '../../src/host/secrets.js';

it('hides a secret whole, though another is part of it', () => {
  ['short-one', 'short-one-and-more'].forEach(registerSecret);
  expect(redact('short-one-and-more, short-one')).toBe('***, ***');
});

it('hides each line of a key', () => {
  registerSecret('-----BEGIN KEY-----\nAAAABBBBCCCCDDDDEEEE\n-----END KEY-----');
  expect(redact('line: AAAABBBBCCCCDDDDEEEE')).toBe('line: ***');
});

it('hides a password in a URL, even one with @ in it', () => {
  expect(redact('at https://bot:p@ss@example.org/a@b')).toBe('at https://***@example.org/a@b');
});

it('hides a secret that JSON escapes, and keeps the JSON whole', () => {
  ['say "when"', '12345'].forEach(registerSecret);
  expect(JSON.parse(redactedJson({ text: 'say "when"', id: 12345 }))).toEqual({ text: '***', id: 12345 });
});

it('reads a secret without the line ending of the file that it came from', () => {
  vi.stubEnv('FROM_A_FILE', 'the value\r\n');
  expect(readSecret('FROM_A_FILE', 'token-env')).toBe('the value');
});
