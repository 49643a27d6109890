import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { recombinationJob } from '../../../../src/jobs/recombine/job.js';
import { Fork } from '../../../support/fork.js';
import { TestRepo, git } from '../../../support/git.js';

const following = (url: string) => ({
  original: { url, 'watch-branches': ['main'] },
  'test-commands': { unit: 'git log --oneline' },
});

it('follows a shallow original, names a gap in its history, and goes on once that is filled', async () => {
  const fork = await Fork.create();
  const shallow = new TestRepo(join(fork.folder, 'shallow'));
  function advance(...subjects: string[]): string {
    for (const subject of subjects) fork.upstream.commit(subject, { [subject]: '' });
    rmSync(shallow.path, { recursive: true, force: true });
    git(fork.folder, 'clone', '--quiet', '--depth=1', `file://${fork.upstream.path}`, 'shallow');
    return shallow.git('rev-parse', 'HEAD');
  }
  fork.configure({ ...following(shallow.path), batch: 3 });
  for (const subject of ['first', 'next']) {
    const head = advance(subject);
    expect(await fork.run()).toEqual([]);
    expect(fork.head('main')).toBe(head);
  }

  const head = advance('hidden', 'last');
  const gap = { message: expect.stringContaining('The original is a shallow clone') };
  expect(await fork.run()).toMatchObject([gap]);
  expect(await recombinationJob.diagnose(fork.context)).toContainEqual(expect.objectContaining(gap));
  shallow.git('fetch', '--quiet', '--unshallow');
  expect(await fork.run()).toEqual([]);
  expect(fork.head('main')).toBe(head);
});

it('says so when a shallow replica hides where its patches start', async () => {
  const fork = await Fork.started();
  await fork.patch(['One', { one: '' }], ['Two', { two: '' }]);
  const flags = ['--quiet', '--bare', '--depth=1', '--no-single-branch'];
  git(fork.folder, 'clone', ...flags, `file://${fork.replica.path}`, 'shallow.git');
  fork.upstream.commit('Next');
  fork.configure({ replica: join(fork.folder, 'shallow.git') });
  expect(await fork.run()).toMatchObject([
    { message: expect.stringContaining('The replica is a shallow clone') },
  ]);
});

it('marks a SHA-256 replica that has commits already, on the first pass', async () => {
  const fork = await Fork.create();
  const upstream = TestRepo.create(join(fork.folder, 'new'), '--object-format=sha256');
  upstream.commit('Start', { file: '' });
  const replica = join(fork.folder, 'copy.git');
  upstream.git('clone', '--quiet', '--bare', '.', replica);
  fork.configure({ ...following(upstream.path), replica });
  expect(await fork.run()).toEqual([]);
  expect(upstream.git('ls-remote', replica, 'refs/ligase/owner')).toMatch(/^\w{64}\t/);
});

it('follows a SHA-256 original, and names the formats when the replica has the other', async () => {
  const fork = await Fork.create();
  const upstream = TestRepo.create(join(fork.folder, 'new'), '--object-format=sha256');
  const head = upstream.commit('Start', { file: '' });
  fork.configure({ ...following(upstream.path), replica: fork.upstream.path });
  const mismatch = { message: expect.stringMatching(/is a SHA-1 repository.* is SHA-256/) };
  expect(await fork.run()).toMatchObject([mismatch]);

  fork.configure(following(upstream.path));
  const found = await recombinationJob.diagnose(fork.context);
  expect(found.filter(({ level }) => level === 'error')).toEqual([]);
  expect(await fork.run()).toEqual([]);
  expect(fork.head('main-tag')).toBe(head);
});
