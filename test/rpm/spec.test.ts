import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { markSetup, remoteSources, rewriteSpec, setupFolder, tagOf } from '../../src/rpm/spec.js';
import { check, textOf } from '../support/property.js';

const changes = {
  version: '2.0',
  release: '0.1',
  upstreamVersion: '2.0.dev3',
  source: 'a-2.0.tar.gz',
  keepChangelog: false,
};
const HEAD = '%global upstream_version 2.0.dev3\n%global dlrn 1\n%global dlrn_nvr a-2.0\n';
const TAGS = 'Version: 2.0\nRelease: 0.1%{?dist}\nSource0: a-2.0.tar.gz\n';

describe('rewriting a spec', () => {
  it('sets the tags however they are spelled, and the macros wherever they are defined', () => {
    const spec =
      '%define upstream_version 1\nversion :\t1\n RELEASE: 3\nSource: UPSTREAMVERSION.zip\nSource: b-UPSTREAMVERSION\nSource10: c\n';
    expect(rewriteSpec(spec, changes)).toBe(
      `${HEAD}%define upstream_version 2.0.dev3\nversion :\t2.0\n RELEASE: 0.1%{?dist}\nSource: a-2.0.tar.gz\nSource: b-2.0.dev3\nSource10: c\n`,
    );
  });

  it.each([
    ['a description', '%description\nVersion: 1\nRelease: soon\n'],
    ['a pkg-config file', '%install\ncat >a.pc <<EOF\nVersion: 1\nEOF\n'],
    ['a macro in braces', '%global about %{expand:\nVersion: 1\n%changelog\n}\n'],
    ['a continued macro', '%define about a\\\nVersion: 1\n'],
    ['a comment', '# Version: 1\n'],
    ["a subpackage's own version", '%package lib\nVersion: 7\n'],
  ])('leaves %s alone', (_name, text) => {
    expect(rewriteSpec(TAGS + text, changes)).toBe(HEAD + TAGS + text);
  });

  it('sets both arms of a condition and the release of a subpackage, and adds what is missing', () => {
    expect(rewriteSpec('%if 0\nVersion: 1\n%else\nVersion: 3\n%endif\n%package a\nRelease: 4', changes)).toBe(
      `${HEAD}Release: 0.1%{?dist}\nSource0: a-2.0.tar.gz\n%if 0\nVersion: 2.0\n%else\nVersion: 2.0\n%endif\n%package a\nRelease: 0.1%{?dist}\n`,
    );
  });

  it('cuts the changelog, and nothing after it, unless it is to be kept', () => {
    const spec = `${TAGS}%changelog\n* Mon Jan 01 2024 A\n- Version: 1\n%files\n/a\n`;
    expect(rewriteSpec(spec, changes)).toBe(`${HEAD}${TAGS}%changelog\n%files\n/a\n`);
    expect(rewriteSpec(spec, { ...changes, keepChangelog: true })).toBe(HEAD + spec);
  });
});

it.each([
  ['%setup -q', 'a-1'],
  ['%autosetup', 'a-1'],
  ['%autosetup -S git -n b-2 -p1', 'b-2'],
  ['%setup -qn "b 2"', 'b 2'],
  ['%{setup} -nb', 'b'],
  ['%setup -T -b 1 -n docs\n%setup -D -n b', 'b'],
  ['%setup -q -c -n outer', undefined],
  ['# %setup -n old\ntar xf a.tar', undefined],
])('finds the folder that %j expects', (prep, folder) => {
  expect(setupFolder(markSetup(`%prep\n${prep}\n`), 'a-1')).toBe(folder);
});

describe('any spec', () => {
  const spec = textOf(
    '\n',
    '\n',
    ' ',
    'Version:',
    'Release: 1',
    'Source0: ',
    'Source1: https://h/',
    '%package a',
    '%changelog',
    '%description',
    '%global dlrn ',
    '%define a ',
    '{',
    '}',
    '\\',
    '%setup',
    ' -n',
    '"',
    '../',
    '$&',
  );

  it("gets the build's tags, and keeps them when it is rewritten again", () => {
    check(
      fc.property(spec, (text) => {
        const once = rewriteSpec(text, changes);
        for (const rewritten of [once, rewriteSpec(once, changes)]) {
          expect(['Version', 'Release'].map((tag) => tagOf(rewritten, tag))).toEqual(['2.0', '0.1%{?dist}']);
        }
      }),
    );
  });

  it('names downloads that stay in their folder, and a folder on one line', () => {
    check(
      fc.property(spec, (text) => {
        for (const { url, file } of remoteSources(text))
          expect(`${url.protocol}${file}`).toMatch(/^https?:[^/]+$/);
        expect(setupFolder(markSetup(text), 'a-1') ?? '').not.toContain('\n');
      }),
    );
  });

  it('may have lines of any length', () => {
    const gap = ' '.repeat(1_000_000);
    const text = `URL: a${gap}b\n%global dlrn${gap}\\\n\nSource1: https://h${'/a'.repeat(500_000)} x\n%setup -n${gap}`;
    expect(tagOf(rewriteSpec(text, changes), 'URL')).toBe(`a${gap}b`);
    expect([remoteSources(text), setupFolder(markSetup(text), 'a-1')]).toEqual([[], 'a-1']);
  });
});
