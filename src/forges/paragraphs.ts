// What every forge does to text before it applies its own markup.
import { redact } from '../host/secrets.js';
import { truncate } from '../host/text.js';
import type { Paragraph } from './forge.js';

const MAX_URL_LENGTH = 2000;
/** Of paragraphs, and of the items in one. */
const MAX_COUNT = 1000;

export function isWebLink(link: string): boolean {
  return link.length <= MAX_URL_LENGTH && /^https?:\/\/[^\s<>\p{Cc}]+$/u.test(link) && URL.canParse(link);
}

/** Without secrets, and with a link only if it leads to the web. */
function sanitize(paragraph: Paragraph): Paragraph {
  if ('code' in paragraph) return { code: redact(paragraph.code) };
  if ('items' in paragraph)
    return { items: paragraph.items.map((item, at) => (at < MAX_COUNT ? redact(item) : item)) };
  const text = redact(paragraph.text);
  if (!('link' in paragraph)) return { text };
  const link = redact(paragraph.link);
  return isWebLink(link) ? { text, link } : { text: `${text}: ${link}` };
}

function shorten(paragraph: Paragraph, length: number): Paragraph {
  if ('code' in paragraph) return { code: truncate(paragraph.code, length) };
  if ('text' in paragraph) return { ...paragraph, text: truncate(paragraph.text, length) };
  const shown: string[] = [];
  let room = length;
  for (const item of paragraph.items.slice(0, MAX_COUNT)) {
    if (room <= 0) break;
    shown.push(truncate(item, room));
    room -= item.length + 1;
  }
  const rest = paragraph.items.length - shown.length;
  return { items: rest > 0 ? [...shown, `… and ${rest} more`] : shown };
}

/** Marks up each paragraph with `block`. Where the whole is too long, the longest paragraphs give way. */
export function renderWithin(
  maxBytes: number,
  paragraphs: readonly Paragraph[],
  block: (paragraph: Paragraph) => string,
): string {
  const all = paragraphs.slice(0, MAX_COUNT).map(sanitize);
  for (let length = maxBytes; ; length = Math.floor(length * 0.8)) {
    const shown = all.slice(0, length).map((paragraph) => shorten(paragraph, length));
    if (shown.length < paragraphs.length) shown.push({ text: '…' });
    const text = shown.map(block).filter(Boolean).join('\n\n');
    if (Buffer.byteLength(text) <= maxBytes) return text;
  }
}
