import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readRepoPackages, repoFileUrl } from '../../src/builders/repodata.js';
import { LigaseError } from '../../src/errors.js';
import { writeFiles } from '../support/folders.js';
import { lacksTools } from '../support/needs.js';
import { check, textOf } from '../support/property.js';
import { tempFolder } from '../support/workspace.js';

const PRIMARY = `<metadata><package><name>a</name><version epoch="0" ver="1" rel="2"/><format><rpm:requires>
  <rpm:entry name="b" flags="GE" epoch="3" ver="4"/><rpm:entry name="c" flags="constructor" ver="5"/>
  </rpm:requires></format></package></metadata>`;

function read(folder, file, content) {
  const checksum = `<checksum type="sha256">${createHash('sha256').update(content).digest('hex')}</checksum>`;
  writeFiles(folder, {
    'repodata/repomd.xml': `<repomd><data type="primary">${checksum}<location href="${file}"/></data></repomd>`,
    [file]: content,
  });
  return readRepoPackages({ name: 'r', url: folder }, new AbortController().signal);
}

it.skipIf(lacksTools('xz'))('reads metadata however it is packed', async () => {
  const forms = {
    'p.gz': gzipSync(PRIMARY),
    'p.xz': execFileSync('xz', { input: PRIMARY }),
    'p.constructor': PRIMARY,
  };
  for (const [file, content] of Object.entries(forms))
    expect(await read(tempFolder(), file, content)).toMatchObject([
      { name: 'a', requires: ['b >= 3:4', 'c = 5'] },
    ]);
});

it('gives packages or an explained error for any metadata', async () => {
  const folder = tempFolder();
  const xml = textOf(
    '<package/>',
    '<package>',
    '</package>',
    '<location/>',
    '<name>a</name>',
    '&x;',
    '<',
    '<![CDATA[',
  );
  await check(
    fc.asyncProperty(xml, (text) =>
      read(folder, 'p.xml', `<m>${text}</m>`).then(Array.isArray, (error) => error instanceof LigaseError),
    ),
    60,
  );
  await expect(read(folder, 'p.xml', '<a>'.repeat(1e5))).rejects.toThrow('nested more than 100 deep');
});

it('lets no repo on the web point at a file of this machine', () => {
  const text = textOf('file:', 'https:', 'data:', '/', '//', '..', 'etc', '\\', '%2f', '\t', '@');
  check(
    fc.property(text, text, (href, base) => {
      try {
        return /^https?:$/.test(repoFileUrl(new URL('https://example.org/r/'), { href, base }).protocol);
      } catch (error) {
        return error instanceof LigaseError;
      }
    }),
  );
});
