import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { completeAdvice, completeOutput } from '../../src/cli/advice.js';
import { splitWords } from '../../src/pipelines/definition.js';
import { Fork } from '../support/fork.js';
import { ligaseHere } from '../support/in-process.js';

const flags = [
  ['--config', '/a b.yaml'],
  ['--base-dir', '/var'],
] as const;
const added = "--config '/a b.yaml' --base-dir /var";

it.each([
  ['Run `ligase run`, or `ligase doctor`.', `Run \`ligase run ${added}\`, or \`ligase doctor ${added}\`.`],
  ['Serve it: ligase repo regenerate\nOr wait.', `Serve it: ligase repo regenerate ${added}\nOr wait.`],
  ["Run `ligase resume x 'a`b'`.", `Run \`ligase resume x 'a\`b' ${added}\`.`],
  ['Run `ligase hold -- -x`.', `Run \`ligase hold ${added} -- -x\`.`],
  ['Try: ligase build --config /c.yaml', 'Try: ligase build --config /c.yaml --base-dir /var'],
  ['Say "/ligase recheck" on "fix: ligase run".', undefined],
  ["Run `git commit -m 'fix: ligase run'`.", undefined],
])('completes %j', (advice, expected = advice) => {
  expect(completeAdvice(advice, flags)).toBe(expected);
});

it("leaves users' text as it is", () => {
  const lines = ['carried abc "say "x" and `ligase run`"'];
  const data = { subject: '`ligase run`', detail: 'see: ligase run' };
  expect(completeOutput('patches', { data, lines }, flags)).toEqual({ data, lines });
  expect(completeOutput('pipeline show', { data, lines: ['`ligase run`'] }, flags).lines).toEqual([
    '`ligase run`',
  ]);
});

it('suggests commands that work in another folder, by flags or by variables', async () => {
  const fork = await Fork.started();
  const home = join(fork.folder, 'home');
  mkdirSync(home);
  const id = fork.upstream.commit('Use `ligase run`', { 'c.txt': 'c' });
  await fork.poll();
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('LIGASE_CONFIG', '../ligase.yaml');
  vi.stubEnv('LIGASE_BASE_DIR', '../elsewhere');
  expect((await ligaseHere(['doctor'], { cwd: home })).stdout).toContain(
    `\`ligase project take-over widget --config ${fork.folder}/ligase.yaml --base-dir ${fork.folder}/elsewhere\``,
  );
  await ligaseHere(['hold', id, '-d', '../.ligase'], { cwd: home });
  const { stdout } = await ligaseHere(['status', '-d', '../.ligase'], { cwd: home });
  expect(stdout).toContain('"Use `ligase run`" is on hold');

  vi.unstubAllEnvs();
  const pasted = splitWords(/`ligase (unhold [^`]+)`/.exec(stdout)[1]);
  expect((await ligaseHere(pasted, { cwd: fork.upstream.path })).stdout).toContain('Released');
});
