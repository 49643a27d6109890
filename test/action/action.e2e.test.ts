import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { followedFork } from '../pipelines/scene.js';
import { writeFiles } from '../support/folders.js';
import { git } from '../support/git.js';
import { commandsIn, runAction } from '../support/workflows.js';
import { contextIn, tempFolder } from '../support/workspace.js';

it('runs any step, gives a test matrix, and lets no outside text become a command or markup', async () => {
  const fork = await followedFork();
  const report =
    '<testsuite><testcase name="&lt;img src=x&gt;"><failure message="::set-output name=a::b"/></testcase></testsuite>';
  const unit = `cat NEWS; echo "$PASSWORD"; echo '${report}' > "$LIGASE_RESULTS"`;
  const server = { users: { ci: { 'password-env': 'PASSWORD' } } };
  fork.configure(
    { 'test-commands': { unit, lint: 'true' } },
    { server, tests: { 'pass-env': ['PASSWORD'] } },
  );
  fork.upstream.commit('::error::a subject ##[error]', {
    NEWS: '::add-mask::x\n\n::stop-commands::y\n##[error]z\n',
  });
  await fork.poll();
  const env = { PASSWORD: 'a-long-password', GITHUB_SERVER_URL: 'http://127.0.0.1' };
  const step = (command: string) =>
    runAction({ command, token: 'ghs_thetoken' }, { cwd: fork.folder, temp: tempFolder(), env });

  const prepared = await step("prepare-tests -t 'the tests;$(touch shell)'");
  expect(prepared).toMatchObject({ status: 0, outputs: { status: '0', count: '2' } });
  expect(JSON.parse(prepared.outputs.matrix).include).toMatchObject([
    { project: 'widget', test: 'unit' },
    { test: 'lint' },
  ]);
  expect(existsSync(join(fork.folder, 'shell'))).toBe(false);

  const tested = await step("run-tests -t 'the tests;$(touch shell)' --test unit");
  expect(tested.status).toBe(1);
  const commands = commandsIn(tested.log);
  expect(commands.map((line) => /^::([\w-]+)/.exec(line)![1])).toEqual([
    'add-mask',
    'add-mask',
    'add-mask',
    'error',
  ]);
  expect(commands.slice(0, 2)).toEqual(['::add-mask::a-long-password', '::add-mask::ghs_thetoken']);
  expect(commands[3]).toMatch(/^::error title=widget \w+::.*failed: 1 of 1 cases.*%0A/);
  expect(tested.summary).toContain('failed: 1 of 1 cases');
  expect(tested.summary).not.toMatch(/<img|\n\n|a-long-password/);
  expect(tested.outputs.result).not.toContain('a-long-password');
});

it.each([
  [{ command: 'event' }, 'has no state.url'],
  [{ command: 'event' }, 'is not JSON', '{'],
  [{ command: 'plan' }, 'needs the input "ticket"'],
  [{ command: 'plan', ticket: '--help' }, 'is not a ticket'],
  [{ command: 'status', config: 'other.yaml' }, 'there is no such file'],
])('explains bad usage: %j', async (inputs, message, event = '{}') => {
  const cwd = tempFolder();
  contextIn(cwd);
  writeFiles(cwd, { 'event.json': event });
  const env = { GITHUB_EVENT_NAME: 'workflow_dispatch', GITHUB_EVENT_PATH: 'event.json' };
  const { status, log, outputs } = await runAction(inputs, { cwd, temp: cwd, env });
  expect([status, outputs.status]).toEqual([64, '64']);
  expect(commandsIn(log)).toEqual([expect.stringContaining(message)]);
});

it('works from a plain checkout, and builds itself once for a job', async () => {
  const [root, cwd, temp] = [tempFolder(), tempFolder(), tempFolder()];
  for (const file of git('.', 'ls-files', '--cached', '--others', '--exclude-standard').split('\n'))
    if (existsSync(file) && !file.startsWith('test/')) cpSync(file, join(root, file));
  expect(existsSync(join(root, 'dist'))).toBe(false);
  contextIn(cwd);
  const first = await runAction({ command: 'pipeline list' }, { root, cwd, temp });
  expect(first.status, first.log).toBe(0);
  expect(first.log).toMatch(/added \d+ packages/);
  expect(JSON.parse(first.outputs.result)).toContainEqual(expect.objectContaining({ name: 'test-and-vote' }));
  const second = await runAction({ command: 'validate' }, { root, cwd, temp });
  expect(second).toMatchObject({ status: 0, log: expect.not.stringMatching(/added \d+ packages/) });
});
