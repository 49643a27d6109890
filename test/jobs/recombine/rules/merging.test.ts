import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { globMatcher, pathMatcher } from '../../../../src/host/fs/globs.js';
import { mergeLines } from '../../../../src/jobs/recombine/rules/lines.js';
import { mergeVersions } from '../../../../src/jobs/recombine/rules/versions.js';
import { check } from '../../../support/property.js';

/** `|` ends a line. */
const using =
  (merge: typeof mergeLines) =>
  (...sides: string[]) => {
    const [base, ours, theirs] = sides.map((text) => Buffer.from(text.replaceAll('|', '\n'), 'latin1'));
    return merge(base, ours, theirs)?.toString('latin1').replaceAll('\n', '|');
  };

describe('take: lines', () => {
  const merge = using(mergeLines);

  it.each([
    ['neighbouring changes', 'a|b|', 'A|b|', 'a|B|', 'A|B|'],
    ['an insertion beside a change', 'a|c|', 'a|b|c|', 'a|C|', 'a|b|C|'],
    ['an insertion among changed lines', 'a|c|', 'a|b|c|', 'A|C|', 'A|b|C|'],
    ['two insertions at one place', 'a|', 'a|ours|', 'a|theirs|', 'a|ours|theirs|'],
    ['an insertion that the other side has too', 'a|', 'a|x|', 'a|x|y|', 'a|x|y|'],
    ['the same change among others', 'a|b|', 'a|B|', 'A|B|', 'A|B|'],
    ['a deletion beside a change', 'a|b|', 'b|', 'a|B|', 'B|'],
    ['CRLF and Latin-1', '\xe9\r|b\r|', '\xc9\r|b\r|', '\xe9\r|B\r|', '\xc9\r|B\r|'],
    ['a last line without an end', 'a|b|', 'a|B', 'a|b|c|', 'a|B|c|'],
    ['one line changed by both', 'a|', 'ours|', 'theirs|', undefined],
    ['a line deleted and changed', 'a|b|', 'b|', 'A|b|', undefined],
    ['a binary file', 'a|\0|', 'A|\0|', 'a|\0|b|', undefined],
  ])('%s', (_name, base, ours, theirs, merged) => {
    expect(merge(base, ours, theirs)).toBe(merged);
  });

  it("keeps each side's edits of different lines", () => {
    const property = fc.property(
      fc.array(fc.constantFrom('', 'ours', 'theirs'), { maxLength: 12 }),
      (editors) => {
        const text = (...sides: string[]) =>
          editors.map((editor, at) => `${sides.includes(editor) ? editor : 'line'} ${at}|`).join('');
        expect(merge(text(), text('ours'), text('theirs'))).toBe(text('ours', 'theirs'));
      },
    );
    check(property, 200);
  });
});

describe('take: newer', () => {
  const merge = using(mergeVersions);

  it.each([
    ['ours is higher', 'net v0.9.0|', 'net v0.17.0|', 'net v0.10.0|', 'net v0.17.0|'],
    [
      "upstream's is higher",
      'net v0.9.0|',
      'net v0.10.0|',
      'net v0.17.0 // indirect|',
      'net v0.17.0 // indirect|',
    ],
    ['a release beats its candidate', 'x v1.0.0|', 'x v2.0.0-rc.1|', 'x v2.0.0|', 'x v2.0.0|'],
    ['upstream dropped what we raised', 'a v1.0.0|b v1.0.0|', 'a v1.1.0|b v1.0.0|', 'b v2.0.0|', 'b v2.0.0|'],
    ['both added it', 'a v1.0.0|', 'a v1.0.0|b v3.0.0|', 'b v2.0.0|a v1.0.0|', 'b v3.0.0|a v1.0.0|'],
    ['upstream moved the line', 'a v1.0|(|)|', 'a v1.5|(|)|', '(|a v1.2|)|', '(|a v1.5|)|'],
    [
      'JSON, with a new comma',
      '"a": "^1.0.0"|}|',
      '"a": "^1.9.0"|}|',
      '"a": "^1.2.0",|"b": "2.0.0"|}|',
      '"a": "^1.9.0",|"b": "2.0.0"|}|',
    ],
    ['we pinned a lower one', 'a v1.5.0|', 'a v1.4.0|', 'a v1.6.0|', undefined],
    ['more than the version differs', 'a v1.0.0|', 'a v1.0.0 => ../a|', 'b v2.0.0|', undefined],
  ])('%s', (_name, base, ours, theirs, merged) => {
    expect(merge(base, ours, theirs)).toBe(merged);
  });
});

it('matches paths as .gitignore does, and tags with exclusions', () => {
  const paths = [
    'NEWS',
    'doc/NEWS',
    '.github/workflows/ci.yml',
    'src/A.java',
    'vendor/x/y.go',
    'vendor/keep.go',
  ];
  const matching = (...globs: string[]) => paths.filter(pathMatcher(globs));
  expect(matching('NEWS')).toEqual(['NEWS', 'doc/NEWS']);
  expect(matching('/NEWS', '*.java')).toEqual(['NEWS', 'src/A.java']);
  expect(matching('.github/**')).toEqual(['.github/workflows/ci.yml']);
  expect(matching('vendor/', '!keep.go')).toEqual(['vendor/x/y.go']);
  expect(['v1', 'v2-rc1', 'x'].filter(globMatcher(['v*', '!*-rc*']))).toEqual(['v1']);
});
