import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename } from 'node:path';
import { ExitStatus, exitStatusOf, messageOf } from '../../../errors.js';
import { redact } from '../../../host/secrets.js';
import { count } from '../../../host/text.js';
import type { TestOutcome } from '../state/records.js';
import { MAX_CASES, OtherXmlError, type TestCase, parseJunit } from './junit.js';

const MAX_FILE_BYTES = 64 * 1024 * 1024;
const MAX_TOTAL_BYTES = 4 * MAX_FILE_BYTES;
const MAX_FILES = 10_000;
const FAILURES_KEPT = 20;

async function readReport(path: string): Promise<Buffer> {
  // The code under test wrote this path: it may be a link to a secret, or a pipe that never ends.
  const file = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    const stats = await file.stat();
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > MAX_FILE_BYTES)
      throw new Error(`it is larger than the limit of ${MAX_FILE_BYTES} bytes`);
    return await file.readFile();
  } finally {
    await file.close();
  }
}

const failure = (name: string, message: string): TestCase => ({ name, result: 'failed', message });

/**
 * The cases of result files. A broken file, or files in which no test ran, add a failing case. Files that are
 * `guessed` merely lie where results often do, so other XML among them, such as a coverage report, is left out.
 */
export async function readResults(paths: readonly string[], guessed = false): Promise<TestCase[]> {
  const tooMany = (limit: string) => [failure('results', `they go beyond the limit of ${limit}`)];
  if (paths.length > MAX_FILES) return tooMany(`${MAX_FILES} files`);
  const cases: TestCase[] = [];
  let [bytes, others] = [0, 0];
  for (const path of paths) {
    try {
      const report = await readReport(path);
      if ((bytes += report.length) > MAX_TOTAL_BYTES) return tooMany(`${MAX_TOTAL_BYTES} bytes`);
      for (const entry of parseJunit(report)) cases.push(entry);
    } catch (error) {
      // Too many open files, say, is no fault of the tests.
      if (exitStatusOf(error) === ExitStatus.transient) throw error;
      if (guessed && error instanceof OtherXmlError) others++;
      else cases.push(failure(basename(path), `not readable as JUnit XML: ${messageOf(error)}`));
    }
    if (cases.length > MAX_CASES) return tooMany(`${MAX_CASES} test cases`);
  }
  if (others < paths.length && cases.every(({ result }) => result === 'skipped'))
    cases.push(failure('results', 'no test ran'));
  return cases;
}

export function summarizeCases(
  cases: readonly TestCase[],
): Pick<TestOutcome, 'passed' | 'summary' | 'failures'> {
  const failed = cases.filter(({ result }) => result === 'failed');
  const ran = cases.filter(({ result }) => result !== 'skipped').length;
  return {
    passed: failed.length === 0 && ran > 0,
    summary:
      failed.length === 0
        ? `${count(ran, 'test')} passed`
        : `${failed.length} of ${count(ran, 'test')} failed`,
    failures: failed
      .slice(0, FAILURES_KEPT)
      .map(({ name, message }) => redact(message ? `${name}: ${message}` : name)),
  };
}
