import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Parser, parse, stringify } from 'yaml';
import { YamlFile } from '../../src/config/document.js';
import { YamlSource } from '../../src/jobs/modules/modulemd/yaml.js';
import { readCommitFile } from '../../src/jobs/packages/publish/formats/commit-file.js';
import { writeFiles } from '../support/folders.js';
import { check } from '../support/property.js';
import { tempFolder } from '../support/workspace.js';

const lines = (count: number, line: (at: number) => string) =>
  Array.from({ length: count }, (_, at) => `${line(at)}\n`).join('');

const OVER_A_LIMIT = {
  'flow lists': '['.repeat(1_000_000),
  'flow maps': '{a: '.repeat(250_000),
  'block lists': '- '.repeat(500_000),
  'explicit keys': '? '.repeat(500_000),
  'indented maps': lines(1000, (at) => `${' '.repeat(at)}a:`),
  'a chain of aliases': `a0: &a0 x\n${lines(5000, (at) => `a${at + 1}: &a${at + 1} [*a${at}]`)}`,
  'doubled aliases': `a0: &a0 x\n${lines(40, (at) => `a${at + 1}: &a${at + 1} [*a${at}, *a${at}]`)}`,
  'doubled merges': `a0: &a0 {a: b}\n${lines(30, (at) => `a${at + 1}: &a${at + 1} {x: {<<: *a${at}}, y: {<<: *a${at}}}`)}`,
  'aliases of a long text': `a: &a ${'x'.repeat(500_000)}\nb: [${'*a,'.repeat(5000)}]`,
};

describe.each(Object.entries(OVER_A_LIMIT))('%s beyond the limit', (_name, text) => {
  it('are an error in a configuration', () => {
    expect(() => new YamlFile('a.yaml', text)).toThrow(/^a\.yaml:\d+: .*(levels deep|expand to more than)/);
  });

  it('are an error in a modulemd', () => {
    expect(() => new YamlSource('a.yaml', text)).toThrow(/^a\.yaml:\d+: .*(maxDepth|expand beyond)/);
  });

  it("are an error in a build's commit.yaml", async () => {
    const folder = tempFolder();
    writeFiles(folder, { 'commit.yaml': text });
    await expect(readCommitFile(join(folder, 'commit.yaml'))).rejects.toThrow(/levels deep|expand to more/);
  });
});

it('reports the first of very many syntax errors', () => {
  expect(() => new YamlFile('a.yaml', ']'.repeat(4_000_000))).toThrow('a.yaml:1: Unexpected flow-seq-end');
  expect(() => new YamlFile('a.yaml', `\n[${','.repeat(100_000)}]`)).toThrow('a.yaml:2: Unexpected ,');
});

it.each(['[],', '\n- '])('refuses 1.3 million of %j before it parses any', (entry) => {
  const parsing = vi.spyOn(Parser.prototype, 'next');
  onTestFinished(() => parsing.mockRestore());
  parsing.mockImplementation(() => expect.unreachable());
  const text = `a: b\nc: ${entry.endsWith(',') ? '[' : ''}${entry.repeat(1_300_000)}`;
  expect(() => new YamlFile('a.yaml', text)).toThrow(
    /^a\.yaml:(2|\d{6,}): the file has more than 1000000 keys/,
  );
});

it('does not count the punctuation inside a text', () => {
  const text = '[],'.repeat(600_000);
  expect(new YamlFile('a.yaml', `a: "${text}"`).data).toEqual({ a: text });
});

it('loads a large file whose entries all use one anchor', () => {
  const text = `base: &base {tests: [unit], url: x}\n${lines(20_000, (at) => `p${at}: {<<: *base, url: u${at}}`)}`;
  expect(new YamlFile('a.yaml', text).data).toHaveProperty('p19999', { tests: ['unit'], url: 'u19999' });
});

it('expands aliases as the library does', () => {
  const value = fc.dictionary(fc.constantFrom('a', 'b', 'c'), fc.jsonValue({ maxDepth: 3 }));
  check(
    fc.property(value, value, (one, other) => {
      const inner = { one, again: [one, other] };
      const text = stringify({ inner, other, inside: { inner } });
      fc.pre(!text.includes('<<'));
      expect(new YamlFile('a.yaml', text).data).toEqual(
        parse(text, { schema: 'failsafe', customTags: ['null'] }),
      );
    }),
  );
});
