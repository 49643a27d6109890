import fc from 'fast-check';
import { expect, it } from 'vitest';
import { buildFailure } from '../../src/builders/builder.js';
import { explainLog } from '../../src/builders/log.js';
import { HOSTILE } from '../support/hostile.js';
import { check, textOf } from '../support/property.js';

const logOf = (...lines: string[]) =>
  [
    'Executing(%prep): /bin/sh -e /tmp/a',
    'an error that does not matter',
    'Executing(%build): /bin/sh -e /tmp/b',
    '+ umask 022',
    ...lines,
    'error: Bad exit status from /tmp/b (%build)',
    'RPM build errors:',
    '    Bad exit status from /tmp/b (%build)',
  ].join('\n');

it("finds a compiler's first error far above the end", () => {
  const noise = Array.from({ length: 200 }, (_, at) => `gcc -c ${at}.c`);
  const { reason, excerpt } = explainLog(
    logOf('a.c:3:1: error: expected x', ...noise, 'make: *** [all] Error 2'),
    'rpmbuild',
  );
  expect(reason).toBe('%build failed: a.c:3:1: error: expected x');
  expect(excerpt).toMatch(/expected x\n[^]*\[\.\.\.\][^]*Error 2/);
  expect(excerpt).not.toMatch(/does not matter|umask|RPM build errors/);
});

it('names the last command where nothing was printed', () => {
  expect(explainLog(logOf('+ test -f README'), 'rpmbuild').reason).toBe('%build failed: test -f README');
});

it('names the files that rpm lists under an error', () => {
  const log =
    'Processing files: a\nerror: Installed (but unpackaged) file(s) found:\n   /usr/bin/a\n   /usr/bin/b\n';
  expect(explainLog(log, 'rpmbuild').reason).toBe(
    'rpmbuild failed: Installed (but unpackaged) file(s) found: /usr/bin/a /usr/bin/b',
  );
});

it('asks for a retry only for a network error in the step that failed', () => {
  expect(explainLog(logOf('Temporary failure in name resolution'), '').status).toBe('retry');
  expect(explainLog(`Connection timed out\n${logOf('+ false')}`, '').status).toBe('failed');
});

it('gives a reason of one short, printable line for any log', () => {
  const log = textOf(
    '\n',
    '\n ',
    'error: ',
    '+ ',
    'Executing(%a)',
    'RPM build errors:',
    ':',
    '/a/BUILDROOT/b',
    '\x1b[2J',
  );
  const isShort = (text) => void expect(explainLog(text, 'it').reason).toMatch(/^it failed\P{Cc}{0,500}$/u);
  check(fc.property(log, isShort));
  isShort(`error: ${'/'.repeat(500_000)} /BUILDROOT/`);
});

it('makes any failure fit to record and to show', () => {
  const { reason, excerpt } = buildFailure(
    `https://me:secret@example.org ${HOSTILE.lines}${'x'.repeat(1e6)}`,
  ).result;
  expect(reason).toMatch(/^https:\/\/\*\*\*@example.org one Bcc: two ::error::three \[four\] x+…$/);
  expect([reason.length, excerpt.length]).toEqual([500, 16_384]);
});
