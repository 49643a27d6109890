import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { recombinationJob } from '../../../../src/jobs/recombine/job.js';
import { replicatedProject, withReplication } from '../../../../src/jobs/recombine/replication.js';
import { laterSubmoduleCommit } from '../../../../src/jobs/recombine/transfer/submodules.js';
import { Fork } from '../../../support/fork.js';
import { TestRepo, addSubmodule } from '../../../support/git.js';

const gitmodules = (path: string, url: string) => `[submodule "${path}"]\npath = ${path}\nurl = ${url}\n`;

it('finds the later of two commits of a submodule, if they are on one line', async () => {
  const fork = await Fork.create();
  const library = TestRepo.create(join(fork.folder, 'library'));
  const [first, second] = [library.commit('First'), library.commit('Second')];
  library.git('checkout', '--quiet', '--detach', first);
  const aside = library.commit('On no branch');
  fork.upstream.commit('Conflicted', { '.gitmodules': '<<<<<<< ours\n' });
  fork.upstream.commit('Declare', { '.gitmodules': gitmodules('lib', '../library') });
  await fork.poll();
  const trees = fork.upstream.git('log', '--reverse', '--format=%T').split('\n');
  const later = (ours: string, theirs: string) =>
    withReplication(fork.context, replicatedProject(fork.context.config, 'widget'), (replication) =>
      laterSubmoduleCommit(replication, { path: 'lib', trees, ours, theirs }),
    );
  expect(await later(first, second)).toBe(second);
  expect(await later(aside, first)).toBe(aside);
  expect(await later(aside, second)).toBeUndefined();
  expect(await later(first, '1'.repeat(40))).toBeUndefined();
});

it('tests with nested submodules, one of which lies beside the replica only', async () => {
  const unit =
    'test -f lib/deep/file && test -z "$(git status --porcelain)" && git submodule status | grep "^ "';
  const fork = await Fork.create();
  const hosted = (path: string) => TestRepo.create(join(fork.folder, 'ours', path));
  hosted('deep').commit('Deep', { file: '' });
  addSubmodule(hosted('library'), 'deep', '../deep');
  addSubmodule(fork.upstream, 'lib', join(fork.folder, 'ours/library'));
  const marker = join(fork.folder, 'ran');
  fork.upstream.commit('Relative', {
    '.gitmodules': `${gitmodules('lib', '../library')}update = !touch ${marker}\n`,
  });
  const replica = TestRepo.bare(join(fork.folder, 'ours/replica.git')).path;

  fork.configure({ replica });
  expect(await recombinationJob.diagnose(fork.context)).toContainEqual(
    expect.objectContaining({ level: 'warning', next: 'Set `submodules: true` for the project.' }),
  );
  fork.configure({ replica, submodules: true, 'test-commands': { unit: 'test -f lib/deep/file' } });
  expect(await fork.run()).toEqual([]);
  expect(existsSync(marker)).toBe(false);

  fork.upstream.commit('Harmless', { '.gitmodules': gitmodules('lib', '../library') });
  fork.configure({ replica, submodules: true, 'test-commands': { unit } });
  expect(await fork.run()).toEqual([]);
  expect(await fork.landings()).toHaveLength(2);

  fork.upstream.commit('Hostile', { '.gitmodules': gitmodules('lib', `ext::touch ${marker}`) });
  expect(await fork.run()).toMatchObject([
    { message: expect.stringMatching(/submodule "lib".* is refused/) },
  ]);
});
