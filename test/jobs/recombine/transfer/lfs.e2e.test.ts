import { createHash } from 'node:crypto';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { TransientError } from '../../../../src/errors.js';
import { pointerText } from '../../../../src/git/lfs/pointers.js';
import { downloadLfsObjects, uploadLfsObjects } from '../../../../src/git/lfs/transport.js';
import { Repository } from '../../../../src/git/repository.js';
import { findTool } from '../../../../src/host/tools.js';
import { recombinationJob } from '../../../../src/jobs/recombine/job.js';
import { writeFiles } from '../../../support/folders.js';
import { Fork } from '../../../support/fork.js';
import { TestRepo, git } from '../../../support/git.js';
import { lfsServer, trackInLfs } from '../../../support/lfs.js';
import { lacksTools } from '../../../support/needs.js';
import { tempFolder } from '../../../support/workspace.js';

const pointerTo = (content: string) => ({
  oid: createHash('sha256').update(content).digest('hex'),
  size: content.length,
});

function stubEnv(name: string, value: string): void {
  vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

describe.skipIf(lacksTools('git-lfs'))('Git LFS', () => {
  it("tests the contents, and gives the replica upstream's objects, older ones too", async () => {
    const unit = 'grep -q content assets/a.bin && grep -q oid fixture && test -z "$(git status --porcelain)"';
    const fork = await Fork.create({ 'test-commands': { unit } });
    trackInLfs(fork.upstream, 'assets');
    const old = fork.upstream.commit('Old', { 'assets/a.bin': 'old content' });
    fork.upstream.commit('New', { 'assets/a.bin': 'new content', fixture: pointerText(pointerTo('none')) });
    expect(await fork.run()).toEqual([]);
    expect(fork.context.logged.join()).not.toContain('LFS');

    const user = new TestRepo(join(fork.folder, 'user'));
    git(fork.folder, 'clone', '--quiet', '--no-checkout', `file://${fork.replica.path}`, 'user');
    user.git('lfs', 'install', '--local');
    const read = (revision: string) => {
      user.git('checkout', '--quiet', '--force', revision);
      return readFileSync(join(user.path, 'assets/a.bin'), 'utf8');
    };
    expect([read(old), read('main-patches')]).toEqual(['old content', 'new content']);

    user.commit('Ours', { 'assets/a.bin': 'our content' });
    user.git('push', '--quiet', 'origin', 'HEAD:mutation/main/ours');
    expect(await fork.run()).toEqual([]);
    expect(fork.carried()).toEqual(['Ours']);
  });

  it('warns without git-lfs, and stops if LFS is required', async () => {
    const fork = await Fork.create({ 'test-commands': {} });
    trackInLfs(fork.upstream);
    fork.upstream.commit('Data', { 'a.bin': 'content' });
    const bin = tempFolder();
    symlinkSync(findTool('git'), join(bin, 'git'));
    stubEnv('PATH', bin);
    const missing = { message: 'git-lfs is not installed', next: expect.stringContaining('install git-lfs') };
    fork.configure({ 'test-commands': {} }, { git: { lfs: 'required' } });
    expect(await fork.run()).toMatchObject([missing]);

    fork.configure({ 'test-commands': {} });
    expect(await fork.run()).toEqual([]);
    expect(fork.context.logged.filter((line) => line.includes(missing.message))).toHaveLength(1);
    expect(await recombinationJob.diagnose(fork.context)).toContainEqual(expect.objectContaining(missing));
  });

  it('signs in to a remote over HTTP, and never to the server that .lfsconfig names', async () => {
    const [own, named] = [await lfsServer(), await lfsServer()];
    const repo = TestRepo.create(tempFolder());
    const commit = repo.commit('Elsewhere', { '.lfsconfig': `[lfs]\nurl = ${named.url}/lfs\n` });
    const clone = await Repository.open(join(repo.path, '.git'));
    onTestFinished(() => clone.close());
    writeFiles(repo.path, { global: '[credential]\nhelper = "!echo username=a; echo password=b; :"\n' });
    stubEnv('GIT_CONFIG_GLOBAL', join(repo.path, 'global'));
    const remote = { url: `${own.url}/app`, authorization: 'Basic c2VjcmV0' };
    const pointer = pointerTo('content');
    const download = () => downloadLfsObjects(clone, commit, [pointer], [remote]);

    [own.status, named.status] = [503, 401];
    await expect(download()).rejects.toThrow(TransientError);
    own.status = named.status = undefined;
    await expect(download()).rejects.toMatchObject({ next: expect.stringContaining('git lfs push --all') });
    named.objects.set(pointer.oid, Buffer.from('content'));
    repo.git('config', 'http.extraHeader', 'Authorization: for all hosts');
    await expect(download()).rejects.toThrow('is not asked');
    repo.git('config', '--unset', 'http.extraHeader');
    await download();
    await uploadLfsObjects(clone, [pointer], remote);
    expect(own.objects).toEqual(named.objects);
    expect(own.authorizations).toContain(remote.authorization);
    expect(new Set(named.authorizations)).toEqual(new Set([undefined]));
  });
});
