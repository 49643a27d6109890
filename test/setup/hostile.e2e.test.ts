import { join } from 'node:path';
import { globSync } from 'tinyglobby';
import { expect, it, vi } from 'vitest';
import { TestRepo } from '../support/git.js';
import { HOSTILE, HOSTILE_REF_NAMES } from '../support/hostile.js';
import { ligaseHere } from '../support/in-process.js';
import { tempFolder } from '../support/workspace.js';

it.each(HOSTILE_REF_NAMES)(
  'init and run follow a default branch named %s, or refuse it by name',
  async (branch) => {
    vi.stubEnv('GITHUB_ACTIONS', 'true');
    const cwd = tempFolder();
    const command = (...args: string[]) => ligaseHere(args, { cwd });
    const upstream = TestRepo.create(join(cwd, 'up $(touch pwned)'));
    upstream.git('symbolic-ref', 'HEAD', `refs/heads/${branch}`);
    const start = upstream.commit('Start');
    const subject = `##[error]${HOSTILE.shell} ${HOSTILE.terminal}`;
    upstream.commit(subject, { broken: '::error::in the log\n' });

    const made = await command(
      'init',
      upstream.path,
      '--name=widget',
      '--from=HEAD~1',
      '--test=! cat broken',
    );
    if (['-rf', '__proto__'].includes(branch)) {
      expect(made).toMatchObject({ status: 64, stderr: expect.stringContaining(branch) });
      return;
    }
    const { status, stdout, stderr } = await command('run');
    expect([status, stdout]).toEqual([1, expect.stringContaining(HOSTILE.shell)]);
    expect(new TestRepo(join(cwd, 'widget.git')).heads()).toMatchObject({
      [branch]: start,
      [`${branch}-tag`]: start,
    });
    const json = await command('status', '--json');
    expect(json.json().problems[0].message).toContain(`##[error]${HOSTILE.shell}`);
    expect(stdout + stderr + json.stdout).not.toMatch(/^\s*::|##\[|(?!\n)\p{Cc}/mu);
    expect(globSync('**/pwned', { cwd, dot: true })).toEqual([]);
  },
);
