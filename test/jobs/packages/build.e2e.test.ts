import { existsSync, readFileSync, readdirSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { mergeCommit } from '../../../src/git/merge.js';
import { Repository } from '../../../src/git/repository.js';
import { gateBuild } from '../../../src/jobs/packages/steps/gate.js';
import { buildPackages } from '../../../src/jobs/packages/work.js';
import { appendLandings } from '../../../src/state/landings.js';
import {
  deadLinks,
  loseCaches,
  makePackage,
  readLinkTarget,
  readRepoFile,
  runPackagesJob,
  specOf,
} from '../../support/distribution.js';
import { Dnf } from '../../support/dnf.js';
import { writeFiles } from '../../support/folders.js';
import { TestRepo } from '../../support/git.js';
import { ligaseHere } from '../../support/in-process.js';
import { lacksTools } from '../../support/needs.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

const stateHead = async (context) => (await context.store.branch()).head();

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c', 'bwrap', 'dnf'))('building packages', () => {
  it('builds a package after the one it needs, with it, and dnf installs both from current', async () => {
    const folder = tempFolder();
    const uses = {
      preamble: 'BuildRequires: lib\nRequires: lib',
      build: 'cat /usr/share/lib/message >> message',
    };
    const app = makePackage(folder, 'app', specOf('app', uses));
    const lib = makePackage(folder, 'lib');
    const context = contextIn(folder, { projects: { app: app.project, lib: lib.project } });

    expect(await runPackagesJob(context)).toEqual([]);

    const dnf = new Dnf(join(folder, 'dnf'));
    writeFiles(dnf.reposDir, { 'delorean.repo': readRepoFile(context, 'current/delorean.repo') });
    await dnf.install('app');
    expect(dnf.read('usr/share/app/message')).toBe('app 1\nlib 1\n');
    expect(dnf.read('usr/share/lib/message')).toBe('lib 1\n');
    const [commit, distgit] = [app.upstream.heads().main, app.distgit.heads().main];
    const dir = `${commit.slice(0, 2)}/${commit.slice(2, 4)}/${commit}_${distgit.slice(0, 8)}`;
    expect([readLinkTarget(context, 'current'), readLinkTarget(context, 'consistent')]).toEqual([dir, dir]);
    const repo = join(context.config.reposDir, dir);
    const linked = readdirSync(repo).filter((file) => file.startsWith('lib-1.0.0-0.'));
    expect(linked.map((file) => readlinkSync(join(repo, file)).slice(0, 9))).toEqual([
      '../../../',
      '../../../',
    ]);
    expect(deadLinks(context.config.reposDir)).toEqual([]);

    const before = await stateHead(context);
    loseCaches(context);
    expect(await runPackagesJob(context)).toEqual([]);
    expect(await stateHead(context)).toBe(before);
  });

  it('builds the head first, then each commit, and says what to do about a failure', async () => {
    const folder = tempFolder();
    const { upstream, distgit, project } = makePackage(folder, 'app');
    const first = upstream.commit('Second');
    const context = contextIn(folder, { projects: { app: project } });
    const build = (...flags) => ligaseHere(['build', ...flags], { cwd: folder });
    expect((await build('--json')).json().builds).toMatchObject([{ commit: first, status: 'SUCCESS' }]);

    const spec = distgit.commit('Touch the spec', { 'app.spec': `${specOf('app')}\n` });
    const bad = upstream.commit('Break it', { broken: 'error: the widget is missing\n' });
    const failed = await build('--json');
    expect(failed.status).toBe(1);
    expect(failed.json().builds).toMatchObject([
      { commit: first, distgitCommit: spec, status: 'SUCCESS' },
      { commit: bad, distgitCommit: spec, status: 'FAILED' },
    ]);
    expect(readLinkTarget(context, 'current')).toContain(`${first}_${spec.slice(0, 8)}`);
    expect(await build()).toMatchObject({ status: 0, stdout: 'No commits to build.\n' });
    expect(await build('--status')).toMatchObject({ status: 0, stdout: '      rpm app FAILED\n' });
    const status = await ligaseHere(['status'], { cwd: folder });
    expect(status.status).toBe(1);
    expect(status.stdout).toMatch(/app +FAILED +\w{7} +app-1\.0\.1-0\./);
    expect(status.stdout).toContain('| error: the widget is missing');

    upstream.commit('Mend it', { broken: null });
    const reproduced = await ligaseHere(/To reproduce it: ligase (.*)/.exec(status.stdout)[1].split(' '), {
      cwd: folder,
    });
    expect(reproduced).toMatchObject({ status: 1, stdout: expect.stringContaining('the widget is missing') });
    const head = upstream.commit('Go on');
    loseCaches(context);
    expect((await build('--head-only', '--local', '--json')).json().builds).toMatchObject([
      { commit: head, status: 'SUCCESS', nvr: expect.stringMatching(/^app-1\.0\.1-/) },
    ]);
    expect((await build('--recheck', '--package-name', 'app')).status).toBe(1);
    expect((await build('--package-name', 'apq')).status).toBe(64);
  });

  it('builds landings alone, in order, on a machine that has no clone', async () => {
    const folder = tempFolder();
    const { upstream, project } = makePackage(folder, 'app', specOf('app', { build: 'cat message patch' }));
    const replica = TestRepo.bare(join(folder, 'replica.git'));
    const context = contextIn(folder, { projects: { app: { ...project, replica: replica.path } } });
    upstream.git('checkout', '-qb', 'patches');
    const patches = upstream.commit('Patch it', { patch: 'ours\n' });
    upstream.git('checkout', '-q', 'main');
    const elsewhere = await Repository.open(join(upstream.path, '.git'));
    async function land(message) {
      const base = upstream.commit(message, { message: `${message}\n` });
      const commit = await mergeCommit(elsewhere, base, patches);
      upstream.git(
        'push',
        '-qf',
        replica.path,
        'main',
        'patches:main-patches',
        `${commit}:refs/heads/main-tag`,
      );
      const review = { id: message, revision: commit };
      const landing = { at: new Date().toISOString(), commit, base, patches, subject: message, review };
      await context.store.transact('Land', (transaction) =>
        appendLandings(transaction, 'app', 'main', [{ ...landing, basis: 'tested', logs: [] }]),
      );
      return commit;
    }
    const built = async () => (await buildPackages(context)).builds.map(({ source }) => source.commit);

    expect(await built()).toEqual([]);
    await land('one');
    const two = await land('two');
    expect(await built()).toEqual([two]);
    const later = [await land('three'), await land('four')];
    const untested = upstream.commit('Untested', { broken: 'error: untested\n' });
    upstream.git('push', '-qf', replica.path, 'main:main-tag');
    loseCaches(context);
    expect(await built()).toEqual(later);
    expect(readRepoFile(context, 'current/rpmbuild.log')).toContain('\nfour\nours\n');

    const before = await stateHead(context);
    const gate = await gateBuild(context, { project: 'app', commit: untested });
    expect(gate).toMatchObject({ passed: false, summary: expect.stringContaining('untested') });
    expect(readFileSync(gate.logFile, 'utf8')).toContain('error: untested');
    expect(await gateBuild(context, { project: 'app', commit: later[1] })).toMatchObject({ passed: true });
    expect(await stateHead(context)).toBe(before);
    expect(existsSync(join(context.config.reposDir, untested.slice(0, 2), untested.slice(2, 4)))).toBe(false);
    elsewhere.close();
  });
});
