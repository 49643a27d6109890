import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { MAX_COMMANDS, MAX_COMMENT_LENGTH, VERBS, parseCommands } from '../../../src/jobs/comments/parse.js';
import { HOSTILE } from '../../support/hostile.js';
import { check } from '../../support/property.js';

const verbsIn = (text: string) => parseCommands(text).map(({ verb }) => verb);

describe('parseCommands', () => {
  it.each([
    ['recheck', ['recheck']],
    ['Recheck.', ['recheck']],
    ['recheck - the mirror was down', ['recheck']],
    ['recheck bug 1234', ['recheck']],
    ['It looks flaky.\r\nrecheck\r\n', ['recheck']],
    ['> It failed\n\n/ligase  HOLD ', ['hold']],
    ['/ligase\u00a0unhold\n/ligase recheck\nrecheck', ['unhold', 'recheck']],
    ['/ligase hold\n/ligase unhold\n/ligase hold', ['unhold', 'hold']],
    ['```\ncode\n```\n/ligase status', ['status']],
    ['/ligase', ['help']],
    ['/ligase merge', ['unknown']],
    ['Recheck the loop, please', []],
    ['rechecked', []],
    ['Say /ligase hold to stop it', []],
    ['/ligases hold', []],
    ['`/ligase hold`', []],
    ['\\/ligase hold', []],
    ['As in\n /ligase hold', []],
    ['> They wrote:\n/ligase hold', []],
    ['- /ligase hold', []],
    ['```\n/ligase hold', []],
    ['````\n```\n/ligase hold\n````', []],
    ['Type `this:\n/ligase hold\n` there', []],
  ])('reads %j as %j', (text, verbs) => {
    expect(verbsIn(text)).toEqual(verbs);
  });

  it('reads a revision and a reason', () => {
    const revision = 'ab'.repeat(20);
    expect(parseCommands(`/ligase override ${revision} \`test_a\` is *flaky* & slow`)).toEqual([
      { verb: 'override', revision, rest: 'test_a is *flaky* & slow' },
    ]);
    expect(parseCommands('/ligase override deadbeef broke it')).toEqual([
      { verb: 'override', rest: 'deadbeef broke it' },
    ]);
  });

  it('keeps a reason as one line of text', () => {
    const reasonOf = (text: string) => parseCommands(`/ligase override ${text}`)[0].rest;
    for (const text of [HOSTILE.shell.replaceAll('`', ''), HOSTILE.option, HOSTILE.path, HOSTILE.macro])
      expect(reasonOf(text)).toBe(text);
    expect([HOSTILE.lines, HOSTILE.terminal].map(reasonOf)).toEqual(['one', '']);
    expect(verbsIn('/ligase constructor')).toEqual(['unknown']);
  });

  const command = fc.constantFrom('recheck', ...VERBS.map((verb) => `/ligase ${verb} now`));
  const prose = fc.stringMatching(/^[A-Za-z][a-z ,.]{0,30}$/).filter((line) => !/^recheck/i.test(line));
  const lines = fc.array(fc.oneof(command, prose, fc.constant('')), { minLength: 1, maxLength: 6 });
  const ending = fc.constantFrom('\n', '\r\n');
  const prefixed = (prefix: string) => (inner: string[]) => inner.map((line) => prefix + line);
  const between = (start: string, end: string) => (inner: string[]) => [start, ...inner, end];
  const quoting = fc.constantFrom(
    ...['> ', '>', '>> ', '    ', '\t', ' '].map(prefixed),
    between('```', '```'),
    between('~~~sh', '~~~'),
    between('<!--', '-->'),
    ...['pre', 'code', 'blockquote'].map((tag) => between(`<${tag}>`, `</${tag}>`)),
  );

  it('finds no command in what is quoted, and still finds the one after it', () => {
    check(
      fc.property(lines, quoting, ending, (inner, quote, end) => {
        expect(verbsIn(['Look:', '', ...quote(inner), '', '/ligase status'].join(end))).toEqual(['status']);
      }),
      500,
    );
  });

  it('finds a command among any prose', () => {
    check(
      fc.property(fc.array(prose), command, fc.array(prose), ending, (before, line, after, end) => {
        expect(verbsIn([...before, line, ...after].join(end))).toEqual([line.split(' ')[1] ?? line]);
      }),
    );
  });

  it('takes any text, and keeps to its limits', () => {
    const piece = fc.oneof(command, fc.string({ unit: 'binary' }), fc.constantFrom('\n', '`', '<', '>', '['));
    check(fc.property(fc.array(piece), (pieces) => parseCommands(pieces.join('')).length <= MAX_COMMANDS));
    expect(verbsIn(VERBS.map((verb) => `/ligase ${verb}`).join('\n'))).toHaveLength(MAX_COMMANDS);
    expect(verbsIn('recheck\n'.padEnd(MAX_COMMENT_LENGTH, '[`<'))).toEqual(['recheck']);
    expect(verbsIn('recheck\n'.padEnd(MAX_COMMENT_LENGTH + 1, 'a'))).toEqual([]);
  });
});
