import MarkdownIt from 'markdown-it';
import { printable, truncate } from '../../host/text.js';

export const VERBS = [
  'recheck',
  'status',
  'hold',
  'unhold',
  'ok-to-test',
  'override',
  'rebuild',
  'help',
] as const;
export type Verb = (typeof VERBS)[number];

/** One command in a comment. */
export interface Command {
  /** `unknown` has the word that was written as its `rest`. */
  verb: Verb | 'unknown';
  /** A commit id that follows the verb, which says what revision is meant. */
  revision?: string | undefined;
  rest: string;
}

/** GitHub's own limit. */
export const MAX_COMMENT_LENGTH = 65_536;
export const MAX_COMMANDS = 5;

// Left unjoined, an escaped character stays apart from plain text.
const markdown = new MarkdownIt({ html: true }).disable('text_join');

const QUOTING_TAG = /<(\/?)(?:blockquote|pre|code|samp|kbd|tt|q)(?=[\s>])/gi;
/** "Recheck the loop" is said to a person, so only a remark that is set apart may follow the word. */
const BARE_RECHECK = /^recheck(?:[.!]*$|\s*[:,(]|\s+[-–—#]|\s+(?:no bug|bug #?\d+)\b)/i;

/** The lines of top-level paragraphs that start with plain text. */
function ownLines(text: string): string[] {
  const lines: string[] = [];
  let depth = 0;
  function followTags(html: string): void {
    for (const [, closing] of html.matchAll(QUOTING_TAG)) depth = Math.max(depth + (closing ? -1 : 1), 0);
  }
  // Gerrit shows any indented line as code. Markdown would drop the indent, so a mark is put in its place.
  const tokens = markdown.parse(text.replace(/^([ \t]+)(?=\/ligase|recheck)/gim, '$1·'), {});
  tokens.forEach((token, at) => {
    if (token.type === 'html_block') followTags(token.content);
    const isOwn = token.level === 1 && tokens[at - 1]?.type === 'paragraph_open';
    let line: 'starting' | 'kept' | 'skipped' = 'starting';
    for (const { type, content, markup } of token.children ?? []) {
      if (type === 'html_inline') followTags(content);
      if (type === 'softbreak' || type === 'hardbreak') line = 'starting';
      else if (line === 'kept') lines.push((lines.pop() ?? '') + (content || markup));
      else if (line === 'starting') {
        line = isOwn && depth === 0 && type === 'text' ? 'kept' : 'skipped';
        if (line === 'kept') lines.push(content);
      }
    }
  });
  return lines;
}

function parseLine(line: string): Command[] {
  if (BARE_RECHECK.test(line)) return [{ verb: 'recheck', rest: '' }];
  const match = /^\/ligase(?:\s+(\S+)(?:\s+([0-9a-f]{40}|[0-9a-f]{64})\b)?(.*))?$/is.exec(line);
  if (!match) return [];
  const [, word = 'help', revision, rest = ''] = match;
  const verb = VERBS.find((known) => known === word.toLowerCase().replace(/[.:,!]$/, ''));
  if (verb === undefined) return [{ verb: 'unknown', rest: truncate(printable(word), 40) }];
  return [{ verb, revision: revision?.toLowerCase(), rest: printable(rest).trim() }];
}

/** The commands in a comment, each once. What is quoted, listed, hidden or shown as code holds none. */
export function parseCommands(text: string): Command[] {
  if (text.length > MAX_COMMENT_LENGTH || !/recheck|\/ligase/i.test(text)) return [];
  const commands = ownLines(text).flatMap((line) => parseLine(line.trimEnd()));
  const lastOfEach = new Map(commands.map((command) => [command.verb, command]));
  return commands.filter((command) => lastOfEach.get(command.verb) === command).slice(0, MAX_COMMANDS);
}
