import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { pathSegment } from '../../src/host/fs/files.js';
import { decodeText, printable, shellWord, truncate } from '../../src/host/text.js';
import { HOSTILE } from '../support/hostile.js';
import { SEED, check, textOf } from '../support/property.js';

function utf32(text: string): Buffer {
  return Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer);
}
const ENCODINGS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(text, 'utf16le'),
  (text) => Buffer.from(text, 'utf16le').swap16(),
  utf32,
  (text) => utf32(text).swap32(),
];

it('reads the same lines from a file in any Unicode encoding, with any line ending', () => {
  const lines = fc.array(fc.string({ unit: 'grapheme' }));
  const saved = [
    fc.constantFrom(...ENCODINGS),
    fc.constantFrom('', '\uFEFF'),
    fc.constantFrom('\n', '\r\n', '\r'),
  ] as const;
  check(
    fc.property(lines, ...saved, (rest, encode, mark, ending) => {
      const all = ['key: value', ...rest];
      expect(decodeText(encode(mark + all.join(ending)))).toBe(all.join('\n'));
    }),
  );
});

it('makes any text one path segment that is neither hidden nor an option, and can be read back', () => {
  check(
    fc.property(textOf('/', '..', '-', '%2F', '\0', '+', '*', '\ud800'), (text) => {
      const segment = pathSegment(`${text}x`);
      expect(segment).toMatch(/^[\w%+][\w%+.-]*$/);
      expect(decodeURIComponent(segment)).toBe(Buffer.from(`${text}x`).toString());
    }),
  );
});

it('quotes words so that a shell reads them back', () => {
  const words = fc
    .sample(textOf("'", '"', '$(x)', '`', '\\', ' ', '\n', '~', '*', '#'), { seed: SEED, numRuns: 200 })
    .filter((word) => !word.includes('\0'))
    .concat(Object.values(HOSTILE));
  const output = execFileSync('sh', ['-c', `printf '%s\\0' ${words.map(shellWord).join(' ')}`], {
    encoding: 'utf8',
  });
  expect(output.split('\0').slice(0, -1)).toEqual(words);
});

it('leaves nothing that steers a terminal', () => {
  expect(printable(`a${HOSTILE.terminal}b\r\n\tc`)).toMatch(/^a[\w ;\]]*b\n\tc$/);
});

it('cuts text to a length, between whole characters', () => {
  check(
    fc.property(fc.string({ unit: 'binary' }), fc.integer({ min: 1, max: 12 }), (text, length) => {
      const cut = truncate(text, length);
      expect(cut.length).toBeLessThanOrEqual(length);
      expect(cut).not.toMatch(/\p{Surrogate}/u);
    }),
  );
});
