import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { reposJob } from '../../../src/jobs/repos/job.js';
import { obtainRepo } from '../../../src/jobs/repos/obtain.js';
import { importFiles } from '../../../src/jobs/repos/pool/import.js';
import { createTag } from '../../../src/jobs/repos/tags/settings.js';
import { LIGASE, ligase, run, start } from '../../support/command.js';
import { Dnf } from '../../support/dnf.js';
import { makeFolder, writeFiles } from '../../support/folders.js';
import { signingKey } from '../../support/gpg.js';
import { ligaseHere } from '../../support/in-process.js';
import { lacksTools } from '../../support/needs.js';
import { buildRpms } from '../../support/rpms.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c', 'dnf', 'gpg', 'rpmsign'))(
  'the commands of tags and repos',
  () => {
    const built = makeFolder();
    const at = (name) => join(built, name);

    beforeAll(() => {
      for (const version of ['1.9', '1.10']) buildRpms(at('docs'), { name: 'docs', version });
      buildRpms(at('x86_64'), {
        name: 'tool',
        arch: 'x86_64',
        subpackages: ['debuginfo', 'devel'],
        source: true,
      });
      fs.chmodSync(at('docs/docs-1.10-1.noarch.rpm'), 0o400);
      buildRpms(at('i686'), { name: 'tool', arch: 'i686' });
      buildRpms(at('other'), { name: 'docs', version: '1.9', summary: 'Other', subpackages: ['more'] });
    });
    afterAll(() => fs.rmSync(built, { recursive: true }));

    /** With the tag `f40`, which holds what `paths` has. */
    async function world(paths: string[], config = {}) {
      const folder = tempFolder();
      const context = contextIn(folder, config);
      await context.store.transact('Test', (t) =>
        createTag(t, context.config, 'f40', { arches: ['x86_64', 'i386'] }),
      );
      if (paths.length > 0) await importFiles(context, paths, { tags: ['f40'] });
      async function cli(line: string, ...more: string[]) {
        const result = await ligaseHere([...line.split(' '), ...more], { cwd: folder });
        expect(result.status, result.stdout + result.stderr).toBe(0);
        return result;
      }
      const request = async (line) => (await cli(`repo request --wait --json ${line}`)).json().repo;
      return { folder, context, cli, request };
    }

    const filesOf = (repo, arch) =>
      fs
        .readFileSync(join(repo.path, arch, 'pkglist'), 'utf8')
        .split('\n')
        .filter(Boolean)
        .map((line) => basename(line))
        .sort();

    it('makes repos of each arch, with the options asked for, at any event', async () => {
      const { context, cli, request } = await world([]);
      expect((await cli('import --tag f40', at('docs'), at('x86_64'))).stdout).toBe(
        '3 builds: 3 new, 3 tagged into f40\n',
      );
      const plain = await request('f40');
      const binaries = ['docs-1.10-1.noarch.rpm', 'tool-1.0-1.x86_64.rpm', 'tool-devel-1.0-1.x86_64.rpm'];
      expect(filesOf(plain, 'x86_64')).toEqual(binaries);
      expect(filesOf(plain, 'i386')).toEqual(['docs-1.10-1.noarch.rpm']);
      expect(JSON.parse(fs.readFileSync(join(plain.path, '../latest/repo.json'), 'utf8'))).toMatchObject({
        id: 1,
        tag: 'f40',
        event_id: 2,
      });

      expect(await importFiles(context, [at('i686')], { tags: [] })).toMatchObject({
        extended: ['tool-1.0-1'],
      });
      await cli('tag add f40 docs-1.9-1');
      const full = await request('f40 --current --src --debuginfo --separate-src');
      expect(filesOf(full, 'i386')).toEqual([
        'docs-1.9-1.noarch.rpm',
        'tool-1.0-1.i686.rpm',
        'tool-1.0-1.src.rpm',
      ]);
      expect(filesOf(full, 'x86_64')).toContain('tool-debuginfo-1.0-1.x86_64.rpm');
      expect(filesOf(full, 'src')).toEqual(['tool-1.0-1.src.rpm']);
      expect(filesOf(await request('f40 --at-event 2 --force'), 'i386')).toEqual(['docs-1.10-1.noarch.rpm']);

      expect((await cli('repo diff 1 2')).stdout).toMatch(
        /^changed +docs-1.10-1 -> docs-1.9-1\nchanged +tool-1.0-1: \+tool-1.0-1.i686.rpm/,
      );
      expect((await cli('repo info 1 --json')).json()).toMatchObject({
        state: 1,
        begin_event: 2,
        end_event: 3,
      });
      expect((await cli('tag list f40 --event 2')).stdout).toMatch(/docs-1.10-1 +f40 +2\ntool-1.0-1 /);
    });

    it('gives dnf what a tag inherits, by groups, without what it blocks', async () => {
      const { folder, cli, request } = await world([at('docs'), at('x86_64')]);
      const comps = `<comps><group><id>build</id><name xml:lang="de">Bau</name><name>Build &amp; run</name>
      <packagelist><packagereq>docs</packagereq></packagelist></group><category/></comps>`;
      writeFiles(folder, { 'comps.xml': Buffer.from(`\ufeff${comps}`, 'utf16le') });
      expect((await cli('tag edit f40 --comps comps.xml')).stderr).toContain('not category');
      await cli('tag create child --parent f40:5');
      await cli('tag block child tool');
      await cli('tag group child build own');
      await cli('import --tag child', ...buildRpms(folder, { name: 'own' }));
      const repo = await request('child');
      expect(filesOf(repo, 'x86_64')).toEqual(['docs-1.10-1.noarch.rpm', 'own-1.0-1.noarch.rpm']);
      const dnf = new Dnf(join(folder, 'dnf'), join(repo.path, 'x86_64'));
      await dnf.install('@build');
      expect(dnf.read('/usr/share/docs/version') + dnf.read('/usr/share/own/version')).toBe(
        '1.10-1\n1.0-1\n',
      );

      const inherited = await ligaseHere(['tag', 'remove', 'child', 'docs-1.10-1'], { cwd: folder });
      expect(inherited).toMatchObject({
        status: 64,
        stderr: expect.stringContaining('inherits docs-1.10-1 from f40'),
      });
    });

    it('changes nothing for the same files, and refuses damaged ones and other content by name', async () => {
      const { folder, context } = await world([at('docs')]);
      const head = async () => (await context.store.branch()).head();
      const before = await head();
      fs.copyFileSync(at('docs/docs-1.9-1.noarch.rpm'), join(folder, 'copy (1).RPM'));
      const again = await importFiles(context, [at('docs'), join(folder, 'copy (1).RPM')], { tags: ['f40'] });
      expect(again).toMatchObject({ added: [], extended: [], tagged: [], refused: [] });
      expect(await head()).toBe(before);

      writeFiles(folder, { 'cut.rpm': fs.readFileSync(at('i686/tool-1.0-1.i686.rpm')).subarray(0, -5) });
      const result = await ligaseHere(
        ['import', 'cut.rpm', at('other'), at('x86_64'), '--tag', 'f40', '--json'],
        { cwd: folder },
      );
      expect(result.status).toBe(1);
      expect(result.json().tagged).toEqual(['tool-1.0-1']);
      expect(
        Object.fromEntries(result.json().refused.map(({ path, fault }) => [basename(path), fault])),
      ).toEqual({
        'cut.rpm': expect.stringContaining('damaged'),
        'docs-1.9-1.noarch.rpm': expect.stringContaining('known with other content'),
        'docs-more-1.9-1.noarch.rpm': expect.stringContaining('of one build with docs-1.9-1.noarch.rpm'),
      });
      const fresh = await world([]);
      const both = await importFiles(fresh.context, [at('docs'), at('other')], { tags: [] });
      expect([both.added, both.refused.length]).toEqual([['docs-1.10-1'], 3]);
    });

    it('makes one repo for processes that ask at once', async () => {
      const { folder } = await world([at('docs')]);
      const ask = () => ligase('repo request f40 --current --wait --json'.split(' '), { cwd: folder });
      const answers = await Promise.all([ask(), ask(), ask()]);
      expect(answers.map(({ json }) => json().repo.id)).toEqual([1, 1, 1]);
    });

    it('leaves no READY repo incomplete when its maker is killed, and the next run finishes', async () => {
      const { folder, context, cli } = await world([at('docs')]);
      // With its cache lost, the maker has to start createrepo_c; this one never returns.
      fs.rmSync(join(context.config.baseDir, 'cache'), { recursive: true });
      writeFiles(folder, {
        'bin/createrepo_c': `#!/bin/sh\ntouch ${folder}/started\nwhile kill -0 $PPID; do sleep 0.1; done\n`,
      });
      const env = { PATH: `${folder}/bin:${process.env.PATH}` };
      const maker = start(process.execPath, [LIGASE, 'repo', 'request', 'f40', '--wait'], {
        cwd: folder,
        env,
      });
      while (!fs.existsSync(join(folder, 'started'))) await sleep(20);
      maker.child.kill('SIGKILL');
      await maker.done;
      const published = () =>
        fs.readdirSync(join(context.config.reposDir, 'f40')).filter((name) => name[0] !== '.');
      expect(published()).toEqual([]);
      expect((await cli('run')).stdout).toMatch(/f40 +2 \(current\)/);
      expect((await cli('repo list --json')).json().map((repo) => repo.state_name)).toEqual([
        'PROBLEM',
        'READY',
      ]);
      expect(published()).toEqual(['2', 'latest']);
    });

    it('exports a signed dist repo that stands alone', async () => {
      const { folder, context, cli } = await world([at('docs'), at('x86_64')], { signing: signingKey() });
      const site = join(folder, 'site');
      const { repo } = (await cli(`repo dist f40 --json --output site --baseurl file://${site}`)).json();
      expect(repo).toMatchObject({ dist: true, path: join(context.config.reposDir, 'repos-dist/f40/1') });
      const links = (top) =>
        fs.readdirSync(top, { recursive: true, withFileTypes: true }).filter((e) => e.isSymbolicLink());
      expect([...links(site), ...links(repo.path)]).toEqual([]);

      const second = (await cli('repo dist f40 --json --force')).json().repo;
      const inode = ({ path }) => fs.statSync(join(path, 'i386/Packages/d/docs-1.10-1.noarch.rpm')).ino;
      expect(inode(second)).toBe(inode(repo));
      // A cleaner that leaves the cache's folders costs a new signature, and lets no unsigned RPM out.
      const cached = fs.readdirSync(join(context.config.baseDir, 'cache'), {
        recursive: true,
        withFileTypes: true,
      });
      for (const entry of cached) if (entry.isFile()) fs.rmSync(join(entry.parentPath, entry.name));
      const third = (await cli('repo dist f40 --json --force')).json().repo;
      expect(fs.readFileSync(join(third.path, 'i386/Packages/d/docs-1.10-1.noarch.rpm'))).not.toEqual(
        fs.readFileSync(at('docs/docs-1.10-1.noarch.rpm')),
      );
      expect((await reposJob.diagnose(context)).map(({ level }) => level)).toEqual(['ok', 'ok', 'ok']);
      const pooled = await obtainRepo(context, { tag: 'f40' });
      const toplink = join(context.config.reposDir, 'f40', String(pooled.id), 'i386');
      const location = fs.readFileSync(join(toplink, 'pkglist'), 'utf8').trim();
      expect(fs.statSync(join(toplink, location)).mode & 0o777).toBe(0o644);
      expect(fs.readFileSync(join(toplink, location))).toEqual(
        fs.readFileSync(at('docs/docs-1.10-1.noarch.rpm')),
      );

      fs.rmSync(context.config.reposDir, { recursive: true });
      const dnf = new Dnf(join(folder, 'dnf'));
      fs.copyFileSync(join(site, 'f40.repo'), join(dnf.reposDir, 'f40.repo'));
      expect(await dnf.run('--forcearch=x86_64', 'install', 'docs')).toContain('Key imported successfully');
      expect(dnf.read('/usr/share/docs/version')).toBe('1.10-1\n');
    });

    it.skipIf(lacksTools('mvn'))(
      'gives Maven a range of versions and a snapshot, with strict checksums',
      async () => {
        const { folder, context, request } = await world([]);
        const named = (version) =>
          `<groupId>org.example</groupId><artifactId>top</artifactId><version>${version}</version>`;
        const pom = (body) =>
          `<project><modelVersion>4.0.0</modelVersion><packaging>pom</packaging>${body}</project>`;
        for (const version of ['1.9', '1.10', '3-SNAPSHOT'])
          writeFiles(folder, { [`m/${version}.pom`]: pom(named(version)) });
        await importFiles(context, [join(folder, 'm')], { tags: ['f40'] });
        const { url } = await request('f40 --maven');
        writeFiles(folder, {
          'pom.xml': pom(`<parent>${named('[1,2)')}</parent><artifactId>app</artifactId><version>1</version>
          <repositories><repository><id>central</id><url>${url}/maven</url></repository></repositories>
          <dependencyManagement><dependencies><dependency>${named('3-SNAPSHOT')}<type>pom</type><scope>import</scope>
          </dependency></dependencies></dependencyManagement>`),
        });
        const flags = ['--batch-mode', '--strict-checksums', '--offline', '-Daether.offline.protocols=file'];
        const { status, stdout } = await run(
          'mvn',
          [...flags, `-Dmaven.repo.local=${folder}/local`, 'validate'],
          {
            cwd: folder,
            env: { MAVEN_OPTS: '-XX:TieredStopAtLevel=1' },
          },
        );
        expect(status, stdout).toBe(0);
        expect(stdout.match(/(?<=Downloaded from .*\/)top-\S+/g)).toEqual([
          'top-1.10.pom',
          'top-3-SNAPSHOT.pom',
        ]);
      },
    );

    it('lays out poms and jars as a Maven repo', async () => {
      const { folder, context, cli, request } = await world([]);
      const jar = Buffer.concat([Buffer.from('PK\x05\x06'), Buffer.alloc(18)]);
      const pom = (version) =>
        Buffer.from(
          `<?xml version="1.0" encoding="ISO-8859-1"?><project><name>Søren &oslash;</name><artifactId>lib</artifactId>
        <parent><groupId>org.example</groupId><artifactId>top</artifactId><version>\${revision}</version></parent>
        <properties><revision>${version}</revision></properties></project>`,
          'latin1',
        );
      writeFiles(join(folder, 'm'), {
        'a/lib-1.10.pom': pom('1.10'),
        'a/lib-1.10.jar': jar,
        'a/lib-1.10-sources.jar': jar,
        'b/pom.xml': pom('1.10-rc1'),
        'b/target/lib-1.10-rc1.jar': jar,
        'c/lib-2-SNAPSHOT.pom': pom('2-SNAPSHOT'),
        'lone-1.jar': jar,
        'a/lib-1.10-tests.jar': jar.subarray(0, 10),
        'bad.pom': pom('../..'),
      });
      const { refused } = await importFiles(context, [join(folder, 'm'), join(folder, 'm/b/pom.xml')], {
        tags: ['f40'],
      });
      expect(refused.map(({ path }) => basename(path))).toEqual([
        'bad.pom',
        'lib-1.10-tests.jar',
        'lone-1.jar',
      ]);
      expect(fs.existsSync(join((await request('f40')).path, 'maven'))).toBe(false);

      await cli('tag edit f40 --maven');
      const home = join((await request('f40 --current')).path, 'maven/org/example/lib');
      const read = (name) => fs.readFileSync(join(home, name));
      expect(read('maven-metadata.xml').toString().replace(/\s+/g, '')).toContain(
        '<latest>2-SNAPSHOT</latest><release>1.10</release><versions><version>1.10-rc1</version><version>1.10</version>',
      );
      for (const name of [
        'maven-metadata.xml',
        '1.10/lib-1.10-sources.jar',
        '1.10-rc1/lib-1.10-rc1.pom',
        '1.10-rc1/lib-1.10-rc1.jar',
      ]) {
        expect(read(`${name}.sha1`).toString()).toBe(createHash('sha1').update(read(name)).digest('hex'));
      }
    });
  },
);
