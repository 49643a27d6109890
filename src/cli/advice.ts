// Makes the commands that Ligase suggests work wherever they are pasted. Advice is written and stored as a bare
// `ligase ...`, since the flags belong to the invocation that shows it.
import { shellWord } from '../host/text.js';

/** A flag with its value. */
export type CarriedFlag = readonly [flag: string, value: string];

/** A span in backticks, in which a quoted word may hold one; a quoted text; or a command that ends a line after a colon. */
const SPANS = /`((?:'[^'\n]*'|\\.|[^`'\\\n])+|[^`\n]+)`|"(?:[^"\\\n]|\\.)*"|(?<=: )(ligase .+)$/gm;
const WORDS = /(?:'[^']*'|\\.|[^\s'\\])+/g;

function addFlags(command: string, flags: readonly CarriedFlag[]): string {
  const words = [...command.matchAll(WORDS)];
  const missing = flags.filter(([flag]) => !words.some(([word]) => word.split('=')[0] === flag));
  // At the end, so that a command still starts with its name. After `--` they would be arguments.
  const end = words.find(([word]) => word === '--')?.index;
  const added = missing.map(([flag, value]) => ` ${flag} ${shellWord(value)}`).join('');
  return end === undefined ? command + added : command.slice(0, end - 1) + added + command.slice(end - 1);
}

/** For Ligase's own words, such as the `next` of a problem. */
export function completeAdvice(text: string, flags: readonly CarriedFlag[]): string {
  return text.replace(SPANS, (span, inBackticks: string | undefined, trailing: string | undefined) => {
    if (trailing !== undefined) return addFlags(trailing, flags);
    return inBackticks?.startsWith('ligase ') ? `\`${addFlags(inBackticks, flags)}\`` : span;
  });
}

/** For a line that has users' text in double quotes, and advice only after them. That text may hold more quotes. */
export function completeLine(line: string, flags: readonly CarriedFlag[]): string {
  if (line.includes('\n')) return line;
  const own = line.lastIndexOf('"') + 1;
  return line.slice(0, own) + completeAdvice(line.slice(own), flags);
}

/** A copy of a command's JSON in which `change` has been applied to each `next`. */
export function mapAdvice(data: unknown, change: (next: string) => string): unknown {
  const each = (value: unknown) => (typeof value === 'string' ? change(value) : value);
  const json = JSON.stringify(data ?? null, (key, value: unknown) => {
    if (key !== 'next') return value;
    return Array.isArray(value) ? value.map(each) : each(value);
  });
  return JSON.parse(json);
}

/** The commands that suggest others in their lines, and show users' text there only in double quotes. */
const ADVISING = /^(run|status|init|patches|resume|resolve|state restore|demo|project .+|module build)$/;

/** Completes the advice in what `command` is about to print, and leaves everything else as it is. */
export function completeOutput(
  command: string,
  output: { data: unknown; lines: string[] },
  flags: readonly CarriedFlag[],
): { data: unknown; lines: string[] } {
  if (flags.length === 0) return output;
  const known = new Set<string>();
  const data = mapAdvice(output.data, (next) => {
    for (const line of next.split('\n')) known.add(line);
    return completeAdvice(next, flags);
  });
  // Other commands, such as `doctor`, print the `next` of their JSON on lines of its own.
  const complete = (line: string) => {
    if (known.has(line.replace(/^ +(Next: )?/, ''))) return completeAdvice(line, flags);
    return line;
  };
  const lines = output.lines.map((line) =>
    ADVISING.test(command) && !line.includes('\n')
      ? completeLine(line, flags)
      : line.split('\n').map(complete).join('\n'),
  );
  return { data, lines };
}

/** Takes this machine's flags out again, for readers elsewhere. */
export function withoutPaths(text: string, { file, baseDir }: { file: string; baseDir: string }): string {
  return text
    .replaceAll(` --config ${shellWord(file)}`, '')
    .replaceAll(` --base-dir ${shellWord(baseDir)}`, '');
}
