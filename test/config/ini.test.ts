import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseIni } from '../../src/config/ini.js';
import { UsageError } from '../../src/errors.js';
import { lacksTools } from '../support/needs.js';
import { SEED, check, textOf } from '../support/property.js';

const CONFIGPARSER = `import configparser, json, sys
def read(text):
    parser = configparser.RawConfigParser(default_section="none", empty_lines_in_values=True)
    try: parser.read_string(text)
    except configparser.Error: return None
    lines = lambda value: "\\n".join(filter(None, value.split("\\n")))
    return [[name, key, lines(value)] for name in parser.sections() for key, value in parser[name].items()]
print(json.dumps([read(text) for text in json.load(sys.stdin)]))`;

function read(text) {
  try {
    return parseIni(text, 'a.ini').map(({ section, key, value }) => [section, key, value]);
  } catch (error) {
    if (error instanceof UsageError) return null;
    throw error;
  }
}

it.skipIf(lacksTools('python3'))(
  "reads what Python's configparser reads, apart from empty lines in a value",
  () => {
    const line = fc
      .tuple(
        fc.constantFrom('', '', '', ' ', '\t', '   '),
        fc.constantFrom('a', 'B', 'c d', '__proto__', 'é', 'f', 'g', '# note', '; note'),
        fc.constantFrom('=', '=', ' = ', ':', ': ', '=', ''),
        fc.constantFrom('', 'x', 'http://h/#top', 'k=v', '%(a)s', '[y]', 'a;b'),
      )
      .map((parts) => parts.join(''));
    const lines = fc.array(fc.oneof({ arbitrary: line, weight: 6 }, fc.constant('')), { maxLength: 4 });
    const texts = fc
      .sample(fc.tuple(lines, lines), { seed: SEED, numRuns: 300 })
      .map(([first, second]) => ['[DEFAULT]', ...first, '[other]', ...second].join('\n'));
    const wanted = JSON.parse(
      execFileSync('python3', ['-c', CONFIGPARSER], { input: JSON.stringify(texts) }),
    );
    expect(wanted.filter(Boolean).length).toBeGreaterThan(50);
    texts.forEach((text, at) => expect(read(text), text).toEqual(wanted[at]));
  },
);

it('gives settings or a usage error for any text', () => {
  const text = textOf('[a]', '[', ']', '\n', '\n ', '=', ':', 'key', '#', ' ;', '"', "'");
  check(fc.property(text, (rest) => (read(`[s]\n${rest}`) ?? []).every(([, key]) => !/[\n=:]/.test(key))));
});

it('reads a file of the largest size', () => {
  const keys = Array.from({ length: 30_000 }, (_, at) => `k${at}=`);
  expect(read(['[s]', ...keys].join('\n'))).toHaveLength(keys.length);
});
