import { SaxesParser } from 'saxes';
import { LigaseError, messageOf } from '../../../errors.js';
import { decodeText, escapeXml, printable, truncate } from '../../../host/text.js';

export interface TestCase {
  name: string;
  result: 'passed' | 'failed' | 'skipped';
  message?: string | undefined;
}

/** Well-formed, as far as it was read, but not JUnit XML. */
export class OtherXmlError extends LigaseError {}

export const MAX_CASES = 500_000;
const MAX_DEPTH = 100;
const MAX_TEXT = 300;

function decode(bytes: Buffer): string {
  const declared = /^<\?xml[^>]+encoding=["']([\w-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1];
  const text =
    declared && !/^utf/i.test(declared) ? new TextDecoder(declared).decode(bytes) : decodeText(bytes);
  // Reporters copy colour codes from a test's output, although XML forbids control characters.
  return text
    .replace(/(?![\t\n\r])\p{Cc}|&#(x0*(?:[0-8bcef]|1[\da-f])|0*(?:[0-8]|1[124-9]|2\d|3[01]));/giu, '')
    .trimStart();
}

function brief(text: string): string {
  const [line = ''] = printable(text.trimStart().slice(0, 10 * MAX_TEXT))
    .trim()
    .split('\n', 1);
  return truncate(line, MAX_TEXT);
}

function casesIn(text: string): TestCase[] {
  if (text === '') throw new Error('it is empty');
  const cases: TestCase[] = [];
  const suites: { name: string; claimed: number; failedBefore: number }[] = [];
  let failed = 0;
  let current: TestCase | undefined;
  let depth = 0;

  const parser = new SaxesParser();
  parser.on('opentag', ({ name: tag, attributes }) => {
    const { name = '', classname = '', message = '' } = attributes;
    if (tag === 'testsuite' || tag === 'testsuites') {
      const claimed = (Number(attributes['failures']) || 0) + (Number(attributes['errors']) || 0);
      suites.push({ name, claimed, failedBefore: failed });
    } else if (depth === 0) throw new OtherXmlError('its root element is not <testsuite>');
    if (++depth > MAX_DEPTH) throw new Error(`it is nested deeper than the limit of ${MAX_DEPTH}`);
    if (cases.length > MAX_CASES) throw new Error(`it has more than the limit of ${MAX_CASES} test cases`);
    if (tag === 'testcase') {
      const skipped = /^(notrun|skipped|disabled)$/.test(attributes['status'] ?? '');
      const fullName = classname && !name.startsWith(classname) ? `${classname}.${name}` : name;
      cases.push((current = { name: brief(fullName), result: skipped ? 'skipped' : 'passed' }));
    } else if (tag === 'failure' || tag === 'error') {
      const failure = { result: 'failed', message: brief(message) } as const;
      if (!current) cases.push({ name: brief(suites.at(-1)?.name ?? '') || 'the suite', ...failure });
      else if (current.result !== 'failed') Object.assign(current, failure);
      failed++;
    } else if (tag === 'skipped' && current?.result === 'passed') current.result = 'skipped';
  });
  parser.on('closetag', ({ name: tag }) => {
    depth--;
    if (tag === 'testcase') current = undefined;
    const suite = tag === 'testsuite' || tag === 'testsuites' ? suites.pop() : undefined;
    // RSpec counts an error outside any example, such as a file that does not load, and lists no case for it.
    if (suite && suite.claimed > 0 && failed === suite.failedBefore) {
      cases.push({
        name: brief(suite.name) || 'the suite',
        result: 'failed',
        message: 'it failed outside any test case',
      });
      failed++;
    }
  });
  parser.write(text).close();
  return cases;
}

/** Reads JUnit XML in any of its dialects. Throws on a file that is empty, cut short or something else. */
export function parseJunit(bytes: Buffer): TestCase[] {
  try {
    return casesIn(decode(bytes));
  } catch (cause) {
    throw cause instanceof LigaseError ? cause : new LigaseError(brief(messageOf(cause)), { cause });
  }
}

const attribute = (text: string) => escapeXml(printable(text)).replace(/[\uFFFE\uFFFF]/g, '');

export function formatJunit(suite: string, cases: readonly TestCase[]): string {
  const total = (result: TestCase['result']) => cases.filter((entry) => entry.result === result).length;
  const lines = cases.map(({ name, result, message = '' }) => {
    const body = { passed: '', skipped: '<skipped/>', failed: `<failure message="${attribute(message)}"/>` }[
      result
    ];
    return `  <testcase name="${attribute(name)}">${body}</testcase>\n`;
  });
  const counts = `tests="${cases.length}" failures="${total('failed')}" skipped="${total('skipped')}"`;
  return `<?xml version="1.0" encoding="UTF-8"?>\n<testsuite name="${attribute(suite)}" ${counts}>\n${lines.join('')}</testsuite>\n`;
}
