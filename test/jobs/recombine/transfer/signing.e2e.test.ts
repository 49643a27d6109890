import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { readCommit, writeCommits } from '../../../../src/git/objects/commits.js';
import { withClone } from '../../../../src/git/repository.js';
import { checkConfinement } from '../../../../src/host/isolation/sandbox.js';
import { recombinationJob } from '../../../../src/jobs/recombine/job.js';
import { writeFiles } from '../../../support/folders.js';
import { Fork } from '../../../support/fork.js';
import { git } from '../../../support/git.js';
import { signingKey } from '../../../support/gpg.js';
import { lacksTools } from '../../../support/needs.js';
import { contextIn, tempFolder } from '../../../support/workspace.js';

const REFUSE_UNSIGNED = `#!/bin/sh
while read old new ref; do
  for commit in $(git rev-list --ignore-missing $new --not --all); do
    git cat-file commit $commit | grep -q ^gpgsig || { echo "Commits must have verified signatures."; exit 1; }
  done
done
`;

function useGitConfig(text: string): void {
  const folder = tempFolder();
  writeFiles(folder, { config: text });
  vi.stubEnv('GIT_CONFIG_GLOBAL', join(folder, 'config'));
  onTestFinished(() => void vi.unstubAllEnvs());
}

describe.skipIf(lacksTools('gpg', 'ssh-keygen'))('signed commits', () => {
  it('satisfy a host that asks for them, with a key that tests cannot read', async () => {
    const fork = await Fork.started();
    await fork.patch(['Ours', { 'ours.txt': 'ours' }]);
    fork.upstream.commit('Theirs', { 'theirs.txt': 'theirs' });
    fork.upstream.git('push', '--quiet', fork.replica.path, 'main:refs/upstream/main');
    const key = join(fork.folder, 'key');
    execFileSync('ssh-keygen', ['-q', '-t', 'ecdsa', '-N', '', '-f', key]);
    writeFiles(fork.folder, { allowed: `bot@example.org ${readFileSync(`${key}.pub`, 'utf8')}` });
    writeFiles(fork.replica.path, { 'hooks/pre-receive': REFUSE_UNSIGNED });
    expect(await fork.run()).toMatchObject([{ next: expect.stringContaining('takes only signed commits') }]);

    const unit = (await checkConfinement()) ? 'true' : `! grep -q PRIVATE ${key}`;
    const settings = { 'ssh-signing-key': 'key', committer: 'Böt <bot@example.org>' };
    fork.configure({ 'test-commands': { unit } }, { git: settings });
    expect(await fork.run()).toEqual([]);
    const allowed = `gpg.ssh.allowedSignersFile=${fork.folder}/allowed`;
    expect(fork.replica.git('-c', allowed, 'log', '-1', '--format=%G? %cn', 'main-tag')).toBe('G Böt');
    expect(git(fork.folder, '-C', '.ligase/state.git', 'cat-file', 'commit', 'state')).not.toContain(
      'gpgsig',
    );
  });

  it("follow git's configuration with OpenPGP, and equal drafts keep equal ids", async () => {
    const { key } = signingKey('');
    useGitConfig(`[commit]\ngpgSign\n[user]\nsigningKey = ${key}\n`);
    const drafts = [
      { parents: [], message: 'One\n', time: 1 },
      { parents: [0], message: 'Two\n', time: 2 },
      { parents: [], message: 'Scratch\n', time: 3, scratch: true },
    ];
    await withClone(contextIn(tempFolder()).config.baseDir, 'widget', async (clone) => {
      const ids = await writeCommits(clone, drafts);
      expect(git(clone.path, 'log', '--format=%H %G?', ids[1])).toBe(`${ids[1]} G\n${ids[0]} G`);
      expect((await readCommit(clone, ids[1])).signed).toBe(true);
      expect((await readCommit(clone, ids[2])).signed).toBe(false);
      // The signature holds the time, in seconds.
      await new Promise((resolve) => setTimeout(resolve, 1000));
      expect(await writeCommits(clone, drafts)).toEqual(ids);
    });
  });

  it("only warn of a key that does not work, unless Ligase's own configuration asks for them", async () => {
    const fork = await Fork.started();
    fork.upstream.commit('Next', { 'c.txt': 'c' });
    useGitConfig(`[commit]\ngpgSign = true\n[gpg]\nformat = ssh\n[user]\nsigningKey = ${fork.folder}/none\n`);
    fork.configure({}, { git: { 'sign-commits': true } });
    expect(await fork.run()).toMatchObject([{ message: expect.stringContaining('Cannot sign commits') }]);

    fork.configure();
    expect(await fork.run()).toEqual([]);
    expect(fork.context.logged.filter((line) => line.includes('go unsigned'))).toHaveLength(1);
    expect(await recombinationJob.diagnose(fork.context)).toContainEqual(
      expect.objectContaining({ subject: 'commit signing', level: 'warning' }),
    );
  });
});
