import { appendFile, mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { readTail } from '../host/fs/files.js';
import type { ProcessResult } from '../host/process.js';
import { redact } from '../host/secrets.js';
import { truncate } from '../host/text.js';
import { type FailedBuild, failedBuild } from './builder.js';

const SEARCHED_LINES = 2000;
const SEARCHED_CHARACTERS = 400_000;
const EXCERPT_LINES = 30;
const TEMPORARY_ERROR =
  /Could(n't| not) resolve host|Temporary failure in name resolution|No route to host|Connection timed out|No more mirrors to try|Error downloading packages|Failed to (download metadata|synchronize cache) for repo|Cannot retrieve metalink|Could not retrieve mirrorlist|Error fetching remote|No space left on device/;
const SCRIPT_FAILED = /^error: Bad exit status from \S+ \((%\w+)\)/;
const LOOKS_LIKE_CAUSE =
  /\berror\b|Error\b|Exception\b|\bFAIL|\bfatal\b|not found|No such file|\bcannot\b|No matching package|nothing provides/i;
const BUILDROOT = /\/\S{0,255}?\/BUILDROOT\/[^/\s]+/g;
/** What rpm's own wrapper around each script traces. */
const WRAPPER = /^\+ (umask 022|RPM_EC=0|exit 0|export \w+|STATUS=0|'\[' 0 -ne 0 '\]')$|^\+\+ jobs -p$/;

export async function appendToLog(logFile: string, text: string): Promise<void> {
  await mkdir(dirname(logFile), { recursive: true });
  await appendFile(logFile, `${redact(text)}\n`);
}

/** The lines of the step that failed. That need not be the last: after a missing file, rpm still runs %doc. */
function failedStep(log: string): string[] {
  const lines = log
    .slice(-SEARCHED_CHARACTERS)
    .split('\n')
    .filter((line) => line.trim() && !WRAPPER.test(line));
  const summary = lines.findIndex((line) => /^RPM build (errors|warnings):/.test(line));
  const work = summary > 0 ? lines.slice(0, summary) : lines;
  const errors = new Set(lines.slice(work.length).map((line) => `error: ${line.trim()}`));
  const first = work.findIndex((line) => errors.has(line));
  const at = first < 0 ? work.length : first;
  const starts = work.flatMap((line, index) =>
    /^(Executing\(%|Processing files: )/.test(line) ? index : [],
  );
  return work
    .slice(
      starts.findLast((index) => index < at) ?? 0,
      starts.find((index) => index > at),
    )
    .map((line) =>
      line.includes('/BUILDROOT/') ? line.slice(0, 2000).replace(BUILDROOT, '%{buildroot}') : line,
    );
}

/** Finds the cause of a failure in the end of a log. `what` names the step, such as `rpmbuild`. */
export function explainLog(log: string, what: string): FailedBuild {
  const step = failedStep(log);
  const script = step.map((line) => SCRIPT_FAILED.exec(line)?.[1]).find(Boolean);
  const said = step.filter(
    (line) => !/^(\++ |Executing\(%|\[ligase\])/.test(line) && !SCRIPT_FAILED.test(line),
  );
  const temporary = said.findLast((line) => TEMPORARY_ERROR.test(line));
  const rpmError = script ? undefined : said.find((line) => line.startsWith('error: '));
  const compilerError = said.find((line) => /:\d+: (fatal )?error\b/.test(line));
  const cause =
    temporary ??
    rpmError ??
    compilerError ??
    said.findLast((line) => LOOKS_LIKE_CAUSE.test(line) && !/^g?make\b.*Error \d+/.test(line)) ??
    said.at(-1) ??
    step.findLast((line) => line.startsWith('+ '));

  const at = cause === undefined ? -1 : step.lastIndexOf(cause);
  const tailStart = Math.max(step.length - EXCERPT_LINES, 0);
  const excerpt =
    at < 0 || at >= tailStart
      ? step.slice(tailStart)
      : [...step.slice(Math.max(at - 4, 0), at + 11), '[...]', ...step.slice(-EXCERPT_LINES / 2)];
  // rpm lists files, indented, under a line that ends in a colon.
  const listed = cause?.endsWith(':') ? /^(?:\n\s.*)*/.exec(`\n${step.slice(at + 1).join('\n')}`)?.[0] : '';
  const detail = `${cause ?? ''}${listed ?? ''}`.replace(/^(error:|\+) /, '').trim();
  return failedBuild(
    temporary ? 'retry' : 'failed',
    `${script ?? what} failed${detail ? `: ${detail}` : ''}`,
    excerpt.map((line) => truncate(line, 400)).join('\n'),
  );
}

/** Explains what was written to a log after its first `start` bytes. */
export async function explainLogFile(logFile: string, what: string, start: number): Promise<FailedBuild> {
  return explainLog(redact(await readTail(logFile, SEARCHED_LINES, start)), what);
}

/** A step that was stopped did not fail of what its log shows. One that somebody else killed is tried again. */
export function explainExit(
  { status, timedOut }: Pick<ProcessResult, 'status' | 'timedOut'>,
  what: string,
  fromLog: FailedBuild,
  timeoutMs: number,
): FailedBuild {
  if (timedOut)
    return failedBuild(
      'failed',
      `${what} was stopped at build.timeout, ${timeoutMs / 1000} s`,
      fromLog.excerpt,
    );
  return status === null ? failedBuild('retry', `${what} was killed`, fromLog.excerpt) : fromLog;
}
