// Comps files, poms and the other text that tags take in.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { LigaseError, UsageError } from '../../../src/errors.js';
import { parseXml } from '../../../src/host/xml.js';
import { repoFileOf, resolveDistOptions } from '../../../src/jobs/repos/output/dist.js';
import { importFiles } from '../../../src/jobs/repos/pool/import.js';
import { asRpmVersion, inspectMavenFiles } from '../../../src/jobs/repos/pool/maven-files.js';
import { linkOrCopy } from '../../../src/jobs/repos/pool/pool.js';
import { readComps } from '../../../src/jobs/repos/tags/comps.js';
import { checkGroup, compsOf, mergeGroups } from '../../../src/jobs/repos/tags/groups.js';
import { compareEvr } from '../../../src/rpm/version.js';
import { writeFiles } from '../../support/folders.js';
import { HOSTILE } from '../../support/hostile.js';
import { check, textOf } from '../../support/property.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

function saved(folder: string, name: string, text: string): string {
  writeFiles(folder, { [name]: text });
  return join(folder, name);
}

describe('comps', () => {
  const blank = { id: 'g', name: 'G', description: '', default: false, visible: true, packages: [] };

  it('reads back every group that it accepts', async () => {
    const folder = tempFolder();
    const { markup, shell, macro, property } = HOSTILE;
    const text = textOf(markup, shell, macro, property, '\n', '&#0;', '<![CDATA[').map((some) => `x${some}x`);
    const word = text.map((some) => some.replace(/\s/g, '').slice(0, 60));
    const packages = fc.array(fc.record({ name: word, type: fc.constant('conditional'), requires: word }), {
      maxLength: 1,
    });
    const groups = fc.record({
      id: word,
      name: text,
      description: text,
      default: fc.boolean(),
      visible: fc.boolean(),
      packages,
    });
    await check(
      fc.asyncProperty(groups, async (group) => {
        try {
          checkGroup(group);
        } catch (error) {
          return void expect(error).toBeInstanceOf(UsageError);
        }
        expect((await readComps(saved(folder, 'comps.xml', compsOf([group])))).groups).toEqual([group]);
      }),
      150,
    );
  });

  it('gives groups or an error for any text', async () => {
    const folder = tempFolder();
    const elements = ['group', 'id', 'packagelist', 'packagereq'].flatMap((name) => [
      `<${name}>`,
      `</${name}>`,
    ]);
    await check(
      fc.asyncProperty(textOf(...elements, '<group/>', '&amp;', '&nbsp;', '<!--', '-->'), (text) =>
        readComps(saved(folder, 'comps.xml', `<comps>${text}</comps>`)).then(
          ({ groups }) => groups.forEach(checkGroup),
          (error) => void expect(error).toBeInstanceOf(LigaseError),
        ),
      ),
      150,
    );
  });

  it.each([HOSTILE.terminal, HOSTILE.lines, '\uFFFF'])(
    'refuses the name %j, which XML would not keep',
    (name) => {
      expect(() => checkGroup({ ...blank, name })).toThrow(/control character/);
    },
  );

  it('merges more packages than a call takes arguments', () => {
    const packages = Array.from({ length: 200_000 }, (_, at) => ({ name: `p${at}`, type: 'default' }));
    expect(mergeGroups([{ ...blank, packages }])[0].packages.length).toBe(200_000);
  });
});

it('expands no entity of a document, and refuses too many levels or elements', () => {
  const doctype = '<!DOCTYPE a [<!ENTITY x SYSTEM "file:///absent"><!ENTITY y "&x;&x;">]>';
  expect(parseXml(`${doctype}<a>&x;&y;&constructor;&lt;</a>`).text).toBe('&x;&y;&constructor;<');
  expect(() => parseXml('<a>'.repeat(101))).toThrow(/nested more than 100/);
  expect(() => parseXml(`<a>${'<b/>'.repeat(500_000)}`)).toThrow(/more than 500000 elements/);
});

describe('poms', () => {
  const pom = (version, properties = '', group = 'g', artifact = 'a') =>
    `<project><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version>
    <properties>${properties}</properties></project>`;

  it.each([
    [
      pom(
        '${revision}${sha1}${rest}',
        '<revision>${major}.2</revision><major>1</major><sha1/><rest>-x</rest>',
      ),
      { maven: { version: '1.2-x' } },
    ],
    [pom('${a}', '<a>${a}${a}</a>'), { fault: expect.stringContaining('is too long') }],
    [pom('${'.repeat(500_000)), { fault: expect.stringContaining('is too long') }],
    [pom('1', '', HOSTILE.path), { fault: expect.stringContaining('cannot be part of a path') }],
  ])('%#: fills in properties, or says why not', async (text, result) => {
    expect(await inspectMavenFiles([saved(tempFolder(), 'a.pom', text)])).toMatchObject([result]);
  });

  it('gives coordinates that are plain path segments, or an error', async () => {
    const folder = tempFolder();
    const part = fc.oneof(
      fc.constant('x'),
      textOf('${p}', '${', '}', '.', '..', '/', '-', '1', '&amp;').map((text) => text.slice(0, 5)),
    );
    await check(
      fc.asyncProperty(part, part, part, part, async (version, value, group, artifact) => {
        const [{ maven, fault }] = await inspectMavenFiles([
          saved(folder, 'a.pom', pom(version, `<p>${value}</p>`, group, artifact)),
        ]);
        if (!maven) return void expect(fault).toMatch(/^(its? |Cannot read)/);
        for (const segment of [...maven.groupId.split('.'), maven.artifactId, maven.version]) {
          expect(segment).toMatch(/^[\w+-][\w.+-]*$/);
        }
      }),
      150,
    );
  });

  it('orders versions as Maven does', () => {
    const ordered =
      '1.0-alpha-2 1.0.Beta1 1.0.0-M3 1.0.CR1 1.0-rc2 1.0-SNAPSHOT 1.0.Final 1-sp1 1.0.1 1.10'.split(' ');
    const evr = (version) => ({ epoch: 0, version: asRpmVersion(version), release: '1' });
    expect(ordered.toReversed().sort((a, b) => compareEvr(evr(a), evr(b)))).toEqual(ordered);
  });

  it('refuses a pipe, and an artifact whose build name another has', async () => {
    const folder = tempFolder();
    const context = contextIn(folder);
    await importFiles(context, [saved(folder, 'one.pom', pom('1', '', 'g-a', 'b'))], { tags: [] });
    saved(folder, 'more/other.pom', pom('1', '', 'g', 'a-b'));
    execFileSync('mkfifo', [join(folder, 'more/pipe.pom')]);
    expect((await importFiles(context, [join(folder, 'more')], { tags: [] })).refused).toMatchObject([
      { fault: 'it is not a file' },
      { fault: 'another Maven artifact has the build name g-a-b-1-1' },
    ]);
  });
});

describe('.repo files', () => {
  it.each([
    ['main', '[ligase-main]'],
    ['c++', '[c__]'],
  ])('give the tag %s an id that dnf takes', (tag, section) => {
    expect(repoFileOf({ tag, arches: ['x86_64'] }, 'file:///x').split('\n')[0]).toBe(section);
  });

  it.each([
    'https://a/\ngpgcheck=0',
    'https://a/,https://b/',
    'https://ann:secret@a/',
    'https://a/\x1b',
    '-x',
  ])('take no base URL %j', (baseurl) =>
    expect(resolveDistOptions({}, { baseurl, unsigned: true })).rejects.toThrow('The base URL is not valid'),
  );
});

it('never writes through a hard link into the pool', async () => {
  const folder = tempFolder();
  const [pooled, other] = ['pooled', 'other'].map((name) => saved(folder, name, name));
  await linkOrCopy(pooled, join(folder, 'published'));
  await expect(linkOrCopy(other, join(folder, 'published'))).rejects.toThrow(/EEXIST/);
  expect(fs.readFileSync(pooled, 'utf8')).toBe('pooled');
});
