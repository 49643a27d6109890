import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { withClone } from '../../../../src/git/repository.js';
import { removeTree } from '../../../../src/host/fs/files.js';
import { listPackages } from '../../../../src/jobs/packages/lists/list.js';
import { fetchFirstRef } from '../../../../src/jobs/packages/lists/refs.js';
import { type Files, writeFiles } from '../../../support/folders.js';
import { TestRepo } from '../../../support/git.js';
import { contextIn, tempFolder } from '../../../support/workspace.js';

function repoWith(files: Files = {}) {
  const repo = TestRepo.create(tempFolder());
  repo.commit('First', files);
  return repo;
}

describe('ligase.yaml', () => {
  it("builds the first watched branch, the one named, or upstream's default", async () => {
    const upstream = repoWith();
    upstream.git('branch', '--move', 'trunk');
    const original = { url: upstream.path, 'watch-branches': { 'stable/1': 'one', trunk: null } };
    const project = (settings: object = {}, keys: object = {}) => ({
      original,
      replica: './replica.git',
      ...keys,
      package: { distgit: './distgit.git', ...settings },
    });
    const projects = {
      first: project(),
      named: project({ branch: 'trunk', name: 'renamed' }),
      all: project({}, { original: upstream.path }),
      direct: project({}, { replica: undefined }),
      unwatched: project({ branch: 'other' }),
      twin: project({ name: 'first' }),
      followed: { original },
    };
    const { packages, problems } = await listPackages(contextIn(tempFolder(), { projects }));
    expect(packages.map(({ name, replica, sourceRefs }) => [name, replica?.branch, sourceRefs])).toEqual([
      ['first', 'one', ['stable/1']],
      ['renamed', 'trunk', ['trunk']],
      ['all', 'trunk', []],
      ['direct', undefined, ['stable/1']],
    ]);
    expect(problems.map(({ message }) => message)).toEqual([
      'package.branch is "other", which is not watched',
      'Both first and twin build a package of this name',
    ]);
  });
});

const INFO = {
  'rdo.yml': `import: [tags/all.yml]
package-default:
  name: python-%(project)s
  upstream: https://example.org/%(project)s
  master-distgit: https://example.org/%(project)s-distgit
package-configs:
  core: {name: 'core-%(project)s', maintainers: [core@example.org], component: common}
packages:
- {project: a, conf: core, review-origin: 'ssh://review.example.org:29418/rpms/a.git', tags: {old: }}
- {project: b, maintainers: [b@example.org], distgit-path: /specs/%(project)s, build-tags-only: }
- {project: c, tags: {old: }}
`,
  'tags/all.yml': `packages:
- {project: a, tags: {new: {source-branch: 1.10, component: compute}}}
- {project: b, maintainers: [more@example.org], tags: {new-uc: }}
`,
};

describe('rdoinfo', () => {
  const rdoinfo = { release: 'new', 'source-branch': 'stable/new', 'distgit-branch': 'new-rdo' };
  const listOf = (files: Files, settings: object = {}) => {
    const infoRepo = tempFolder();
    writeFiles(infoRepo, { ...INFO, ...files });
    return listPackages(
      contextIn(tempFolder(), { 'package-lists': { rdoinfo: { ...rdoinfo, ...settings } } }),
      { infoRepo },
    );
  };

  it('merges imports, and applies the default, the template, the package and its release in turn', async () => {
    expect(await listOf({})).toMatchObject({
      problems: [],
      packages: [
        {
          name: 'core-a',
          upstream: { url: 'https://example.org/a' },
          sourceRefs: ['1.10'],
          distgit: {
            refs: ['new-rdo', 'rpm-master'],
            review: { location: 'review.example.org:29418', name: 'rpms/a' },
          },
          maintainers: ['core@example.org'],
          component: 'compute',
          tagsOnly: false,
        },
        {
          name: 'python-b',
          sourceRefs: ['stable/new', 'unmaintained/new', 'new-eol', 'master', 'main'],
          distgit: { url: 'https://example.org/b-distgit', path: 'specs/b' },
          maintainers: ['b@example.org', 'more@example.org'],
          tagsOnly: true,
        },
      ],
    });
  });

  it('imports from another repository', async () => {
    const other = repoWith({ 'more.yml': 'packages: [{project: far, tags: [new]}]' });
    const url = 'ssh://git.example.org/info';
    vi.stubEnv('GIT_CONFIG_COUNT', '1');
    vi.stubEnv('GIT_CONFIG_KEY_0', `url.${other.path}.insteadOf`);
    vi.stubEnv('GIT_CONFIG_VALUE_0', url);
    onTestFinished(() => void vi.unstubAllEnvs());
    const text = `remote-info: {other: {remote_git_info: '${url}'}}\nimport: [{other: more.yml}]`;
    expect(await listOf({ 'tags/all.yml': text })).toMatchObject({
      packages: [{ name: 'python-far' }],
      problems: [],
    });
  });

  it('falls back only where it may', async () => {
    const refsOf = async (settings: object) => {
      const { sourceRefs, distgit } = (await listOf({}, settings)).packages[1];
      return [...sourceRefs, ...distgit.refs];
    };
    expect(await refsOf({ 'fallback-to-master': false })).toEqual([
      'stable/new',
      'unmaintained/new',
      'new-eol',
      'new-rdo',
    ]);
    expect(await refsOf({ 'nonfallback-branches': ['stable', '.*-rdo'] })).toEqual(['stable/new', 'new-rdo']);
  });

  it.each([
    ['distgit-path: "a\\0"', 'distgit-path: has control characters'],
    [`upstream: /${'a'.repeat(2048)}`, 'upstream: is longer than 2048'],
    [`maintainers: [${'a,'.repeat(101)}]`, 'maintainers: has more than 100'],
    ['conf: cor', 'package-configs has no "cor"'],
    ['name: ../%(project)s', 'name: "../d" is not valid'],
    ['upstream: --upload-pack=x', 'upstream: "--upload-pack=x" is not valid'],
    ['distgit-path: ../..', 'distgit-path: "../.." is not valid'],
    ['component: "%(gone)s"', 'component: %(gone)s names no text'],
  ])('reports the faulty package %#, and lists the others', async (line, message) => {
    const { packages, problems } = await listOf({
      'tags/all.yml': `${INFO['tags/all.yml']}- project: d\n  tags: {new: }\n  ${line}\n`,
    });
    expect(packages).toHaveLength(2);
    expect(problems).toMatchObject([{ subject: 'd in rdoinfo', message: expect.stringContaining(message) }]);
  });

  it.each([
    ['import: rdo.yml', /rdo.yml imports itself/],
    ['import: [../outside.yml]', /all.yml:1: import.0: /],
    ['import: [gone.yml]', /gone.yml: there is no such file/],
    ['import: [{far: a.yml}]', /all.yml:1: import.0: remote-info gives no remote_git_info for "far"/],
    ['packages:\n- name: x', /all.yml:2: packages.0.project: is missing/],
    ['', /rdo.yml lists no package with the tag new/],
  ])('reports a file that holds %j', async (text, message) => {
    expect((await listOf({ 'tags/all.yml': text })).problems).toMatchObject([
      { message: expect.stringMatching(message) },
    ]);
  });

  it('follows its repository, works from the clone without fetching, and gives way to a project', async () => {
    const repo = repoWith(INFO);
    const projects = { 'core-a': { original: '/ours', package: { distgit: '/ours-distgit' } } };
    const context = contextIn(tempFolder(), { projects, 'package-lists': { rdoinfo: repo.path } });
    const upstreams = async (noFetch = false) =>
      (await listPackages(context, { noFetch })).packages.map(({ upstream }) => upstream.url);
    expect(await upstreams()).toEqual(['/ours', 'https://example.org/b', 'https://example.org/c']);
    repo.commit('Move', { 'tags/all.yml': 'packages: [{project: c, upstream: /moved}]' });
    expect((await upstreams())[2]).toBe('/moved');
    await removeTree(repo.path);
    expect(await upstreams(true)).toHaveLength(3);
    expect(await listPackages(context)).toMatchObject({
      packages: [{ name: 'core-a' }],
      problems: [{ subject: 'rdoinfo' }],
    });
  });
});

describe('gitrepo', () => {
  const files = {
    'rpms/a/a.spec': 'Name: py-a\nVersion: 1.2~rc1\nURL: https://example.org/%{name}\n',
    'rpms/b/b.spec.j2':
      "{% set upstream_version = upstream_version('3.0') %}\nVCS: git:https://example.org/b.git\n",
    'rpms/c/c.spec': 'Version: XXX\n',
    'rpms/skipped/s.spec': '',
    'rpms/notes/README': '',
    'rpms/README': '',
  };
  const listOf = (settings: object) => {
    const gitrepo = { repo: repoWith(files).path, directories: '/rpms', skip: 'skipped', ...settings };
    return listPackages(contextIn(tempFolder(), { 'package-lists': { gitrepo } }));
  };

  it('lists each folder that holds a spec, with the upstream that the spec names', async () => {
    expect(await listOf({})).toMatchObject({
      packages: [
        {
          name: 'a',
          upstream: { url: 'https://example.org/py-a' },
          sourceRefs: [],
          distgit: { path: 'rpms/a' },
        },
        { name: 'b', upstream: { url: 'https://example.org/b.git' } },
      ],
      problems: [{ subject: 'c', next: expect.stringContaining('gitrepo.upstream') }],
    });
  });

  it("takes upstreams from the settings, and pins the spec's version", async () => {
    const { packages } = await listOf({
      upstream: '/git/%(name)s',
      upstreams: { b: '/other' },
      'use-version-from-spec': true,
    });
    expect(packages.map(({ upstream, sourceRefs }) => [upstream.url, ...sourceRefs])).toEqual([
      ['/git/a', '1.2rc1', 'v1.2rc1'],
      ['/other', '3.0', 'v3.0'],
      ['/git/c'],
    ]);
  });
});

it('finds the first of some refs that is a branch, a tag or a commit', async () => {
  const repo = repoWith();
  const first = repo.git('rev-parse', 'HEAD');
  const second = repo.commit('Second');
  await withClone(join(tempFolder(), 'base'), 'clone', async (clone) => {
    const find = (...refs: string[]) =>
      fetchFirstRef(clone, { url: repo.path }, 'original', refs, { tags: true });
    expect(await find()).toEqual({ name: 'main', commit: second, pinned: false });
    expect(await find('gone', first.slice(0, 10), 'main')).toMatchObject({ commit: first, pinned: true });
    // A tag can appear while no branch moves.
    repo.git('tag', '--annotate', '--message=End', 'zed-eol', first);
    expect(await find('stable/zed', 'zed-eol', 'main')).toEqual({
      name: 'zed-eol',
      commit: first,
      pinned: true,
    });
    for (const name of ['-rf', '$(id)\u2028\u00a0']) {
      repo.git('update-ref', `refs/heads/${name}`, first);
      repo.git('symbolic-ref', 'HEAD', `refs/heads/${name}`);
      expect(await find()).toEqual({ name, commit: first, pinned: false });
    }
    await expect(find('a', 'b')).rejects.toThrow('has no branch, tag or commit named a or b');
  });
});
