// The README's way in for an existing fork, with the built command.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { LIGASE, ligase, start } from '../support/command.js';
import { TestRepo } from '../support/git.js';
import { tempFolder } from '../support/workspace.js';

/** The fork's branch is `downstream`. It deleted upstream's CI and raised a dependency, and upstream has changed both since. */
function existingFork() {
  const cwd = tempFolder();
  const upstream = TestRepo.create(join(cwd, 'dns'));
  upstream.commit('Start', { '.github/ci.yml': '1', 'requirements.txt': 'idna==2.0\n', 'main.py': '1\n' });
  const work = TestRepo.create(join(cwd, 'work'));
  work.git('pull', '--quiet', upstream.path, 'main');
  work.commit('Our build', { '.github/ci.yml': null, Dockerfile: 'ours' });
  upstream.commit('Earlier', { 'main.py': '2\n' });
  work.git('pull', '--quiet', '--no-rebase', '--no-edit', upstream.path, 'main');
  work.commit('Raise idna for a CVE', { 'requirements.txt': 'idna==3.7\n' });
  const fork = TestRepo.create(join(cwd, 'fork.git'), '--bare', '--initial-branch=downstream');
  work.git('push', '--quiet', fork.path, 'main:downstream');
  upstream.commit('Later', { '.github/ci.yml': '2', 'requirements.txt': 'idna==3.1\n', 'main.py': '3\n' });
  return { cwd, upstream, fork };
}

function enableRules(cwd: string, change = (rules: string) => rules): void {
  const file = join(cwd, 'ligase.yaml');
  writeFileSync(
    file,
    readFileSync(file, 'utf8').replace(/ *# conflict-rules:.*/s, (rules) =>
      change(rules.replaceAll('# ', '')),
    ),
  );
}

it('adopts a fork as it stands, and brings it up to date with the rules that init suggests', async () => {
  const { cwd, upstream, fork } = existingFork();
  const [refs, own] = [fork.git('for-each-ref'), fork.git('rev-parse', 'downstream')];
  const init = await ligase(['init', upstream.path, '--replica', fork.path, '--test', 'test -f Dockerfile'], {
    cwd,
  });
  expect(init.stdout).toMatch(/carries 2 patches:\n.*"Our build"\n.*"Raise idna for a CVE"/);
  expect(init.stdout).toMatch(
    /deleted +\.github\/ci\.yml\n +added +Dockerfile\n +changed +requirements\.txt/,
  );
  expect(init.stdout).toMatch(/Conflicts ahead.*\n +\.github\/ci\.yml\n +requirements\.txt\n/);
  expect(readFileSync(join(cwd, 'ligase.yaml'), 'utf8')).toMatch(
    /main: downstream.*layout: single-branch.*on-conflict: hold/s,
  );
  expect(fork.git('for-each-ref')).toBe(refs);

  expect(await ligase(['run'], { cwd })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('take: newer'),
  });
  expect(fork.git('rev-parse', 'downstream')).toBe(own);
  enableRules(cwd);
  expect(await ligase(['run'], { cwd })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('up to date'),
  });
  expect(Object.keys(fork.heads())).toEqual(['downstream']);
  expect(fork.git('log', '-1', '--format=%P', 'downstream')).toBe(
    `${own} ${upstream.git('rev-parse', 'main')}`,
  );
  expect(fork.git('grep', '', 'downstream').split('\n')).toEqual(
    ['Dockerfile:ours', 'main.py:3', 'requirements.txt:idna==3.7'].map((line) => `downstream:${line}`),
  );
});

it('leaves a replica with three branches as it is, and gives a plain copy its patches branch', async () => {
  const { cwd, upstream, fork } = existingFork();
  fork.git('branch', 'main', 'downstream~1^2');
  fork.git('symbolic-ref', 'HEAD', 'refs/heads/main');
  for (const config of ['first.yaml', 'second.yaml']) {
    const init = await ligase(['init', upstream.path, '--replica', fork.path, '--config', config, '--json'], {
      cwd,
    });
    expect(init.json()).toMatchObject({ layout: 'three-branch', branch: 'main' });
    expect(fork.heads()['main-patches']).toBe(fork.heads().main);
  }
});

it("stops a rule's command at SIGTERM, and moves no branch for it", async () => {
  const { cwd, upstream, fork } = existingFork();
  await ligase(['init', upstream.path, '--replica', fork.path], { cwd });
  enableRules(cwd, (rules) => rules.replace('take: newer', 'take: newer, run: sleep 1000'));
  const heads = fork.heads();
  const running = start(process.execPath, [LIGASE, 'run'], { cwd });
  await vi.waitFor(() => expect(running.output.stderr).toContain('running sleep'), { timeout: 120_000 });
  running.child.kill('SIGTERM');
  expect(await running.done).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Stopped by SIGTERM'),
  });
  expect(fork.heads().downstream).toBe(heads.downstream);
});
