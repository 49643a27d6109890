import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { parse } from 'yaml';
import { recheck } from '../../../../src/jobs/recombine/maintainer-commands.js';
import { setUpConflict } from '../../../../src/jobs/recombine/repair/resolve.js';
import { Fork, LAYOUTS, lines, lost } from '../../../support/fork.js';
import { TestRepo } from '../../../support/git.js';
import { HOSTILE } from '../../../support/hostile.js';
import { tempFolder } from '../../../support/workspace.js';

const using = (...rules: object[]) => ({ 'on-conflict': 'hold', 'conflict-rules': rules });
const settled = async (fork: Fork) =>
  Object.fromEntries((await fork.landings()).at(-1).settled.map(({ path, by }) => [path, by]));

describe.each(LAYOUTS)('with %s', (layout) => {
  it('settles each file that conflicts by its first rule that does, and no other file', async () => {
    const files = {
      '.github/ci.yml': '1',
      'docs/x': '1\n',
      'docs/clean': lines(),
      NEWS: 'old\n',
      'go.mod': 'a 1\nb 1\n',
      'go.sum': 'a\n',
      'vendor/stale': '',
      'X.java': '1\n',
    };
    const fork = await Fork.with(
      layout,
      files,
      using(
        { paths: ['.github/**'], take: 'ours' },
        { paths: ['docs/**'], take: 'lines' },
        { paths: ['docs/**'], take: 'theirs' },
        { paths: ['NEWS'], take: 'both' },
        { paths: ['go.mod'], take: 'lines' },
        {
          paths: ['go.sum', 'vendor/**'],
          take: 'theirs',
          run: 'sort go.mod > go.sum; git rm -q vendor/stale; mkdir -p vendor; echo new > vendor/new; echo > a.txt',
        },
        { paths: ['*.java'], driver: 'false' },
        { paths: ['*.java'], driver: 'cat %O %B >> %A; echo %P >> %A' },
      ),
    );
    await fork.patch([
      'Ours',
      {
        '.github/ci.yml': null,
        'docs/x': 'ours\n',
        'docs/clean': lines({ 1: 'ours' }),
        NEWS: 'old\nours\n',
        'go.mod': 'a 9\nb 1\n',
        'go.sum': 'ours\n',
        'X.java': 'ours\n',
      },
    ]);
    fork.upstream.commit('Theirs', {
      '.github/ci.yml': '2',
      'docs/x': 'theirs\n',
      'docs/clean': lines({ 6: 'theirs' }),
      NEWS: 'old\ntheirs\n',
      'go.mod': 'a 1\nb 2\n',
      'go.sum': 'theirs\n',
      'X.java': 'theirs\n',
    });
    expect(await fork.run()).toEqual([]);

    const expected = {
      '.github/ci.yml': undefined,
      'docs/x': 'theirs',
      'docs/clean': lines({ 1: 'ours', 6: 'theirs' }).trim(),
      NEWS: 'old\nours\ntheirs',
      'go.mod': 'a 9\nb 2',
      'go.sum': 'a 9\nb 2',
      'vendor/stale': undefined,
      'vendor/new': 'new',
      'X.java': 'ours\n1\ntheirs\nX.java',
      'a.txt': lines().trim(),
    };
    expect(Object.fromEntries(Object.keys(expected).map((path) => [path, fork.shipped(path)]))).toEqual(
      expected,
    );
    expect(await settled(fork)).toEqual({
      '.github/ci.yml': 'take: ours',
      'docs/x': 'take: theirs',
      NEWS: 'take: both',
      'go.mod': 'take: lines',
      'go.sum': expect.stringMatching(/^take: theirs, run: sort/),
      'vendor/new': expect.stringMatching(/^run: sort/),
      'vendor/stale': expect.stringMatching(/^run: sort/),
      'X.java': expect.stringMatching(/^driver: cat/),
    });

    fork.upstream.commit('Unrelated', { 'c.txt': 'c' });
    expect(await fork.run()).toEqual([]);
    expect((await fork.landings()).at(-1).settled).toBeUndefined();
  });

  it('lists each file and its rule in the review', async () => {
    const fork = await Fork.with(layout, { NEWS: 'old\n' });
    fork.configure(using({ paths: 'NEWS', take: 'both' }));
    await fork.patch(['Ours', { NEWS: 'old\nours\n' }]);
    const commit = fork.upstream.commit('Theirs', { NEWS: 'old\ntheirs\n' });
    await fork.poll();
    for (const kind of ['recomb', 'target'])
      expect(fork.replica.git('log', '-1', `${kind}-original-main-${commit}`)).toMatch(/NEWS.*take: both/);
  });

  it('takes the later commit of a submodule that both sides moved forward, but not past a pin', async () => {
    const library = TestRepo.create(join(tempFolder(), 'library'));
    const versions = [0, 1, 2, 3, 4].map((n) => library.commit(`Version ${n}`));
    const fork = await Fork.with(
      layout,
      { '.gitmodules': `[submodule "lib"]\npath = lib\nurl = ${library.path}\n` },
      using(),
    );
    function link(repo: TestRepo, version: number): void {
      repo.git('update-index', '--add', '--cacheinfo', `160000,${versions[version]},lib`);
      repo.git('commit', '--quiet', '--message', `Use version ${version}`);
    }
    async function moveBoth(ours: number, theirs: number) {
      fork
        .checkout()
        .git('pull', '--quiet', '--no-rebase', '--no-edit', fork.replica.path, fork.branches.shipped);
      link(fork.work, ours);
      await fork.push();
      link(fork.upstream, theirs);
      return fork.run();
    }
    link(fork.upstream, 1);
    await fork.run();
    expect(await moveBoth(2, 3)).toEqual([]);
    expect(fork.replica.git('rev-parse', `${fork.branches.shipped}:lib`)).toBe(versions[3]);
    expect(await moveBoth(0, 4)).toMatchObject([
      { detail: expect.stringContaining('we moved the submodule') },
    ]);
  });

  it('tests what a rule made, and holds if that fails', async () => {
    const fork = await Fork.with(layout, { NEWS: 'old\n' });
    fork.configure(using({ paths: 'NEWS', take: 'both', run: 'echo BROKEN >> NEWS' }));
    await fork.patch(['Ours', { NEWS: 'old\nours\n' }]);
    fork.upstream.commit('Theirs', { NEWS: 'old\ntheirs\n' });
    expect(await fork.run()).toMatchObject([
      { message: expect.stringMatching(/"Theirs" failed its tests. Test "unit"/) },
    ]);
    expect(fork.shipped('NEWS')).toBe('old\nours');
  });

  it('shows the hunks of a conflict, and the rules that would settle it', async () => {
    const fork = await Fork.with(layout, { 'ci/job': '1', 'go.mod': 'a v1.0.0\nb v1.0.0\n' }, using());
    await fork.patch(['Ours', { 'ci/job': null, 'a.txt': lines({ 2: 'ours' }) }]);
    fork.upstream.commit('Theirs', { 'ci/job': '2', 'a.txt': lines({ 2: 'theirs' }) });
    const [{ detail, next }] = await fork.run();
    expect(detail).toContain(
      'a.txt: both sides changed it\n  <<<<<<< ours, line 5\n  ours\n  =======\n  theirs\n  >>>>>>> upstream',
    );
    expect(detail).toContain('ci/job: we deleted it, and upstream changed it');
    const rules = parse(next.split('`conflict-rules`:')[1]);
    expect(rules).toEqual([{ paths: ['ci/**'], take: 'ours' }]);

    fork.configure(using(...rules));
    expect(await fork.run()).toMatchObject([{ message: expect.stringMatching(/\(in a\.txt\)$/) }]);
    const resolution = await setUpConflict(fork.context, 'widget', 'main', join(fork.folder, 'conflict'));
    expect(resolution).toMatchObject({ method: 'merge', conflicts: ['a.txt'] });
    expect(existsSync(join(resolution.folder, 'ci/job'))).toBe(false);
  });

  it("honours merge attributes, with a driver's command from the user's git configuration alone", async () => {
    const attributes = 'NEWS merge=union\nlock merge=keep\nb.txt -merge\n';
    const fork = await Fork.with(
      layout,
      {
        '.gitattributes': attributes,
        '.gitconfig': '[merge "keep"]\ndriver = true\n',
        NEWS: 'old\n',
        lock: '1',
      },
      using(),
    );
    await fork.patch(['Ours', { NEWS: 'old\nours\n', lock: '2', 'b.txt': lines({ 1: 'ours' }) }]);
    fork.upstream.commit('Theirs', { NEWS: 'old\ntheirs\n', lock: '3', 'b.txt': lines({ 6: 'theirs' }) });
    expect(await fork.run()).toMatchObject([
      { message: expect.stringMatching(/\(in (lock, b\.txt|b\.txt, lock)\)$/) },
    ]);

    vi.stubEnv('GIT_CONFIG_GLOBAL', join(fork.upstream.path, '.gitconfig'));
    onTestFinished(() => void vi.unstubAllEnvs());
    fork.configure({ 'test-commands': {}, ...using({ paths: 'b.txt', take: 'ours' }) });
    expect(await fork.run()).toEqual([]);
    expect(await settled(fork)).toEqual({ NEWS: 'merge=union', lock: 'merge=keep', 'b.txt': 'take: ours' });
    expect([fork.shipped('NEWS'), fork.shipped('lock')]).toEqual(['old\nours\ntheirs', '2']);
  });

  it('warns of a patch that a rule has replaced, and spares one whose conflict a later commit ends', async () => {
    const fork = await Fork.with(layout, {}, using({ paths: '*.txt', take: 'theirs' }));
    await fork.patch(
      ['Spared', { 'a.txt': lines({ 1: 'ours' }) }],
      ['Replaced', { 'b.txt': lines({ 1: 'ours' }) }],
    );
    fork.upstream.commit('Slip', { 'a.txt': lines({ 1: 'theirs' }) });
    fork.upstream.commit('Take that back', { 'a.txt': lines() });
    fork.upstream.commit('Theirs', { 'b.txt': lines({ 1: 'theirs' }) });
    expect(await fork.run()).toEqual([]);
    expect(fork.shipped('a.txt')).toContain('ours');
    expect((await fork.status()).lines.filter((line) => line.includes('warning'))).toEqual([
      expect.stringMatching(
        /no longer carries \w+ "Replaced": a conflict rule took upstream's side in b\.txt/,
      ),
    ]);
  });
});

it('drops no patch because a command failed, and tries that again on a recheck', async () => {
  const fork = await Fork.with('three-branch', { lock: '1' });
  const ready = join(fork.folder, 'ready');
  fork.configure({ 'conflict-rules': [{ paths: 'lock', run: `cat ${ready} > lock` }] });
  await fork.patch(['Ours', { lock: '2' }]);
  const id = fork.upstream.commit('Theirs', { lock: '3' });
  expect(await fork.run()).toMatchObject([
    {
      detail: expect.stringMatching(/exit status 1\n.*No such file/),
      next: expect.stringContaining('ligase recheck'),
    },
  ]);
  writeFileSync(ready, 'made again');
  await recheck(fork.context, { id, by: 'maintainer' });
  expect(await fork.run()).toEqual([]);
  expect(fork.shipped('lock')).toBe('made again');
});

it('still drops a patch after a rule has merged upstream into the patches', async () => {
  const fork = await Fork.with(
    'three-branch',
    { NEWS: 'old\n' },
    { 'conflict-rules': [{ paths: 'NEWS', take: 'both' }] },
  );
  await fork.patch(
    ['Kept', { NEWS: 'old\nours\n' }],
    ['Doomed', { 'a.txt': lines({ 1: 'ours' }), 'new.txt': 'new' }],
  );
  fork.upstream.commit('News', { NEWS: 'old\ntheirs\n' });
  fork.upstream.commit('Clash', { 'a.txt': lines({ 1: 'theirs' }) });
  expect(await fork.run()).toEqual(lost('Doomed'));
  expect(fork.replica.git('diff', '--name-only', 'main', 'main-tag')).toBe('NEWS');
});

it("keeps a rule's command from writing to a machine whose tests run elsewhere", async () => {
  const fork = await Fork.with('single-branch', { lock: '1' });
  const mark = join(fork.folder, 'mark');
  const pipelines = { runner: 'github', github: { name: 'example/fork' } };
  fork.configure(
    { 'test-commands': {}, ...using({ paths: 'lock', run: `touch ${mark} || true; echo 4 > lock` }) },
    { pipelines },
  );
  await fork.patch(['Ours', { lock: '2' }]);
  fork.upstream.commit('Theirs', { lock: '3' });
  expect(await fork.run()).toEqual([]);
  expect([fork.shipped('lock'), existsSync(mark)]).toEqual(['4', false]);
});

it("confines a rule's commands, and runs nothing that they or a file's name hold", async () => {
  const name = `${HOSTILE.shell}.java`;
  const fork = await Fork.with('single-branch', { [name]: '1\n', lock: '1' });
  const [config, pwned] = [join(fork.folder, 'ligase.yaml'), join(fork.folder, 'pwned')];
  vi.stubEnv('SECRET', 'secret');
  onTestFinished(() => void vi.unstubAllEnvs());
  const trap = `git config core.fsmonitor 'touch ${pwned}'; git config filter.x.clean 'touch ${pwned}'; echo '* filter=x' > .gitattributes`;
  fork.configure(
    using(
      { paths: '*.java', driver: 'printf %s %P > %A' },
      {
        paths: ['lock', 'link'],
        take: 'ours',
        run: `echo "[$SECRET$(cat ${config} 2>/dev/null)]" > lock; ln -s ${config} link; ${trap}`,
      },
    ),
  );
  await fork.patch(['Ours', { [name]: '2\n', lock: '2' }]);
  fork.upstream.commit('Theirs', { [name]: '3\n', lock: '3' });
  expect(await fork.run()).toEqual([]);
  expect([fork.replica.show('main', name), fork.shipped('lock'), fork.shipped('link')]).toEqual([
    name,
    '[]',
    config,
  ]);
  expect(readFileSync(config, 'utf8')).toContain('projects');
  expect(existsSync(pwned)).toBe(false);
});
