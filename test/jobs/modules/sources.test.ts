import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join, resolve } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { LigaseError, TransientError } from '../../../src/errors.js';
import { pinComponents, placeComponents } from '../../../src/jobs/modules/expansion/pins.js';
import { readModulemd } from '../../../src/jobs/modules/modulemd/read.js';
import { fetchSources, parseSources } from '../../../src/jobs/modules/source/lookaside.js';
import { allowedUrl, formatScmUrl, parseScmUrl } from '../../../src/jobs/modules/source/scmurl.js';
import { fetchScmUrl, scmSource } from '../../../src/jobs/modules/source/source.js';
import { writeFiles } from '../../support/folders.js';
import { HOSTILE } from '../../support/hostile.js';
import { ModuleSite, modulemd } from '../../support/modules.js';
import { check, textOf } from '../../support/property.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

describe('SCM URLs', () => {
  const allowed = ['https://git.example.org/modules', 'git://git.example.org/', 'file:///srv/modules/'];

  it.each([
    ['https://git.example.org/modules/a.git?#abc', 'https://git.example.org/modules/a.git', undefined, 'abc'],
    ['git+https://GIT.example.org:443/modules/a/#v1', 'https://git.example.org/modules/a', undefined, 'v1'],
    ['git://git.example.org/a.git/sub/b.yaml?#abc', 'git://git.example.org/a.git', 'sub/b.yaml', 'abc'],
    ['file:///srv/modules/a?b.yaml', 'file:///srv/modules/a', 'b.yaml', undefined],
  ])('reads %s', (url, repository, file, revision) => {
    const parts = parseScmUrl(url);
    expect({ ...parts, repository: allowedUrl(parts.repository, allowed, 'key') }).toEqual({
      repository,
      file,
      revision,
    });
  });

  it.each([
    'https://git.example.org.example.net/modules/a',
    'https://git.example.org@example.net/modules/a',
    'https://ann:secret@git.example.org/modules/a',
    'https://git.example.org:8443/modules/a',
    'http://git.example.org/modules/a',
    'https://git.example.org/modules-private/a',
    'file:///srv/modules/../private/a',
    'file:///srv/modules/%2e%2e/private/a',
    'file:///srv/modules/..%2fprivate/a',
    'ext::git://git.example.org/a',
  ])('refuses %s', (url) => {
    expect(() => allowedUrl(url, allowed, 'key')).toThrow(/is not allowed/);
  });

  it('shows no password of a URL that it refuses, and takes no file name that it cannot decode', () => {
    expect(() => allowedUrl('ssh://ann:secret@host/a', allowed, 'key')).toThrow(
      'The URL ssh://***@host/a is',
    );
    expect(() => parseScmUrl('file:///srv/modules/a?%zz.yaml')).toThrow(/is not valid/);
  });

  it('allows only what git would look for under the folder', () => {
    const path = textOf('/', '..', '.', '%2e', '%2f', '%25', '\\', 'a', '?', '#', '@', '\t').map((text) =>
      text.slice(0, 14),
    );
    check(
      fc.property(path, (rest) => {
        let url;
        try {
          url = allowedUrl(parseScmUrl(`file:///srv/modules/${rest}`).repository, allowed, 'key');
        } catch (error) {
          return void expect(error).toBeInstanceOf(LigaseError);
        }
        expect(`${resolve(decodeURIComponent(url.slice('file://'.length)))}/`).toMatch(/^\/srv\/modules\//);
      }),
      1000,
    );
  });

  it('reads back the URL that it records', () => {
    check(
      fc.property(textOf('%', '#', '?', '/', '%23', '.yaml', ' '), (name) => {
        const parts = { repository: 'https://git.example.org/a.git', file: `x${name}`, revision: 'abc' };
        expect(parseScmUrl(formatScmUrl(parts))).toEqual(parts);
      }),
    );
  });
});

describe('repositories', () => {
  function setUp(modules = {}) {
    const site = new ModuleSite(tempFolder());
    return { site, context: contextIn(site.folder, site.config(modules)) };
  }

  it("takes the name, stream and version from the repository, the branch and the commit's time", async () => {
    const { site, context } = setUp();
    const [url, commit] = site.module('app').split('?#');
    const repo = site.repo('modules/app');
    repo.git('checkout', '--quiet', '-b', '2.0');
    const later = site.module('app');
    repo.git('checkout', '--quiet', 'main');
    const sourceOf = async (scmurl: string, branch?: string) =>
      scmSource(await fetchScmUrl(context, scmurl, branch));
    const time = new Date(Number(repo.git('log', '-1', '--format=%ct')) * 1000).toISOString();
    expect(await sourceOf(`${url}?#${commit.slice(0, 8)}`)).toMatchObject({
      name: 'app',
      stream: 'main',
      scmurl: `${url}?#${commit}`,
      version: time.replace(/\D/g, '').slice(0, 14),
    });
    expect((await sourceOf(later)).stream).toBe('2.0');
    expect((await sourceOf(url, '2.0')).scmurl).toBe(later);
    await expect(sourceOf(later, 'main')).rejects.toThrow(/is not in branch main/);
    await expect(sourceOf(`${url}?#--all`)).rejects.toThrow(/no branch, tag or commit "--all"/);
    for (const file of ['other.yaml', '/app.yaml', 'a%00']) {
      await expect(sourceOf(`${url}?${file}#main`)).rejects.toThrow(
        `has no file ${decodeURIComponent(file)}`,
      );
    }
    await expect(sourceOf(url, HOSTILE.option)).rejects.toThrow(/is not a branch name/);
    await expect(sourceOf(site.module('app', { version: 3 }))).rejects.toThrow(
      /^app.yaml:\d+: data.version is made from/,
    );
  });

  it('pins branches, annotated tags and short ids, and places included modules', async () => {
    const { site, context } = setUp();
    const first = site.component('a');
    site.repo('rpms/a').git('tag', '--annotate', '--message=v1', 'v1');
    const head = site.component('a');
    site.repo('rpms/a').git('branch', 'master\u2028lookalike', first);
    site.module('inner', { components: { rpms: { x: { name: 'a' }, y: { name: 'a', buildorder: 1 } } } });
    const rpms = {
      a: {},
      tagged: { name: 'a', ref: 'v1' },
      short: { name: 'a', ref: first.slice(0, 7), buildorder: 2 },
      foreign: { arches: ['s390x'] },
    };
    const text = modulemd({ components: { rpms, modules: { inner: { buildorder: 1 } } } });
    const pins = await pinComponents(
      context,
      await placeComponents(context, readModulemd('m', text).modulemd, ['x86_64']),
    );
    expect(pins.map(({ key, batch, source }) => [key, batch, source.commit])).toEqual([
      ['a', 2, head],
      ['tagged', 2, first],
      ['x', 3, head],
      ['y', 4, head],
      ['short', 5, first],
    ]);
  });

  it('stops at a module that includes itself', async () => {
    const { site, context } = setUp();
    const data = { components: { modules: { loop: {} } } };
    site.module('loop', data);
    await expect(placeComponents(context, readModulemd('m', modulemd(data)).modulemd, [])).rejects.toThrow(
      /includes itself/,
    );
  });
});

describe('the lookaside cache', () => {
  const sum = (algorithm: string, text: string) => createHash(algorithm).update(text).digest('hex');

  async function setUp(files: Record<string, string | number>, sources: string) {
    const server = createServer(({ url }, response) => {
      const found = files[url] ?? 404;
      response.writeHead(typeof found === 'number' ? found : 200).end(String(found));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const folder = tempFolder();
    writeFiles(folder, { 'distgit/sources': sources });
    const context = contextIn(folder);
    const fetch = () =>
      fetchSources(context, `http://127.0.0.1:${server.address().port}/pkg`, join(folder, 'distgit'));
    return { fetch, folder, read: (path: string) => readFileSync(join(folder, path), 'utf8') };
  }

  it('serves both layouts, once, and writes through no link', async () => {
    const [sha, md5] = [sum('sha512', 'one'), sum('md5', 'two')];
    const files = { [`/pkg/a%20b.tar/sha512/${sha}/a%20b.tar`]: 'one', [`/pkg/c.tar/${md5}/c.tar`]: 'two' };
    const { fetch, folder, read } = await setUp(
      files,
      `\uFEFFSHA512 (a b.tar) = ${sha}\r\n\r\n${md5.toUpperCase()}  c.tar`,
    );
    writeFiles(folder, { outside: 'untouched' });
    symlinkSync('../outside', join(folder, 'distgit/c.tar'));
    await fetch();
    for (const url of Object.keys(files)) files[url] = 500;
    await fetch();
    expect(['distgit/a b.tar', 'distgit/c.tar', 'outside'].map(read)).toEqual(['one', 'two', 'untouched']);
  });

  it('refuses a wrong checksum and a missing file, and takes a server error as temporary', async () => {
    const md5 = sum('md5', 'right');
    const url = `/pkg/a/md5/${md5}/a`;
    const files = { [url]: 'wrong' };
    const { fetch } = await setUp(files, `MD5 (a) = ${md5}\n`);
    await expect(fetch()).rejects.toThrow(`has the md5 checksum ${sum('md5', 'wrong')}`);
    files[url] = 404;
    await expect(fetch()).rejects.toThrow(/The lookaside cache has no/);
    files[url] = 503;
    await expect(fetch()).rejects.toBeInstanceOf(TransientError);
  });

  it('says that it cannot use a git URL, rather than trying again for ever', async () => {
    const folder = tempFolder();
    writeFiles(folder, { sources: `${'0'.repeat(32)}  a` });
    const error = await fetchSources(contextIn(folder), 'git://127.0.0.1/a', folder).catch(
      (thrown) => thrown,
    );
    expect([error.exitStatus, error.message]).toEqual([1, expect.stringContaining('not at an http')]);
  });

  it('reads any list as plain file names, or refuses it', () => {
    const checksum = sum('md5', '');
    const name = textOf('/', '.', ')', ' = ', '(', ' ', '*', '\r', 'a').map((text) => text.slice(0, 8));
    check(
      fc.property(name, fc.boolean(), (file, old) => {
        try {
          const [found] = parseSources(old ? `${checksum}  ${file}` : `MD5 (${file}) = ${checksum}`);
          expect(found).toEqual({ algorithm: 'md5', checksum, name: old ? expect.any(String) : file });
          expect(join('/a', found.name)).toBe(`/a/${found.name}`);
        } catch (error) {
          expect(error).toBeInstanceOf(LigaseError);
        }
      }),
    );
    expect(() => parseSources(`${checksum}  a\n`.repeat(1001))).toThrow(/limit of 1000 files/);
  });

  it.each(['../a', '..', '.git', '', 'x'.repeat(256)])('refuses the file name %j', (name) => {
    expect(() => parseSources(`\nMD5 (${name}) = ${'0'.repeat(32)}`)).toThrow(/^sources:2: /);
  });
});
