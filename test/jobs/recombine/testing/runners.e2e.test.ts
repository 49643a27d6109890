import { cpSync, existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, it } from 'vitest';
import { PYTEST, surefireReady } from '../../../../scripts/needs/junit.js';
import { parseJunit } from '../../../../src/jobs/recombine/testing/junit.js';
import { run } from '../../../support/command.js';
import { type Files, writeFiles } from '../../../support/folders.js';
import { lacks, lacksTools, pythonTool } from '../../../support/needs.js';
import { tempFolder } from '../../../support/workspace.js';

/** Runs a real test runner on a passing, a failing and a skipped test, and reads what it wrote. */
async function report(files: Files, [command, ...args]: string[], file = 'out.xml', cwd = tempFolder()) {
  writeFiles(cwd, files);
  const { status, stdout, stderr } = await run(command, args, { cwd });
  expect(existsSync(join(cwd, file)), stdout + stderr).toBe(true);
  expect(status).toBe(1);
  const cases = parseJunit(readFileSync(join(cwd, file)));
  expect(cases.find(({ result }) => result === 'failed')?.message).toContain('<stuck> &');
  return Object.fromEntries(cases.map(({ name, result }) => [name, result]));
}

const pytest = pythonTool(PYTEST, 'pytest');

it.skipIf(lacks('pytest', pytest))("reads pytest's results", async () => {
  const source = `import pytest
def test_works(): pass
def test_fails(): pytest.fail("<stuck> & \\x1b[31mred")
@pytest.mark.skip
def test_waits(): pass
def test_errs(missing_fixture): pass
`;
  expect(await report({ 'test_widget.py': source }, [pytest!, '--junitxml=out.xml'])).toEqual({
    'test_widget.test_works': 'passed',
    'test_widget.test_fails': 'failed',
    'test_widget.test_waits': 'skipped',
    'test_widget.test_errs': 'failed',
  });
});

it.skipIf(lacksTools('rspec'))("reads RSpec's results", async () => {
  const source = `RSpec.describe 'Widget' do
  it('works') {}
  it('fails') { raise "<stuck> & \\e[31mred" }
  it('waits')
end`;
  expect(
    await report({ 'spec/widget_spec.rb': source }, [
      'rspec',
      '--format',
      'RspecJunitFormatter',
      '--out',
      'out.xml',
    ]),
  ).toEqual({
    'spec.widget_spec.Widget works': 'passed',
    'spec.widget_spec.Widget fails': 'failed',
    'spec.widget_spec.Widget waits': 'skipped',
  });
});

it.skipIf(lacks('Surefire', existsSync(surefireReady)))("reads Surefire's results", async () => {
  const folder = tempFolder();
  cpSync(join(import.meta.dirname, 'fixtures/surefire'), folder, { recursive: true });
  const file = 'target/surefire-reports/TEST-WidgetTest.xml';
  expect(await report({}, ['mvn', '--offline', '--batch-mode', '--quiet', 'test'], file, folder)).toEqual({
    'WidgetTest.works': 'passed',
    'WidgetTest.fails': 'failed',
    'WidgetTest.waits': 'skipped',
  });
});

it("reads vitest's results", async () => {
  const folder = tempFolder();
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  const source = `it('works', () => {}); it('fails', () => { throw new Error('<stuck> & \\x1b[31mred'); }); it.skip('waits');`;
  const command = [
    resolve('node_modules/.bin/vitest'),
    'run',
    '--globals',
    '--no-cache',
    '--reporter=junit',
    '--outputFile=out.xml',
  ];
  expect(await report({ 'widget.test.js': source }, command, 'out.xml', folder)).toEqual({
    'widget.test.js.works': 'passed',
    'widget.test.js.fails': 'failed',
    'widget.test.js.waits': 'skipped',
  });
});
