import { appendFileSync, existsSync, readFileSync, readdirSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { GREETER, GREETER_SPEC, GREETER_TEST } from '../../src/setup/demo-sources.js';
import { ligase, run } from '../support/command.js';
import { Dnf } from '../support/dnf.js';
import { TestRepo, git } from '../support/git.js';
import { lacksTools } from '../support/needs.js';
import { tempFolder } from '../support/workspace.js';

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c', 'dnf'))('the main job', () => {
  async function setUp() {
    const cwd = tempFolder();
    const upstream = TestRepo.create(join(cwd, 'greeter'));
    upstream.commit('Start', { greeter: GREETER('Hello', 'Bye'), 'test.sh': GREETER_TEST });
    const distgit = TestRepo.create(join(cwd, 'distgit'));
    distgit.commit('Spec', { 'greeter.spec': GREETER_SPEC });
    const command = (...args: string[]) => ligase(args, { cwd });
    expect(await command('init', 'greeter', '--test', 'sh test.sh', '--distgit', 'distgit')).toMatchObject({
      status: 0,
    });
    return { cwd, upstream, distgit, command, replica: new TestRepo(join(cwd, 'greeter.git')) };
  }

  it('turns an upstream commit into a tested, patched RPM, and keeps a failing one out', async () => {
    const { cwd, upstream, distgit, command, replica } = await setUp();
    git(cwd, 'clone', '--quiet', '--branch', 'main-patches', 'greeter.git', 'work');
    const work = new TestRepo(join(cwd, 'work'));
    work.commit('Ours', { greeter: GREETER('Hello', 'Our patch') });
    work.git('push', '--quiet');
    expect(await command('run')).toMatchObject({ status: 0 });

    const good = upstream.commit('Good', { greeter: GREETER('Upstream change', 'Bye') });
    const bad = upstream.commit('Bad', { greeter: GREETER('Bad change', 'Bye').replace('${1:-world}', '') });
    const result = await command('run');
    expect(result.status).toBe(1);
    expect(result.stdout).toContain('FAIL: the greeting does not name its reader');
    expect(replica.heads()['main']).toBe(good);
    expect(replica.git('rev-list', 'main-tag')).not.toContain(bad);

    const repos = join(cwd, '.ligase/repos');
    const dnf = new Dnf(join(cwd, 'dnf'), join(repos, 'current'));
    await dnf.install('greeter');
    expect(dnf.read('usr/bin/greeter')).toBe(GREETER('Upstream change', 'Our patch'));
    expect(
      readdirSync(repos, { recursive: true }).filter(
        (path) => /\.noarch\.rpm$/.test(`${path}`) && /^\w\w\//.test(`${path}`),
      ),
    ).toHaveLength(2);

    const state = () => git(join(cwd, '.ligase/state.git'), 'rev-parse', 'state');
    const [before, current] = [state(), realpathSync(join(repos, 'current'))];
    await command('run');
    expect(state()).toBe(before);

    const spec = distgit.commit('Reword', {
      'greeter.spec': GREETER_SPEC.replace('Greets its', 'Hails its'),
    });
    await command('build');
    expect(realpathSync(join(repos, 'current'))).not.toBe(current);
    expect(readFileSync(join(repos, 'consistent/versions.csv'), 'utf8')).toContain(spec);
    const status = await command('--json', 'status');
    expect(status.json().branches).toMatchObject([{ project: 'greeter', standing: { lag: 1 } }]);
  });

  it('holds a commit that passes its tests but does not build, with package.gate', async () => {
    const { cwd, upstream, command, replica } = await setUp();
    appendFileSync(join(cwd, 'ligase.yaml'), '      gate: true\n');
    const good = upstream.commit('Good', { NEWS: 'news' });
    upstream.commit('Drop the program', { greeter: null, 'test.sh': 'true' });
    const result = await command('run');
    expect(result.stdout).toMatch(/"Drop the program" failed its tests. Test "package-gate"/);
    expect(result.stdout).toContain("cannot stat 'greeter'");
    expect(replica.heads()['main']).toBe(good);
  });

  it('is what the demo runs, whose last line installs the package', async () => {
    const dir = join(tempFolder(), 'a demo');
    const { status, stdout, stderr } = await ligase(['demo', '--dir', dir]);
    expect(status, stderr).toBe(0);
    expect(stdout).toMatch(/"Shorten the greeting" failed/);
    const line = stdout.trim().split('\n').at(-1)!;
    expect(line).toMatch(/^sudo dnf install/);
    const installed = await run('sh', [
      '-c',
      line.replace('sudo', process.getuid!() === 0 ? '' : 'unshare --map-root-user'),
    ]);
    expect(existsSync(join(dir, 'root/usr/bin/greeter')), installed.stderr).toBe(true);
    expect(readFileSync(join(dir, 'root/usr/bin/greeter'), 'utf8')).toBe(
      GREETER('Good morning', 'Patched and packaged downstream.'),
    );
  });
});
