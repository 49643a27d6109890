import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { checkFile } from '../../../src/jobs/modules/check.js';
import { ModuleRequestError } from '../../../src/jobs/modules/errors.js';
import { readModulemd, readModulemds } from '../../../src/jobs/modules/modulemd/read.js';
import { writeModulemd } from '../../../src/jobs/modules/modulemd/write.js';
import { writeFiles } from '../../support/folders.js';
import { HOSTILE } from '../../support/hostile.js';
import { check, textOf } from '../../support/property.js';
import { tempFolder } from '../../support/workspace.js';

const HEAD = `document: modulemd
version: 2
data:
  summary: S
  description: D
  license: {module: [MIT]}
`;
const PACKAGER = 'document: modulemd-packager\nversion: 3\ndata:\n';
const read = (text: string) => readModulemd('m.yaml', text).modulemd;

describe('formats', () => {
  it.each(['5.10', '"5.10"', '!!str 5.10', '!!float 5.10'])('reads the stream %s as 5.10', (stream) => {
    expect(read(`${HEAD}  stream: ${stream}\n`).stream).toBe('5.10');
  });

  it('keeps contexts of zeros and versions above 2^53, also when it writes them', () => {
    const text = writeModulemd(
      read(`${HEAD}  stream: no\n  context: 00000000\n  version: 8020020200101120001\n`),
    );
    expect(text).toContain('stream: "no"\n  version: 8020020200101120001\n  context: "00000000"');
  });

  it('puts version 1 in the shape of version 2', () => {
    const text = `${HEAD}  eol: 2030-01-01\n  dependencies:\n    buildrequires: {platform: f29}\n`;
    expect(read(text.replace('version: 2', 'version: 1'))).toMatchObject({
      dependencies: [{ buildrequires: { platform: ['f29'] }, requires: {} }],
      servicelevels: { rawhide: { eol: '2030-01-01' } },
    });
  });

  it('reads both packager formats', () => {
    expect(read(HEAD.replace('modulemd', 'modulemd-packager')).summary).toBe('S');
    expect(
      read(`${PACKAGER}  configurations:\n  - {context: A, platform: f29, requires: {x: [1]}}\n`),
    ).toMatchObject({
      license: { module: ['MIT'] },
      dependencies: [
        { context: 'A', buildrequires: { platform: ['f29'] }, requires: { platform: ['f29'], x: ['1'] } },
      ],
    });
  });

  it('accepts what libmodulemd does: an under-indented string, a repeated key and empty values', () => {
    const text = `${HEAD}  summary: "one\n two"\n  api:\n  profiles:\n    empty:\n  components:\n    rpms:\n      a:\n`;
    expect(read(text)).toMatchObject({
      summary: 'one two',
      profiles: { empty: { rpms: [] } },
      components: { rpms: { a: {} } },
    });
  });

  it('follows aliases and merges', () => {
    const text = `${HEAD}  components:\n    rpms:\n      a: &usual {ref: v1, buildorder: 3}\n      b: {<<: *usual, ref: v2}\n`;
    expect(read(text).components.rpms.b).toMatchObject({ ref: 'v2', buildorder: 3 });
  });

  it('reads back what it writes, with empty lists of streams and text that looks like YAML', () => {
    const modulemd = read(`${HEAD}  description: "a: b\\n---\\n# c"\n  xmd: {k: [v, {}]}
  dependencies: [{buildrequires: {platform: []}}]
  components: {rpms: {a: {buildorder: -1, buildonly: true}, b: }}\n`);
    expect(read(writeModulemd(modulemd))).toEqual(modulemd);
  });

  it("finds the modules among a repository's documents, and builds from only one", () => {
    const text = `${HEAD}---\ndocument: modulemd-defaults\nversion: 1\n---\n${HEAD}`;
    expect(readModulemds('m.yaml', text)).toHaveLength(2);
    expect(() => read(text)).toThrow(/^m.yaml:13: data starts a second module/);
  });
});

describe('errors give the line and the cause', () => {
  const rpms = `${HEAD}  components:\n    rpms:\n`;
  it.each([
    ['', /^m.yaml:1: the file holds no modulemd/],
    ['just words', /^m.yaml:1: the document is not modulemd 1 or 2/],
    [HEAD.replace('2', '4'), /is not modulemd 1 or 2/],
    [`${HEAD}  name: [a\n  stream: b\n`, /^m.yaml:8: missed comma/],
    [
      HEAD.replace('summary', 'sumary'),
      /^m.yaml:3: data.summary is missing.*\nm.yaml:4: .*Did you mean "summary"/,
    ],
    [HEAD.replace('[MIT]', '[]'), /^m.yaml:6: data.license.module is missing/],
    [`${HEAD}  version: 18446744073709551616\n`, /^m.yaml:7: data.version does not fit/],
    [`${HEAD}  version: 1.0\n`, /^m.yaml:7: data.version "1.0" is not valid/],
    [`${HEAD}  static_context: true\n  context: a-b\n`, /^m.yaml:8: data.context is not valid/],
    [`${HEAD}  dependencies:\n    requires: {}\n`, /^m.yaml:7: data.dependencies must be a list/],
    [
      `${HEAD}  dependencies:\n  - {}\n\n  # x\n  - requires:\n      p: [a, -b]\n`,
      /^m.yaml:12: .*requires.p mixes/,
    ],
    [`${HEAD}  artifacts:\n    rpms:\n    - a-0:1-1.src\n    - a-1-1.src\n`, /^m.yaml:10: .*NAME-EPOCH/],
    [`${rpms}      a:\n        buildorder: first\n`, /^m.yaml:10: .*a.buildorder "first" is not valid/],
    [
      `${rpms}      a: {buildorder: 1}\n      b: {buildafter: [a]}\n`,
      /^m.yaml:10: .*cannot be mixed with buildorder/,
    ],
    [`${rpms}      a: {buildafter: [c]}\n`, /^m.yaml:9: .*"c", which is not a component/],
    [`${rpms}      a: {buildafter: [b]}\n      b: {buildafter: [a]}\n`, /^m.yaml:9: .*cycle/],
    [
      `${rpms}      a: {arches: [i686]}\n  buildopts: {arches: [x86_64]}\n`,
      /^m.yaml:9: .*i686, which buildopts/,
    ],
    [`${PACKAGER}  configurations:\n  - context: A\n`, /^m.yaml:5: .*platform is missing/],
    [
      `${PACKAGER}  configurations:\n${'  - {context: A, platform: f29}\n'.repeat(2)}`,
      /^m.yaml:6: .*used twice/,
    ],
    [
      `${PACKAGER}  configurations:\n  - {context: A, platform: f29, requires: {x: []}}\n`,
      /exactly one stream/,
    ],
    [`${rpms}      __proto__: {}\n`, /^m.yaml:9: "__proto__" cannot be a key/],
    [`${HEAD}  name: "\\ud800"\n`, /^m.yaml:7: an escape does not spell a character/],
    ['document: {toString: x}\n', /is not modulemd 1 or 2/],
    [`${HEAD}  name: caf\uFFFD\n`, /^m.yaml:7: .*Save the file as UTF-8/],
  ])('%#: %j', (text, error) => {
    expect(() => read(text)).toThrow(error);
  });

  it('ignores a key only where it is unknown, not wherever an alias has it', () => {
    const { components } = read(`${rpms}      a: &same {name: b}\n    modules: {m: *same}\n`);
    expect([components.rpms.a.name, components.modules.m.name]).toEqual(['b', undefined]);
  });

  it('warns of a key that it ignores', () => {
    expect(readModulemd('m.yaml', `${rpms}      a:\n        buildOrder: 1\n`).warnings).toEqual([
      'm.yaml:10: data.components.rpms.a.buildOrder is not a known key, and is ignored. Did you mean "buildorder"?',
    ]);
  });
});

describe('any input', () => {
  const text = textOf(
    ...Object.values(HOSTILE),
    ': ',
    ' #',
    '\n',
    '---',
    '...',
    '<<',
    '~',
    '1.10',
    'no',
    '&a',
    '*a',
    '!',
    ' ',
  );
  function outcomeOf(source: string) {
    try {
      return read(source);
    } catch (error) {
      expect(error).toBeInstanceOf(ModuleRequestError);
      expect(error.message).toMatch(/^m.yaml:\d+: /);
      return undefined;
    }
  }

  it('is read back as it was written, or refused', () => {
    const word = text.map((some) => some.slice(0, 12) || 'x');
    const named = (value) => fc.dictionary(word, value, { maxKeys: 2 });
    const data = fc.record({
      name: word,
      stream: word,
      summary: text,
      description: text,
      xmd: named(text),
      license: fc.record({ module: fc.tuple(word) }),
      profiles: named(fc.record({ rpms: fc.tuple(word) })),
      components: fc.record({ rpms: named(fc.record({ ref: word, buildorder: fc.integer() })) }),
    });
    check(
      fc.property(data, (given) => {
        const modulemd = outcomeOf(JSON.stringify({ document: 'modulemd', version: 2, data: given }));
        fc.pre(modulemd !== undefined);
        expect(modulemd).toMatchObject(given);
        expect(read(writeModulemd(modulemd))).toEqual(modulemd);
      }),
      100,
    );
  });

  it('gives a modulemd or an error with its line', () => {
    const keys =
      'document version xmd components rpms modules dependencies requires buildafter profiles artifacts toString';
    const pieces = [
      ...keys.split(' ').map((key) => `${key}: `),
      ...'{}[],"?|'.split(''),
      '\n  ',
      '\n    ',
      '- ',
      '&a ',
      '*a',
      '<<: ',
      '!!map ',
      'x',
      '\n---\n',
    ];
    check(
      fc.property(
        fc.constantFrom('', `${HEAD}  `, `${PACKAGER}  `),
        textOf(...pieces),
        (head, rest) => void outcomeOf(head + rest),
      ),
      500,
    );
  });
});

describe('limits', () => {
  const levels = Array.from(
    { length: 12 },
    (_, at) => `    k${at + 1}: &k${at + 1} [${`*k${at},`.repeat(9)}]\n`,
  );
  it.each([
    ['size', `${HEAD}#${'x'.repeat(1024 * 1024)}`, /larger than the limit of 1048576 bytes/],
    [
      'aliases',
      `${HEAD}  xmd:\n    k0: &k0 word\n${levels.join('')}`,
      /^m.yaml:14: aliases expand beyond the limit/,
    ],
    [
      'an alias inside its anchor',
      `${HEAD}  xmd: &x {self: *x}\n`,
      /^m.yaml:7: aliases expand beyond the limit/,
    ],
    ['depth', `${HEAD}  xmd: {a: ${'['.repeat(20_000)}}\n`, /^m.yaml:7: nesting exceeded/],
    [
      'components',
      `${HEAD}  components:\n    rpms:\n${Array.from({ length: 5001 }, (_, at) => `      c${at}:\n`).join('')}`,
      /limit of 5000 components/,
    ],
  ])('refuses beyond the limit on %s', (_limit, text, error) => {
    expect(() => read(text)).toThrow(error);
  });
});

it('checks a file as Windows saves it, and says which file cannot be read', async () => {
  const folder = tempFolder();
  const text = `\uFEFF${HEAD}  name: a\n  components: {rpms: {b: {buildorder: 2}, c: }}\n`.replaceAll(
    '\n',
    '\r\n',
  );
  writeFiles(folder, { 'a.yaml': Buffer.from(text, 'utf16le') });
  expect(await checkFile(join(folder, 'a.yaml'))).toMatchObject({
    valid: true,
    name: 'a',
    stream: null,
    components: { b: 2, c: 0 },
  });
  expect(await checkFile(join(folder, 'b.yaml'))).toMatchObject({
    valid: false,
    error: expect.stringContaining('no such file'),
  });
});
