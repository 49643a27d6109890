import { join } from 'node:path';
import { expect, it } from 'vitest';
import { replicatedProject, withReplication } from '../../src/recombine/replication.js';
import { laterSubmoduleCommit } from '../../src/recombine/submodules.js';
import { Fork } from '../support/fork.js';
import { TestRepo } from '../support/git.js';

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
