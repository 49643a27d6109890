import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { LigaseError } from '../../../../src/errors.js';
import { formatJunit, parseJunit } from '../../../../src/jobs/recombine/testing/junit.js';
import { readResults, summarizeCases } from '../../../../src/jobs/recombine/testing/results.js';
import { writeFiles } from '../../../support/folders.js';
import { HOSTILE } from '../../../support/hostile.js';
import { check, textOf } from '../../../support/property.js';
import { tempFolder } from '../../../support/workspace.js';

const results = (xml: string | Buffer) =>
  parseJunit(Buffer.from(xml)).map(({ name, result }) => `${name}: ${result}`);

it("reads Surefire's reports, where a flake that passed in the end is a pass", () => {
  const xml = `<?xml version="1.0" encoding="UTF-8"?>
    <testsuite xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" name="org.example.AppTest" tests="3" errors="1" failures="0">
      <properties><property name="java.version" value="17"/></properties>
      <testcase name="flaky" classname="org.example.AppTest"><flakyFailure message="once"><stackTrace>at</stackTrace></flakyFailure></testcase>
      <testcase name="throws" classname="org.example.AppTest"><error type="java.lang.Error"><![CDATA[<failure>]]></error><rerunError/></testcase>
      <testcase name="ignored" classname="org.example.AppTest"><skipped/></testcase>
    </testsuite>`;
  expect(results(xml)).toEqual(
    ['flaky: passed', 'throws: failed', 'ignored: skipped'].map((text) => `org.example.AppTest.${text}`),
  );
});

it("counts RSpec's error outside any example, and reads past colour codes", () => {
  const xml = `<testsuite name="rspec" tests="1" failures="0" errors="1">
    <testcase classname="spec.widget_spec" name="Widget works"><system-out>\x1b[32mok&#27;[0m</system-out></testcase></testsuite>`;
  expect(results(xml)).toEqual(['spec.widget_spec.Widget works: passed', 'rspec: failed']);
});

it('reads the encodings that reports come in', () => {
  const xml = (encoding: string) =>
    `<?xml version="1.0" encoding="${encoding}"?>\r\n<testsuite><testcase name="café"/></testsuite>`;
  const files = [
    Buffer.from(`\uFEFF${xml('UTF-8')}`),
    Buffer.from(`\uFEFF${xml('UTF-16')}`, 'utf16le'),
    Buffer.from(xml('ISO-8859-1'), 'latin1'),
    Buffer.from(`\n${xml('UTF-8')}`),
  ];
  for (const file of files) expect(results(file)).toEqual(['café: passed']);
});

it.each([
  ['', 'it is empty'],
  ['<html><body>502</body></html>', 'its root element is not <testsuite>'],
  ['All tests passed', /text data outside of root/],
  [
    '<!DOCTYPE x [<!ENTITY e SYSTEM "secret">]><testsuite><testcase name="&e;"/></testsuite>',
    /undefined entity/,
  ],
  ['<?xml version="1.0" encoding="klingon"?><testsuite/>', /klingon/],
])('refuses %j', (xml, message) => expect(() => results(xml)).toThrow(message));

const cases = fc.array(
  fc.record({ name: fc.string({ unit: 'binary' }), result: fc.constantFrom('passed', 'failed', 'skipped') }),
);

it('reads back the results that it writes, whatever their names', () => {
  check(
    fc.property(cases, (written) => {
      const read = parseJunit(Buffer.from(formatJunit('suite', written)));
      expect(read.map(({ result }) => result)).toEqual(written.map(({ result }) => result));
    }),
  );
});

it('keeps a name as one line of text', () => {
  const written = Object.values(HOSTILE).map((name) => ({ name, result: 'failed', message: name }) as const);
  const shown = Object.values({ ...HOSTILE, lines: 'one Bcc: two ::error::three [four]', terminal: '' });
  expect(parseJunit(Buffer.from(formatJunit(HOSTILE.markup, written)))).toEqual(
    shown.map((name) => ({ name, result: 'failed', message: name })),
  );
});

it('gives cases or a clear error for any file, and never hides a failure', () => {
  const tags = ['testsuite', 'testsuites', 'testcase', 'skipped', 'error', 'system-out'];
  const pieces = [
    ...tags.flatMap((tag) => [`<${tag}>`, `</${tag}>`, `<${tag}/>`]),
    '<![CDATA[',
    ']]>',
    '&#27;',
    '&',
  ];
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom('<failure/>', '<testcase/>', '<testcase status="skipped"/>'),
      fc
        .tuple(fc.constantFrom(...tags), fc.array(tie('tree'), { maxLength: 3 }))
        .map(([tag, inner]) => `<${tag}>${inner.join('')}</${tag}>`),
    ),
  }));
  check(
    fc.property(fc.oneof(tree, textOf(...pieces)), (body) => {
      let found;
      try {
        found = parseJunit(Buffer.from(`<testsuite>${body}</testsuite>`));
      } catch (error) {
        return error instanceof LigaseError;
      }
      return !/^(?!.*CDATA).*<(failure|error)\/?>/s.test(body) || !summarizeCases(found).passed;
    }),
    1000,
  );
});

it('fails results beyond the limits, and takes no failure for other XML', async () => {
  const folder = tempFolder();
  writeFiles(folder, {
    large: '',
    deep: `<testsuite>${'<a>'.repeat(101)}`,
    many: `<testsuite>${'<testcase/>'.repeat(500_002)}</testsuite>`,
    telling:
      '<testsuite><testcase><failure message="its root element is not &lt;testsuite>"/></testcase></testsuite>',
  });
  truncateSync(join(folder, 'large'), 64 * 2 ** 20 + 1);
  const failures = async (...names) =>
    summarizeCases(
      await readResults(
        names.map((name) => join(folder, name)),
        true,
      ),
    ).failures;
  expect(await failures('large', 'deep', 'many', 'telling')).toEqual(
    ['67108864 bytes', 'limit of 100', '500000 test cases', 'root element'].map((text) =>
      expect.stringContaining(text),
    ),
  );
  expect(await failures(...Array(10_001).fill('deep'))).toEqual([expect.stringContaining('10000 files')]);
});

it('refuses a file that is cut short anywhere', () => {
  const xml = Buffer.from(
    formatJunit('suite', [
      { name: 'a', result: 'passed' },
      { name: 'b', result: 'failed' },
    ]).trim(),
  );
  for (let length = 0; length < xml.length; length++)
    expect(() => parseJunit(xml.subarray(0, length))).toThrow();
});
