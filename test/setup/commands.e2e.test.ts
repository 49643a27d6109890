import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ligase } from '../support/command.js';
import { writeFiles } from '../support/folders.js';
import { TestRepo } from '../support/git.js';
import { tempFolder } from '../support/workspace.js';

function setUp() {
  const cwd = tempFolder();
  const upstream = TestRepo.create(join(cwd, 'widget'));
  const commits = ['1', '2', '3'].map((name) => upstream.commit(name, { [name]: name }));
  return { cwd, upstream, commits, command: (...args: string[]) => ligase(args, { cwd }) };
}

it('init writes a working file and a replica, and overwrites nothing', async () => {
  const { cwd, upstream, commits, command } = setUp();
  upstream.git('branch', '1.10');
  const test = 'test "a: #b" != \'\'';
  expect(
    (
      await command('init', 'widget', '--branch', '1.10', '--from', 'HEAD~2', '--test', test, '--json')
    ).json(),
  ).toMatchObject({ project: 'widget', start: commits[0] });
  const written = readFileSync(join(cwd, 'ligase.yaml'), 'utf8');
  expect(await command('init', 'widget')).toMatchObject({
    status: 64,
    stderr: expect.stringContaining('ligase.yaml exists'),
  });
  expect(readFileSync(join(cwd, 'ligase.yaml'), 'utf8')).toBe(written);

  expect((await command('validate', '--json')).json()).toMatchObject({ valid: true, warnings: [] });
  expect((await command('doctor', '--json')).json()).toMatchObject({ healthy: true });
  expect(await command('run')).toMatchObject({ status: 0, stdout: expect.stringContaining('up to date') });
  expect(new TestRepo(join(cwd, 'widget.git')).heads()).toMatchObject({
    '1.10': commits[2],
    '1.10-tag': commits[2],
  });
});

it('init names what is wrong, and leaves no file', async () => {
  const { cwd, command } = setUp();
  expect(await command('init', 'widget', '--branch', 'mian')).toMatchObject({
    status: 64,
    stderr: expect.stringContaining('Did you mean "main"?'),
  });
  expect(await command('init', 'nowhere')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Check the URL'),
  });
  expect(existsSync(join(cwd, 'ligase.yaml'))).toBe(false);
});

it('validate and doctor say what to fix', async () => {
  const { cwd, command } = setUp();
  expect(await command('status')).toMatchObject({
    status: 64,
    stderr: expect.stringContaining('ligase init'),
  });
  expect(await command('stauts')).toMatchObject({
    status: 64,
    stderr: expect.stringContaining('Did you mean status?'),
  });
  const project =
    '  widget:\n    original: { url: ./widget, watch-branches: [master] }\n    replica: { url: ./gone.git, tests: [uint] }\n    test-commands: { unit: make }\n';
  writeFiles(cwd, { 'ligase.yaml': `projects:\n${project}`, 'bad.yaml': `project:\n${project}` });
  expect(await command('validate', '--config', 'bad.yaml')).toMatchObject({
    status: 64,
    stderr: 'bad.yaml:1: project: is not a known key. Did you mean "projects"?\n',
  });

  const { status, stdout } = await command('doctor');
  expect(status).toBe(1);
  expect(stdout).toMatch(/warning +widget: the test "uint" has no command.*\n.*Did you mean "unit"/);
  expect(stdout).toMatch(/error +widget original: It has no branch "master"/);
  expect(stdout).toMatch(/error +widget replica: .*gone\.git/);

  writeFiles(cwd, { 'tags.yaml': 'projects: { widget: { original: { url: ./widget, watch-tags: v* } } }' });
  expect((await command('validate', '--config', 'tags.yaml')).stdout).toContain('have no effect');
});

it('gives exit status 2 for a remote that is down, and keeps its password to itself', async () => {
  const { cwd, command } = setUp();
  writeFiles(cwd, {
    'ligase.yaml':
      'projects:\n  widget: { original: ./widget, replica: "http://bot:test-password@127.0.0.1:9/widget" }\n',
  });
  const { status, stdout, stderr } = await command('run');
  expect(status).toBe(2);
  expect(
    stdout + stderr + new TestRepo(join(cwd, '.ligase/state.git')).git('log', '--patch', 'state'),
  ).not.toContain('test-password');
});

it("runs Gitnetics' six steps with its flags", async () => {
  const { cwd, upstream, commits } = setUp();
  const replica = TestRepo.bare(join(cwd, 'replica.git'));
  upstream.git('push', '--quiet', replica.path, `${commits[1]}:refs/heads/stable`);
  const project = (name: string, method: string) => `${name}:
    original: { url: ./widget, type: git, watch-method: ${method}, watched-branches: { main: stable } }
    replica: { url: ./${name === 'widget' ? 'replica' : 'missing'}.git, tests: [upstream] }\n`;
  writeFiles(cwd, { 'projects.yaml': project('widget', 'poll') + project('other', 'events') });
  const common = ['--projects-conf', join(cwd, 'projects.yaml'), '-d', join(cwd, 'base')];
  async function step(...args: string[]) {
    const result = await ligase([...common, ...args, '--json']);
    expect(result.status, result.stdout + result.stderr).toBe(0);
    return result.json();
  }

  await step('--watch-methods', 'poll', '-w', 'main', 'poll-original');
  await step('-m', 'poll', '--no-fetch', 'poll-replica', '--change-id', 'none');
  const tests = join(cwd, 'tests');
  const { prepared } = await step('-p', 'widget', 'prepare-tests', '--tests-base-dir', tests);
  expect(prepared).toHaveLength(2);
  const { id, path } = prepared.at(-1);
  writeFiles(path, {
    'results/upstream/widget_results.xml': '<testsuite><testcase name="works"/></testsuite>',
  });
  expect((await step('vote-recombinations', '-t', tests, '-r', id)).ballots).toMatchObject([
    { id, vote: 'passed' },
  ]);
  await step('merge-recombinations', '--recombination-id', id);
  await step('cleanup', '--projects', 'widget');
  expect(replica.heads()).toEqual({
    stable: commits[2],
    'stable-patches': commits[1],
    'stable-tag': commits[2],
  });
});
