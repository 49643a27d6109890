import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hiddenLabelOf, labelled, line, renderGithubBody } from '../../../src/forges/github/markup.js';
import { check, textOf } from '../../support/property.js';

const pieces = [
  '@team',
  '#12',
  'GH-3',
  'https://a.example',
  'www.a.example',
  '\n\n',
  '</pre>',
  '<img>',
  '-->',
  '"',
  '&#64;x',
  '`',
  '\x1b[1m',
  '💥',
  ' ',
];
const outside = fc.array(fc.constantFrom(...pieces)).map((parts) => parts.join(''));

test('outside text stays inside its block, with no tag, mention or reference', () => {
  const property = fc.property(outside, (text) => {
    for (const paragraph of [{ text }, { items: [text, text] }, { link: 'javascript:alert(1)', text }]) {
      const inner = /^<(p|ul)>(.*)<\/\1>$/
        .exec(renderGithubBody([paragraph]))[2]
        .replace(/<\/?li>|<br>/g, ' ');
      expect(inner).not.toMatch(/[<>]|@\w|#\d|\bGH-\d|:\/\/|\bwww\.|&(?!amp;|lt;|gt;|quot;)/);
    }
    expect(renderGithubBody([{ code: text }])).toMatch(/^<pre>[^<>]*<\/pre>$/);
    expect(line(text, 40)).toMatch(/^(?!.*(@\w|#\d))[^\n`\uD800-\uDFFF]{1,40}$/);
  });
  check(property);
});

test('ordinary text and links are left readable', () => {
  expect(
    renderGithubBody([{ text: 'fix_a-b.txt (2 of 5)' }, { link: 'https://a.example/?a=1&b="', text: 'Log' }]),
  ).toBe('<p>fix_a-b.txt (2 of 5)</p>\n\n<p><a href="https://a.example/?a=1&amp;b=&quot;">Log</a></p>');
});

test.each([
  [[{ items: Array(100_000).fill('') }], /and \d+ more/],
  [[{ text: '&'.repeat(100_000) }, { text: 'The end' }], /…<\/p>\n\n<p>The end/],
  [Array(20_000).fill({ text: 'many' }), /<p>…<\/p>$/],
])('a body that is too long is cut, and says so (%#)', (paragraphs, sign) => {
  const body = labelled('review', paragraphs);
  expect(Buffer.byteLength(body)).toBeLessThanOrEqual(65_535);
  expect(body).toMatch(sign);
});

test('a label reads back, whatever it holds', () => {
  const label = textOf('-->', '+', ' ', '%', '&', '=', 'é').filter((text) => text !== '');
  check(fc.property(label, (text) => hiddenLabelOf(labelled(text, [])) === text));
  check(fc.property(textOf('%FF', '%', '%2', 'a'), (text) => void hiddenLabelOf(`<!-- ligase ${text} -->`)));
  expect(hiddenLabelOf(`> ${labelled('quoted', [])}`)).toBeUndefined();
});
