// Gerrit shows a comment as Markdown, and mails it as it stands, so no more is escaped than has to be.
import { printable } from '../../host/text.js';
import type { Paragraph } from '../forge.js';
import { renderWithin } from '../paragraphs.js';

/** Gerrit's default limit is 16 KiB. */
const MAX_BYTES = 15_000;

/** Gerrit looks for mentions and account placeholders even in code, so a zero-width space breaks those up. */
const defuse = (text: string) => printable(text).replace(/(?<!\S)@|<(?=GERRIT_ACCOUNT)/g, '$&\u200B');

const inline = (text: string) =>
  defuse(text)
    .trim()
    .replace(/\s+/g, ' ')
    .replace(/[\\`*[\]<~|]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])|^[#>+=-]|[.)](?= |$)(?<=^\d+.)/g, '\\$&');

function block(paragraph: Paragraph): string {
  if ('code' in paragraph) {
    const code = defuse(paragraph.code);
    const fence = '`'.repeat(Math.max(2, ...(code.match(/`+/g) ?? []).map((run) => run.length)) + 1);
    return `${fence}\n${code}\n${fence}`;
  }
  if ('items' in paragraph) return paragraph.items.map((item) => `* ${inline(item)}`).join('\n');
  return inline(paragraph.text) + ('link' in paragraph ? `: <${paragraph.link}>` : '');
}

/** The text of a comment. */
export const renderGerritComment = (paragraphs: readonly Paragraph[]): string =>
  renderWithin(MAX_BYTES, paragraphs, block);
