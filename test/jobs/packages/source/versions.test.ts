import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Repository } from '../../../../src/git/repository.js';
import { type VersionRelease, numberBuild } from '../../../../src/jobs/packages/source/release.js';
import { lastTag } from '../../../../src/jobs/packages/source/tags.js';
import { parseTag, parseVersion, versionAfter } from '../../../../src/jobs/packages/source/version.js';
import { compareEvr, compareVersions } from '../../../../src/rpm/version.js';
import { TestRepo } from '../../../support/git.js';
import { HOSTILE_REF_NAMES } from '../../../support/hostile.js';
import { check, textOf } from '../../../support/property.js';
import { tempFolder } from '../../../support/workspace.js';

describe('spellings', () => {
  it.each(
    Object.entries({
      '2.0.1.dev17': '2.0.1',
      '7.0.0.0rc2.dev1': '7.0.0',
      '2.0.0.0b4.dev15': '2.0.0',
      '2014.2.dev50.g99bef1f': '2014.2',
      '0.10.1.11.ga5f0e3c': '0.10.1.11',
      '1.0.0-d7f1b849': '1.0.0',
      '1.0.0-7df1b84': '1.0.0',
      '3.0.0-rc0': '3.0.0',
      '1.8.0.pre': '1.8.0',
      '1.0.0rc1': '1.0.0',
      '3.13.0a1': '3.13.0',
      '1.2.3.post1': '1.2.3.post1',
      '1.2.3.post1.dev4+g1234567': '1.2.3.post1',
      '1.1.1w': '1.1.1w',
      '1.1.1a': '1.1.1a',
      '1!2.0+local': '2.0',
      '5.3.2.RELEASE': '5.3.2',
      '20240115a': '20240115a',
      '1234abc': undefined,
      '1.0 %(id)': undefined,
      '1/../..': undefined,
      eb6dbe2: undefined,
    }),
  )('reads the version %s as %s', (text, version) => expect(parseVersion(text)?.version).toBe(version));

  it.each([
    ['176', '176', '177'],
    ['v1.2.0', '1.2.0', '1.2.1'],
    ['v1.2.0-rc1', '1.2.0', '1.2.0'],
    ['r123', '123', '124'],
    ['n6.1', '6.1', '6.2'],
    ['release/1.9', '1.9', '1.10'],
    ['widget-7', '7', '8'],
    ['log4j-2.17.1', '2.17.1', '2.17.2'],
    ['@scope/part@1.2.3', '1.2.3', '1.2.4'],
    ['go1.21.0', '1.21.0', '1.21.1'],
    ['curl-8_5_0', '8.5.0', '8.5.1'],
    ['REL9_6_1', '9.6.1', '9.6.2'],
    ['REL_17_BETA1', '17', '17'],
    ['V_9_6_P1', '9.6.p1', '9.6.p2'],
    ['OpenSSL_1_1_1w', '1.1.1w', '1.1.1w.1'],
    ['1.2.3.post1', '1.2.3.post1', '1.2.3.post2'],
    ['2024-01-08', '2024.01.08', '2024.01.09'],
  ])('reads the tag %s as %s, and the commits after it as %s', (tag, at, after) => {
    const version = parseTag(tag, ['widget'])!;
    expect([version.version, versionAfter(version).version]).toEqual([at, after]);
  });

  it('makes of any tag nothing, or a version that is safe in a spec and that later commits do not lower', () => {
    const rest = textOf('1', '0', '.', '.', '-', '_', 'rc', 'post', 'w', '~', '+', '!', '%', '/').map(
      (text) => text.slice(0, 8),
    );
    check(
      fc.property(fc.constantFrom('v1', 'widget-2.', 'a/3', ...HOSTILE_REF_NAMES), rest, (start, end) => {
        const tagged = parseTag(start + end, ['widget']);
        if (!tagged) return;
        expect(`${tagged.version} ${tagged.upstream}`).toMatch(/^\d[\da-z.]* \d[\w.+~!-]*$/);
        expect(compareVersions(versionAfter(tagged).version, tagged.version)).toBe(tagged.prerelease ? 0 : 1);
      }),
      1000,
    );
  });

  it.each([
    'latest',
    'bug-1234',
    'private-1.0',
    '2023.1-eom',
    'zed-eol',
    'nightly-2024.01.08',
    'debian/1.0-1',
  ])('takes no version from the tag %s', (tag) => expect(parseTag(tag, ['widget'])).toBeUndefined());
});

it("finds the last release in a commit's history", async () => {
  const upstream = TestRepo.create(tempFolder());
  const repository = await Repository.open(join(upstream.path, '.git'));
  onTestFinished(() => repository.close());
  async function after(...tags: string[]) {
    const commit = upstream.commit('Change');
    for (const tag of tags) upstream.git('tag', '--annotate', '--message=Release', tag);
    return (await lastTag(repository, commit, []))?.current.upstream;
  }
  expect(await after('latest')).toBeUndefined();
  expect(await after('176')).toBe('176');
  expect(await after()).toBe('177');
  expect(await after('v1.2.0', 'v1.2.0-rc2')).toBe('1.2.0');
  expect(await after('docs-9.0', 'stable')).toBe('1.2.1');
  upstream.git('branch', 'maintenance');
  expect(await after('v2.0')).toBe('2.0');
  upstream.git('checkout', 'maintenance');
  expect(await after('v1.2.5')).toBe('1.2.5');
  upstream.git('merge', 'main');
  expect(await after()).toBe('2.1');
});

describe('numbering a build', () => {
  const numbering = { releaseNumbering: '0.date.hash', releaseMinor: '3' } as const;
  const time = new Date('2024-12-31T23:59:59Z');
  const number = (version: string, previous?: VersionRelease, commit = 'abcdef012') =>
    numberBuild({ version, commit, time }, previous, numbering);

  it.each([
    ['0.date.hash', '0.20241231235959.abcdef0'],
    ['0.1.date.hash', '0.1.20241231235959.abcdef0'],
    ['minor.date.hash', '3.20241231235959.abcdef0'],
  ] as const)('writes %s', (releaseNumbering, release) => {
    const numbered = numberBuild({ version: '1', commit: 'abcdef012', time }, undefined, {
      ...numbering,
      releaseNumbering,
    });
    expect(numbered.release).toBe(release);
  });

  it('upgrades the build before it within one second, over any run of releases', () => {
    const tags =
      'v1.1.1 1.1.1a 1.1.1w v1.2.0-rc1 v1.2.0 1.2.0.post1 1.2.0.1 2.0.0rc1 v2.0 176 176.1 177'.split(' ');
    const versions = tags
      .map((tag) => parseTag(tag, [])!)
      .flatMap((tagged) => [tagged, tagged, versionAfter(tagged)]);
    const hashes = fc.array(fc.stringMatching(/^[0-9a-f]{7}$/), { minLength: 40, maxLength: 40 });
    check(
      fc.property(fc.subarray(versions), hashes, (run, commits) => {
        let previous: VersionRelease | undefined;
        run.forEach(({ version }, at) => {
          const numbered = number(version, previous, commits[at]);
          const built = { ...numbered, release: `${numbered.release}.el9` };
          if (previous) expect(compareEvr(built, previous)).toBe(1);
          previous = built;
        });
      }),
      100,
    );
  });

  it("warns when upstream's version goes down, or the numbering does", () => {
    expect(number('1.4', number('2.0.1'))).toMatchObject({
      version: '1.4',
      warnings: [expect.stringContaining('went down from 2.0.1 to 1.4')],
    });
    expect(number('1', { version: '1', release: '5.20240101000000.abc' }).warnings).toEqual([
      expect.stringContaining('release-numbering'),
    ]);
  });
});
