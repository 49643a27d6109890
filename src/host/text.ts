import { stripVTControlCharacters } from 'node:util';

/** Stands in decoded text for bytes that are not valid in the file's encoding. */
export const UNDECODABLE = '\uFFFD';

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = '';
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const point = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    text += point <= 0x10ffff ? String.fromCodePoint(point) : UNDECODABLE;
  }
  return text;
}

function decodeUnicode(bytes: Buffer): string {
  // Without a byte-order mark, the zero bytes around a first ASCII character tell the encoding.
  const head = bytes.subarray(0, 4).toString('hex');
  if (/^(fffe|..00)0000/.test(head)) return decodeUtf32(bytes, true);
  if (/^0000(feff|00..)/.test(head)) return decodeUtf32(bytes, false);
  if (/^(fffe|..00)/.test(head)) return new TextDecoder('utf-16le').decode(bytes);
  if (/^(feff|00..)/.test(head)) return new TextDecoder('utf-16be').decode(bytes);
  return bytes.toString('utf8');
}

/** Reads a file as editors save it: any Unicode encoding, with or without a mark, and any line ending. */
export function decodeText(bytes: Buffer): string {
  const text = decodeUnicode(bytes)
    .replace(/^\uFEFF+/, '')
    .replace(/\r+\n?/g, (ending) => (ending.endsWith('\n') ? '\n' : '\n'.repeat(ending.length)));
  // DOS tools end a file with Ctrl-Z.
  return text.endsWith('\x1a') ? text.slice(0, -1) : text;
}

/** Outside text without the control characters that would steer a terminal or reorder a line. */
export function printable(text: string): string {
  return stripVTControlCharacters(text).replace(/(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '');
}

/** Quotes a word for a command line that a person is shown. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

export function count(amount: number, noun: string, plural = `${noun}s`): string {
  return `${amount} ${amount === 1 ? noun : plural}`;
}

/** Names a few of many things. */
export function someOf(names: readonly string[]): string {
  return names.slice(0, 5).join(', ') + (names.length > 5 ? ` and ${names.length - 5} more` : '');
}

export function indent(text: string, prefix = '  '): string {
  return text.replace(/^(?=.)/gm, prefix);
}

/** A heading with its items under it, or nothing if there are none. */
export function listed(heading: string, items: readonly string[]): string[] {
  return items.length > 0 ? [heading, ...items.map((item) => indent(item))] : [];
}

/** Never leaves half of a surrogate pair. */
export function truncate(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length - 1).replace(/[\uD800-\uDBFF]$/, '')}…`;
}

/** Aligns rows in columns. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, cell.length)));
  return rows.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

export function escapeXml(text: string): string {
  return text
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;')
    .replaceAll('"', '&quot;');
}
