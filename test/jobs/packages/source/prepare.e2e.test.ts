import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { openBuilder } from '../../../../src/builders/registry.js';
import { Repository } from '../../../../src/git/repository.js';
import { listPackages } from '../../../../src/jobs/packages/lists/list.js';
import {
  type PrepareRequest,
  prepareSource,
  queryDistgit,
} from '../../../../src/jobs/packages/source/prepare.js';
import { readRpmOutput } from '../../../builders/specs.js';
import { type Files, writeFiles } from '../../../support/folders.js';
import { TestRepo, addSubmodule } from '../../../support/git.js';
import { trackInLfs } from '../../../support/lfs.js';
import { lacks, lacksTools } from '../../../support/needs.js';
import { QUICK_SPEC } from '../../../support/rpms.js';
import { contextIn, tempFolder } from '../../../support/workspace.js';

const SPEC = `Name: widget
Version: XXX
Release: %autorelease
Summary: A widget
License: MIT
Source0: https://example.org/widget-%{version}.tar.gz
BuildArch: noarch

%description
Version: this line is prose.

%prep
%autosetup -n %{name}-src-%{upstream_version}

%install
install -D README %{buildroot}/usr/share/widget/out

%files
/usr/share/widget

%changelog
%autochangelog
`;

async function setUp(
  files: Files,
  { spec = SPEC as string | Buffer, build = {}, settings = {}, project = {} } = {},
) {
  const top = tempFolder();
  const upstream = TestRepo.create(join(top, 'acme-widget'));
  upstream.commit('First', { README: 'hello\n', ...files });
  const distgit = TestRepo.create(join(top, 'distgit'));
  distgit.commit('Spec', { 'widget.spec': spec });
  const projects = {
    widget: { ...project, original: upstream.path, package: { distgit: distgit.path, ...settings } },
  };
  const context = contextIn(top, { build, projects });
  const [definition] = (await listPackages(context)).packages;
  const [source, specs] = await Promise.all(
    [upstream, distgit].map(({ path }) => Repository.open(join(path, '.git'))),
  );
  onTestFinished(() => [source, specs].forEach((repository) => repository.close()));

  async function prepare(request: Partial<PrepareRequest> = {}) {
    const folder = mkdtempSync(join(top, 'prepared-'));
    const prepared = await prepareSource(context, {
      definition,
      source: { repository: source, commit: upstream.git('rev-parse', 'HEAD') },
      distgit: { repository: specs, commit: distgit.git('rev-parse', 'HEAD') },
      time: new Date('2024-05-06T07:08:09Z'),
      folder,
      ...request,
    });
    const archive = join(
      folder,
      readdirSync(folder).find((name) => /\.(gz|gem)$/.test(name))!,
    );
    const listing = execFileSync('tar', ['-tf', archive], { encoding: 'utf8' });
    return { ...prepared, folder, archive, files: listing.split('\n').filter((name) => /[^/]$/.test(name)) };
  }
  async function buildRpm(folder: string) {
    const request = {
      folder,
      resultDir: join(top, 'out'),
      logFile: join(top, 'log'),
      macros: { dist: '.el9' },
    };
    const result = await openBuilder(context).build(request);
    if (result.status !== 'succeeded') throw new Error(result.excerpt);
    return result.binaryRpms[0];
  }
  return { top, context, definition, upstream, distgit, source, prepare, buildRpm };
}

/** The times that an archive gives its files. Two runs within one second would agree on the time of day. */
function timesIn(archive: string) {
  const listing = execFileSync('tar', ['-tvf', archive, '--utc', '--full-time'], { encoding: 'utf8' });
  return [...new Set(listing.match(/\d{4}-\S+ \S+/g))].map((time) => Date.parse(`${time}Z`) / 1000);
}
const timeOf = (upstream: TestRepo) => Number(upstream.git('log', '-1', '--format=%ct'));

describe.skipIf(lacksTools('rpmbuild', 'bwrap'))('preparing a build', () => {
  it('keeps the dist tag under %autorelease, leaves the description alone, and follows %setup', async () => {
    const { upstream, prepare, buildRpm } = await setUp({}, { build: { 'keep-changelog': true } });
    upstream.git('tag', 'v1.2.0-rc1');
    const prepared = await prepare();
    const release = `0.20240506070809.${upstream.git('rev-parse', '--short=7', 'HEAD')}`;
    expect(prepared).toMatchObject({ version: '1.2.0', release, upstreamVersion: '1.2.0-rc1', warnings: [] });
    expect(prepared.files).toEqual(['widget-src-1.2.0-rc1/README']);
    const rpm = await buildRpm(prepared.folder);
    expect(execFileSync('rpm', ['-qp', '--qf', '%{nvr}|%{description}', rpm], { encoding: 'utf8' })).toBe(
      `widget-1.2.0-${release}.el9|Version: this line is prose.`,
    );
    expect(readRpmOutput(rpm)).toBe('hello\n');
  });

  it('makes the same tarball twice, without what is export-ignore, and names submodules', async () => {
    const { upstream, prepare } = await setUp({
      '.gitattributes': '.git* export-ignore\nci export-ignore\n',
      '.gitmodules': '[submodule "zlib"]\n\tpath = vendor/zlib\n',
      'ci/run': '',
    });
    const first = await prepare();
    expect(timesIn(first.archive)).toEqual([timeOf(upstream)]);
    expect(readFileSync((await prepare()).archive)).toEqual(readFileSync(first.archive));
    expect(first).toMatchObject({
      version: '0.0.1',
      files: ['widget-src-0.0.1/README'],
      warnings: [expect.stringContaining('Submodules are left out of the tarball: vendor/zlib')],
    });
  });

  it.skipIf(lacksTools('git-lfs'))(
    'puts submodules and files in Git LFS into the tarball, the same each time',
    async () => {
      const { upstream, prepare } = await setUp(
        { '.gitattributes': '.git* export-ignore\nignored export-ignore\n' },
        { project: { submodules: true } },
      );
      const library = TestRepo.create(join(upstream.path, '../library'));
      trackInLfs(library);
      library.commit('Data', { 'data.bin': 'content' });
      for (const path of ['lib', 'ignored']) addSubmodule(upstream, path, '../library');
      const first = await prepare();
      expect(first.warnings).toEqual([]);
      expect(first.files).toEqual(
        ['README', 'lib/.gitattributes', 'lib/data.bin'].map((name) => `widget-src-0.0.1/${name}`),
      );
      expect(execFileSync('tar', ['-xOf', first.archive, first.files[2]]).toString()).toBe('content');
      expect(timesIn(first.archive)).toEqual([timeOf(upstream)]);
      expect(readFileSync((await prepare()).archive)).toEqual(readFileSync(first.archive));
    },
  );

  it("does not count a landing's patches as commits after upstream's tag", async () => {
    const { upstream, source, prepare } = await setUp({});
    upstream.git('tag', '2.0');
    const base = upstream.git('rev-parse', 'HEAD');
    const commit = upstream.commit('Our patch', { README: 'patched\n' });
    expect((await prepare({ source: { repository: source, commit, base } })).version).toBe('2.0');
    expect((await prepare()).version).toBe('2.1');
  });

  it('takes the version of a Puppet module from its metadata, raised once that version is tagged', async () => {
    const metadata = (version: string) => ({
      'metadata.json': `\uFEFF{"name": "a-b", "version": "${version}"}`,
    });
    const spec = SPEC.replace(/%autosetup.*/, '');
    const { upstream, prepare } = await setUp({ ...metadata('3.4.1'), 'setup.py': 'exit(1)' }, { spec });
    upstream.git('tag', 'v3.4.1');
    expect((await prepare()).files).toContain('acme-widget-3.4.1/README');
    upstream.commit('More');
    expect((await prepare()).version).toBe('3.4.2');
    upstream.commit('Next', metadata('4.0.0-rc0'));
    expect(await prepare()).toMatchObject({ version: '4.0.0', upstreamVersion: '4.0.0-rc0' });
    upstream.commit('Old style', { 'metadata.json': null, Modulefile: "# version '9'\nversion '5.1.0'\n" });
    expect((await prepare()).version).toBe('5.1.0');
    upstream.commit('Bad', { Modulefile: "version '1%(reboot)'\n" });
    expect(await prepare()).toMatchObject({
      version: '3.4.2',
      warnings: [expect.stringContaining('from the tags')],
    });
  });

  it.each([
    ['CRLF and a byte-order mark', `\uFEFF${QUICK_SPEC}\n${SPEC}`.replaceAll('\n', '\r\n')],
    ['Latin-1', Buffer.from(SPEC.replace('A widget', `A wïdget\n${QUICK_SPEC}`), 'latin1')],
  ])('builds a spec that is saved with %s', async (_name, spec) => {
    const { prepare, buildRpm } = await setUp({}, { spec });
    expect(readRpmOutput(await buildRpm((await prepare()).folder))).toBe('hello\n');
  });

  it('finds the spec in a subfolder, and follows links only inside the distgit', async () => {
    const { top, distgit, prepare } = await setUp({}, { settings: { 'distgit-path': '/rpm/' } });
    await expect(prepare()).rejects.toThrow('The distgit has no folder rpm');
    writeFiles(distgit.path, { 'rpm/other.spec': '' });
    symlinkSync('../widget.spec', join(distgit.path, 'rpm/widget.spec'));
    distgit.commit('Move');
    expect((await prepare()).spec).toBe('widget.spec');
    symlinkSync(join(top, 'ligase.yaml'), join(distgit.path, 'rpm/leak'));
    await expect(prepare({ distgit: { folder: distgit.path } })).rejects.toThrow('rpm/leak is a link');
    rmSync(join(distgit.path, 'rpm/leak'));
    symlinkSync('../.git/config', join(distgit.path, 'rpm/leak'));
    await expect(prepare({ distgit: { folder: distgit.path } })).rejects.toThrow('rpm/leak is a link');
  });

  it('runs the pre-processing commands in order, and reports one that fails', async () => {
    const preprocess = ['"$LIGASE_CONFIG_DIR/hook"', 'test -z "$FAIL" || { echo no luck; exit 1; }'];
    const { top, prepare } = await setUp({}, { build: { preprocess } });
    writeFiles(top, {
      hook: '#!/bin/sh\nsed -i "s/A widget/$DLRN_PACKAGE_NAME $(cat $DLRN_SOURCEDIR/README)/" *.spec',
    });
    expect(readFileSync(join((await prepare()).folder, 'widget.spec'), 'utf8')).toContain(
      'Summary: widget hello',
    );
    await expect(prepare({ env: { FAIL: '1' } })).rejects.toThrow('build.preprocess failed: no luck');
    writeFiles(top, { hook: '#!/bin/sh\nln -sf "$LIGASE_CONFIG_DIR/ligase.yaml" widget.spec' });
    await expect(prepare()).rejects.toThrow('widget.spec is not a plain file');
  });

  it('blames the package for a tree that git will not write, so that later commits are still built', async () => {
    const { distgit, prepare } = await setUp({});
    const entry = `100644 blob ${distgit.git('rev-parse', 'HEAD:widget.spec')}\t${'x'.repeat(300)}\n`;
    const tree = execFileSync('git', ['mktree'], {
      cwd: distgit.path,
      input: entry,
      encoding: 'utf8',
    }).trim();
    distgit.git('update-ref', 'HEAD', distgit.git('commit-tree', '-m', 'Long', tree));
    await expect(prepare()).rejects.toMatchObject({ result: { status: 'failed' } });
  });

  it('has a template rendered by renderspec, here a fake', async () => {
    const { top, distgit, prepare } = await setUp({}, { build: { expose: ['tools'] } });
    writeFiles(top, { 'tools/renderspec': '#!/bin/sh\nsed "s/{{ summary }}/$(cat "$6")/" "$7" >"$4"' });
    vi.stubEnv('PATH', `${top}/tools:${process.env.PATH}`);
    onTestFinished(() => void vi.unstubAllEnvs());
    const template = SPEC.replace('A widget', '{{ summary }}');
    distgit.commit('Template', {
      'widget.spec': null,
      'widget.spec.j2': template,
      'epoch/fedora.yaml': 'Rendered',
    });
    expect(readFileSync(join((await prepare()).folder, 'widget.spec'), 'utf8')).toContain(
      'Summary: Rendered',
    );
  });

  it('fetches further sources only when told to', async () => {
    const server = createServer((request, response) => response.end(`from ${request.url}`));
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    onTestFinished(() => void server.close());
    const spec = `Source1: http://127.0.0.1:${(server.address() as AddressInfo).port}/%{dlrn}#/extra.txt\n${SPEC}`;
    expect((await (await setUp({}, { spec })).prepare()).warnings).toEqual([
      expect.stringContaining('has no extra.txt'),
    ]);
    const { folder } = await (await setUp({}, { spec, build: { 'download-sources': true } })).prepare();
    expect(readFileSync(join(folder, 'extra.txt'), 'utf8')).toBe('from /1');
  });

  it("reads a distgit's spec without the source", async () => {
    const { context, definition, distgit } = await setUp(
      {},
      { spec: `%if 0%{?dlrn}\nBuildRequires: gadget\n%endif\n${SPEC}` },
    );
    expect((await queryDistgit(context, definition, { folder: distgit.path })).buildRequires).toEqual([
      'gadget',
    ]);
  });

  describe.skipIf(lacks('python3-pbr', existsSync('/usr/bin/pbr')))('of a Python project', () => {
    it("makes pbr's sdist, the same each time", async () => {
      const { upstream, prepare } = await setUp({
        'setup.py': 'import setuptools\nprint("noise")\nsetuptools.setup(setup_requires=["pbr"], pbr=True)\n',
        'setup.cfg': '[metadata]\nname = widget\n',
      });
      upstream.git('tag', '2.0.0');
      upstream.commit('Fix');
      const first = await prepare();
      expect(first).toMatchObject({ version: '2.0.1', upstreamVersion: '2.0.1.dev1' });
      expect(first.files).toEqual(
        expect.arrayContaining(['PKG-INFO', 'ChangeLog'].map((name) => `widget-src-2.0.1.dev1/${name}`)),
      );
      expect(timesIn(first.archive)).toEqual([timeOf(upstream)]);
      expect(readFileSync((await prepare()).archive)).toEqual(readFileSync(first.archive));
    });

    it('builds from pyproject.toml, unless that only configures tools', async () => {
      const { upstream, prepare } = await setUp({ 'pyproject.toml': '[tool.black]\n', 'notes.txt': '' });
      expect((await prepare()).version).toBe('0.0.1');
      const system = '[build-system]\nrequires = []\nbuild-backend = "setuptools.build_meta"\n';
      upstream.commit('Package', {
        'pyproject.toml': `${system}[project]\nname = "widget"\nversion = "1.2.3.post1"\n`,
      });
      const { version, files } = await prepare();
      expect(version).toBe('1.2.3.post1');
      expect(files).not.toContain('widget-src-1.2.3.post1/notes.txt');
    });

    it('runs setup.py in isolation, and reports its error', async () => {
      const { top, upstream, prepare } = await setUp({});
      upstream.commit('Pry', { 'setup.py': `open("${top}/ligase.yaml")` });
      await expect(prepare()).rejects.toThrow(/^Making the sdist failed: FileNotFoundError/);
    });
  });

  it.skipIf(lacksTools('gem'))('makes a gem, the same each time', async () => {
    const gemspec = `Gem::Specification.new("widget", "1.8.0.pre") { |s| s.summary = "A"; s.authors = ["B"]; s.files = \`git ls-files\`.split }`;
    const { upstream, prepare } = await setUp({ 'widget.gemspec': gemspec });
    const first = await prepare();
    expect(first).toMatchObject({
      version: '1.8.0',
      archive: expect.stringMatching(/widget-1\.8\.0\.pre-0\.\d+\.\w+\.gem$/),
    });
    expect(timesIn(first.archive)).toEqual([timeOf(upstream)]);
    expect(readFileSync((await prepare()).archive)).toEqual(readFileSync(first.archive));
  });
});
