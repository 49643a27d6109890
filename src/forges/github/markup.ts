// Text is written as HTML blocks, inside which GitHub reads no Markdown. It still looks there for mentions and
// references, so a zero-width space breaks those up.
import { redact } from '../../host/secrets.js';
import { escapeXml, printable, truncate } from '../../host/text.js';
import type { Paragraph } from '../forge.js';
import { renderWithin } from '../paragraphs.js';

/** GitHub's limit is 65,535, in some places of bytes. The rest is room for a marker. */
const MAX_BYTES = 60_000;

const escape = (text: string) => escapeXml(printable(text));

const defuse = (text: string) =>
  printable(text).replace(/@|#(?=\d)|\bGH-(?=\d)|\bwww(?=\.)|:(?=\/\/)|(?<!\w):(?=[\w+-]+:)/gi, '$&\u200B');

const inline = (text: string) =>
  escape(defuse(text)).replaceAll('$', '<span>$$</span>').replaceAll('\n', '<br>');

function block(paragraph: Paragraph): string {
  if ('code' in paragraph) return `<pre>${escape(paragraph.code)}</pre>`;
  if ('items' in paragraph)
    return `<ul>${paragraph.items.map((item) => `<li>${inline(item)}</li>`).join('')}</ul>`;
  const text = inline(paragraph.text);
  return `<p>${'link' in paragraph ? `<a href="${escape(paragraph.link)}">${text}</a>` : text}</p>`;
}

/** The body of a pull request, a comment or a check. */
export const renderGithubBody = (paragraphs: readonly Paragraph[]): string =>
  renderWithin(MAX_BYTES, paragraphs, block);

/** For titles and descriptions, which are one line, take no HTML, and may refuse 4-byte characters. */
export function line(text: string, length: number): string {
  const plain = defuse(redact(text)).replaceAll('`', "'").replace(/\s+/g, ' ');
  return truncate(plain.replace(/[\u{10000}-\u{10FFFF}]/gu, '\uFFFD').trim(), length) || '…';
}

/** Starts a body with a hidden label, by which Ligase knows it again. */
export function labelled(label: string, paragraphs: readonly Paragraph[]): string {
  return `<!-- ligase ${encodeURIComponent(label).replaceAll('-', '%2D')} -->\n${renderGithubBody(paragraphs)}`;
}

export function hiddenLabelOf(body: string | null | undefined): string | undefined {
  const label = /^<!-- ligase ((?:[\w.!~*'()]|%[0-9A-F]{2})+) -->/.exec(body ?? '')?.[1];
  // Unlike decodeURIComponent, this does not throw on what a stranger typed.
  return label && (new URLSearchParams(`label=${label}`).get('label') ?? undefined);
}
