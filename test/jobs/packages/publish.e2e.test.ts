import { createHash } from 'node:crypto';
import {
  copyFileSync,
  existsSync,
  readFileSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import files from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { basename, join } from 'node:path';
import { Readable } from 'node:stream';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { parse } from 'yaml';
import { readRepoPackages } from '../../../src/builders/repodata.js';
import { auditBuilds } from '../../../src/jobs/packages/audit/diagnose.js';
import { recheckPackage } from '../../../src/jobs/packages/commands/recheck.js';
import { packagesJob } from '../../../src/jobs/packages/job.js';
import { listPackages } from '../../../src/jobs/packages/lists/list.js';
import { promote } from '../../../src/jobs/packages/publish/links/promote.js';
import { isHalfPublished } from '../../../src/jobs/packages/publish/lock.js';
import { updateMirror } from '../../../src/jobs/packages/publish/mirror.js';
import { publishResult } from '../../../src/jobs/packages/publish/publish.js';
import { startPublishing } from '../../../src/jobs/packages/publish/start.js';
import { purge } from '../../../src/jobs/packages/purge/purge.js';
import { packageStatuses } from '../../../src/jobs/packages/state/package-status.js';
import { finishBuilds } from '../../../src/jobs/packages/work.js';
import { createTag } from '../../../src/jobs/repos/tags/settings.js';
import { outbox } from '../../../src/messages/outbox.js';
import { backUpState, restoreState } from '../../../src/state/maintenance.js';
import {
  deadLinks,
  handIn,
  hashOf,
  loseCaches,
  projectsNamed,
  readLinkTarget,
  readRepoFile,
  writeFakeResult,
} from '../../support/distribution.js';
import { Dnf } from '../../support/dnf.js';
import { makeFolder, writeFiles } from '../../support/folders.js';
import { signingKey } from '../../support/gpg.js';
import { HOSTILE } from '../../support/hostile.js';
import { ligaseHere } from '../../support/in-process.js';
import { lacksTools } from '../../support/needs.js';
import { buildRpms } from '../../support/rpms.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

const start = async (context) => startPublishing(context, await listPackages(context));
const readPackageStatus = async ({ store }, name) => (await store.view()).get(packageStatuses, [name]);
const listedIn = async (url) =>
  (await readRepoPackages({ name: '', url }, new AbortController().signal)).map(({ href }) => href);
const rpmsIn = ({ config }, dir) =>
  readdirSync(join(config.reposDir, dir)).filter((file) => file.endsWith('noarch.rpm'));
const exists = ({ config }, ...path) => existsSync(join(config.reposDir, ...path));

function distribution(config = {}, packages = { a: {}, b: {} }, folder = tempFolder()) {
  return { folder, ...contextIn(folder, { projects: projectsNamed(packages), ...config }) };
}

function dnfWith(context, link) {
  const dnf = new Dnf(tempFolder());
  writeFiles(dnf.reposDir, { 'delorean.repo': readRepoFile(context, link, 'delorean.repo') });
  return dnf;
}

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c', 'dnf'))('hashed repos', () => {
  const shelf = makeFolder();
  const rpms = {};
  beforeAll(() => {
    for (const [name, version] of ['a1', 'a2', 'a3', 'b1', 'b2']) {
      rpms[name + version] = buildRpms(shelf, { name, version, source: true });
    }
  });
  afterAll(() => rmSync(shelf, { recursive: true }));
  const pass = (context, id, more?, options?) =>
    handIn(context, id[0], { commit: id, rpms: rpms[id], ...more }, options);

  it('are announced by a message for each build', async () => {
    const subscribers = { audit: { url: 'http://127.0.0.1:9/', 'secret-env': 'HOOK_SECRET' } };
    const context = distribution({ baseurl: 'https://rpms.example.org', messages: { subscribers } });
    await start(context);
    await pass(context, 'a1');
    const url = `https://rpms.example.org/${readLinkTarget(context, 'current')}`;
    expect(await (await context.store.view()).list(outbox)).toMatchObject([
      { topic: 'package.build.change', body: { package: 'a', status: 'SUCCESS', commit: hashOf('a1'), url } },
    ]);
  });

  it("have DLRN's files, and move consistent only while every package builds", async () => {
    const context = distribution({
      baseurl: 'https://rpms.example.org/',
      publish: { 'include-srpm': false },
    });
    const a = await pass(context, 'a1');
    expect(exists(context, 'consistent')).toBe(false);
    const b = await pass(context, 'b1');
    const failure = await handIn(context, 'a', { commit: '=cmd|<script>', reason: 'no <b>luck</b>' });
    loseCaches(context);
    const last = await pass(context, 'b2');

    expect([readLinkTarget(context, 'consistent'), readLinkTarget(context, 'current')]).toEqual([
      b.dir,
      last.dir,
    ]);
    expect(readRepoFile(context, 'current/versions.csv').split('\n')).toEqual([
      'Project,Source Repo,Source Sha,Dist Repo,Dist Sha,Status,Last Success Timestamp,Component,Extended Sha,Pkg NVR',
      `a,/srv/a,${hashOf('a1')},/srv/a-distgit,${hashOf('a')},FAILED,${a.time},None,None,a-1-1`,
      `b,/srv/b,${hashOf('b2')},/srv/b-distgit,${hashOf('b')},SUCCESS,${last.time},None,None,b-2-1`,
      '',
    ]);
    expect(readRepoFile(context, 'current/delorean.repo')).toBe(
      `[delorean]\nname=delorean-b-${hashOf('b2')}\nbaseurl=https://rpms.example.org/${last.dir}\nenabled=1\ngpgcheck=0\npriority=1\n`,
    );
    const [commit] = parse(readRepoFile(context, 'current/commit.yaml'), { version: '1.1' }).commits;
    expect(Object.values(commit).map((value) => typeof value)).toEqual(Array(19).fill('string'));
    expect(commit).toMatchObject({
      id: '4',
      project_name: 'b',
      commit_hash: hashOf('b2'),
      extended_hash: 'None',
    });
    expect(commit.artifacts).toBe(`repos/${last.dir}/b-2-1.noarch.rpm,repos/${last.dir}/b-2-1.src.rpm`);
    expect(await listedIn(join(context.config.reposDir, 'current'))).toEqual([
      'a-1-1.noarch.rpm',
      'b-2-1.noarch.rpm',
    ]);

    expect(await finishBuilds(context)).toEqual([]);
    expect(readRepoFile(context, 'status_report.csv')).toContain(
      `\na,${failure.source.commit},${hashOf('a')},None,None,FAILED,${failure.time},None\n`,
    );
    for (const page of ['report.html', 'status_report.html']) {
      expect(readRepoFile(context, page)).toContain(`=cmd|&lt;script&gt;`);
      expect(readRepoFile(context, page)).toContain(`href="${failure.dir}/rpmbuild.log"`);
    }
  });

  it('never change: a success takes the place of a failure, and a rebuild gets a folder of its own', async () => {
    const context = distribution();
    const failure = await handIn(context, 'a', { commit: 'a1' });
    const hashed = failure.dir.replace('_failed1', '');
    expect(readRepoFile(context, hashed, 'rpmbuild.log')).toBe('the log of a1\n');
    expect((await pass(context, 'a1')).dir).toBe(hashed);
    expect(exists(context, failure.dir, 'rpmbuild.log')).toBe(true);

    expect([
      await recheckPackage(context, 'a'),
      await recheckPackage(context, 'a', true),
      await recheckPackage(context, 'b'),
    ]).toEqual(['succeeded', 'queued', 'unbuilt']);
    const rebuilt = await pass(context, 'a2', { commit: 'a1' });
    expect(rebuilt).toMatchObject({ dir: `${hashed}_00000003`, extendedHash: '00000003' });
    expect([rpmsIn(context, hashed), rpmsIn(context, 'current')]).toEqual([
      ['a-1-1.noarch.rpm'],
      ['a-2-1.noarch.rpm'],
    ]);
  });

  it('take a result once, and none that another has overtaken', async () => {
    const context = distribution();
    const [first, rival] = [
      await writeFakeResult(context, 'a', { rpms: rpms.a1 }),
      await writeFakeResult(context, 'a', { rpms: rpms.a2 }),
    ];
    const build = await publishResult(context, ...first);
    expect(await publishResult(context, ...first)).toMatchObject({ id: build.id });
    expect(await publishResult(context, ...rival)).toBeUndefined();
    expect(readLinkTarget(context, 'current')).toBe(build.dir);
  });

  it('take only intact RPMs and logs from a result, and follow none of its symlinks', async () => {
    const context = distribution();
    const [definition, request, folder] = await writeFakeResult(context, 'a', { rpms: rpms.a1 });
    symlinkSync(context.config.file, join(folder, 'secret.log'));
    writeFiles(folder, { 'index.html': '<script>', 'delorean.repo': '[other]' });
    const { dir } = await publishResult(context, definition, request, folder);
    expect([exists(context, dir, 'secret.log'), exists(context, dir, 'index.html')]).toEqual([false, false]);

    const damaged = await writeFakeResult(context, 'b', { rpms: rpms.b1 });
    writeFileSync(join(damaged[2], basename(rpms.b1[0])), readFileSync(rpms.b1[0]).subarray(0, -20));
    expect(await publishResult(context, ...damaged)).toMatchObject({
      status: 'FAILED',
      rpms: [],
      notes: expect.stringContaining('b-1-1.noarch.rpm: it is damaged'),
    });

    const odd = await writeFakeResult(context, 'b', { rpms: rpms.b1 });
    copyFileSync(rpms.b2[0], join(odd[2], 'b-%{x}\n.rpm'));
    expect(await publishResult(context, ...odd)).toMatchObject({
      status: 'FAILED',
      notes: expect.stringContaining("b-%{x} .rpm: an RPM's name has only"),
    });
  });

  it('count a network error as RETRY until the retries are used up', async () => {
    const context = distribution({ build: { 'max-retries': 2 } });
    const attempt = async (commit) => (await handIn(context, 'a', { commit, status: 'retry' })).status;
    expect([await attempt('x'), await attempt('x')]).toEqual(['RETRY', 'RETRY']);
    expect((await packagesJob.status(context, {})).problems).toMatchObject([
      { subject: 'a', transient: true },
    ]);
    expect([await attempt('x'), await attempt('y')]).toEqual(['FAILED', 'RETRY']);
  });

  it('leave out a package that left the list or whose files are lost, and make no repo with --no-repo', async () => {
    const context = distribution();
    const a = await pass(context, 'a1', {}, { noRepo: true });
    expect([exists(context, a.dir, 'repodata'), exists(context, 'current')]).toEqual([false, false]);
    expect(rpmsIn(context, (await pass(context, 'b1')).dir)).toEqual([
      'a-1-1.noarch.rpm',
      'b-1-1.noarch.rpm',
    ]);
    rmSync(join(context.config.reposDir, a.dir), { recursive: true });
    expect(await pass(context, 'b2')).toMatchObject({ consistent: false });
    expect(rpmsIn(context, 'current')).toEqual(['b-2-1.noarch.rpm']);
    expect(await recheckPackage(context, 'a')).toBe('queued');

    const shorter = distribution({}, { a: {} }, context.folder);
    expect(await pass(shorter, 'a2')).toMatchObject({ consistent: true });
    expect(rpmsIn(context, 'current')).toEqual(['a-2-1.noarch.rpm']);
  });

  it('take back a package that returns to the list, and rebuild it only if it was left out meanwhile', async () => {
    const both = distribution();
    const onlyA = distribution({}, { a: {} }, both.folder);
    const rebuilds = async () => {
      await start(both);
      return (await packagesJob.status(both, {})).data.packages.map(({ rebuild }) => rebuild);
    };
    await pass(both, 'b1');
    await start(onlyA);
    expect(await rebuilds()).toEqual([false, false]);
    await pass(onlyA, 'a1');
    expect(await rebuilds()).toEqual([false, true]);
  });

  it('are fixed after a stop on either side of the record', async () => {
    const context = distribution();
    const first = await pass(context, 'a1');
    const transact = context.store.transact.bind(context.store);
    const stopAt = (recorded) =>
      vi.spyOn(context.store, 'transact').mockImplementation(async (message, work) => {
        if (!String(message).startsWith('Build ')) return transact(message, work);
        if (recorded) await transact(message, work);
        throw new Error('stopped');
      });
    const hashed = `${hashOf('a2').replace(/(..)(..)/, '$1/$2/$1$2')}_${hashOf('a').slice(0, 8)}`;

    for (const recorded of [false, true]) {
      stopAt(recorded);
      await expect(pass(context, 'a2')).rejects.toThrow('stopped');
      expect([exists(context, hashed), readLinkTarget(context, 'current')]).toEqual([true, first.dir]);
      await start(context);
      expect([exists(context, hashed), readLinkTarget(context, 'current')]).toEqual([
        recorded,
        recorded ? hashed : first.dir,
      ]);
    }
  });

  it('are whole, and published once, whichever rename finds the disk full', async () => {
    const plain = distribution({}, { a: {} });
    await pass(plain, 'a1');
    const context = distribution({ publish: { components: true } }, { a: {} }, plain.folder);
    const { rename } = files;
    let [room, version] = [0, 0];
    const spy = vi.spyOn(files, 'rename').mockImplementation((from, to) => {
      const full = to.startsWith(context.config.reposDir) && !to.includes('/.drafts/tmp/') && room-- === 0;
      return full ? Promise.reject(Object.assign(new Error('full'), { code: 'ENOSPC' })) : rename(from, to);
    });
    syncBuiltinESMExports();
    onTestFinished(() => (spy.mockRestore(), syncBuiltinESMExports()));

    // Each attempt builds the same commit again, to another RPM, and gets one rename further.
    for (let renames = 0; !(await readPackageStatus(context, 'a')).success.component; renames++) {
      version = 2 + (renames % 2);
      const result = await writeFakeResult(context, 'a', { commit: 'new', rpms: rpms[`a${version}`] });
      room = renames;
      await expect(publishResult(context, ...result)).rejects.toThrow('full');
      expect((await auditBuilds(context)).filter(({ level }) => level === 'error')).toEqual([]);
      await start(context);
    }
    expect(await isHalfPublished(context)).toBe(false);
    expect(await auditBuilds(context)).toMatchObject([
      { level: 'ok', message: expect.stringContaining('2 builds') },
    ]);
    for (const link of ['current', 'consistent'])
      expect(readRepoFile(context, link, 'versions.csv')).toMatch(new RegExp(`,None,a-${version}-1\n$`));
    expect(deadLinks(context.config.reposDir)).toEqual([]);
  });

  it('outlast an intent that is garbled, or that a stalled worker wrote', async () => {
    const context = distribution();
    await handIn(context, 'b');
    const { dir } = await pass(context, 'a1');
    for (const intent of ['\0\0\0', JSON.stringify({ id: 1, dir })]) {
      writeFiles(context.config.reposDir, { '.drafts/intent.json': intent });
      expect(await isHalfPublished(context)).toBe(true);
      await start(context);
      expect([await isHalfPublished(context), exists(context, dir)]).toEqual([false, true]);
    }
  });

  it.skipIf(lacksTools('rsync'))(
    'go on, to the mirror too, after the state is restored from a backup',
    async () => {
      const context = distribution({ publish: { rsync: './mirror' } });
      const backup = join(context.folder, 'backup');
      await start(context);
      await backUpState(context.store, backup);
      const attempts = async (id) => [await handIn(context, 'a', { commit: 'x' }), await pass(context, id)];
      const [forgotten] = await attempts('a1');
      await updateMirror(context);
      await restoreState(context.store, backup, true);
      const [failure, success] = await attempts('a2');
      expect(failure).toMatchObject({ id: forgotten.id, dir: forgotten.dir.replace(/1$/, '2') });
      await updateMirror(context);
      expect(existsSync(join(context.folder, 'mirror', success.dir, 'repodata/repomd.xml'))).toBe(true);
      expect(await auditBuilds(context)).toMatchObject([
        {
          level: 'warning',
          message: expect.stringMatching(/^The state has no build for .*: \S+, \S+$/),
        },
      ]);
    },
  );

  it('are kept by component, and joined in aggregates', async () => {
    const context = distribution({ publish: { components: true } }, { a: { component: 'web' }, b: {} });
    const [a, b] = [await pass(context, 'a1'), await pass(context, 'b1')];
    expect([a.dir, b.dir]).toEqual([
      expect.stringMatching(/^component\/web\//),
      expect.stringMatching(/^component\/common\//),
    ]);
    expect(rpmsIn(context, 'component/common/consistent')).toEqual(['b-1-1.noarch.rpm']);
    const joined = [b, a].map(({ dir }) => `${readRepoFile(context, dir, 'delorean.repo')}\n`).join('');
    const md5 = createHash('md5').update(joined).digest('hex');
    expect(joined).toContain('[delorean-component-web]');
    expect(readRepoFile(context, 'current', md5.slice(0, 2), md5.slice(2, 4), md5, 'delorean.repo')).toBe(
      joined,
    );
    expect(readRepoFile(context, 'current/delorean.repo.md5')).toBe(md5);
    expect(readRepoFile(context, 'current/versions.csv')).toMatch(
      /^Project,.*\nb,.*,common,.*\na,.*,web,.*\n$/,
    );

    const promoted = await ligaseHere(['promote', 'tested', '--json'], { cwd: context.folder });
    expect(promoted.json().map(({ aggregate }) => aggregate)).toEqual([undefined, md5]);
    await pass(context, 'a2');
    await pass(context, 'a3');
    const purged = await purge(context, { olderThanDays: 0 });
    expect(purged.removed).toEqual([expect.stringContaining(hashOf('a2'))]);
    expect(purged.aggregates).toHaveLength(6);
    expect(await dnfWith(context, 'tested').query('--arch=noarch')).toEqual([
      'a-0:1-1.noarch',
      'b-0:1-1.noarch',
    ]);
  });

  it('keep, in a purge, an old build that a promoted repo links to', async () => {
    const context = distribution();
    const old = { daysAgo: 30 };
    const [a1, failure] = [await pass(context, 'a1', old), await handIn(context, 'b', old)];
    const [b1, a2] = [await pass(context, 'b1', old), await pass(context, 'a2', old)];
    const [a3] = [await pass(context, 'a3', old), await pass(context, 'b2')];
    const command = (...args) => ligaseHere([...args, '--json'], { cwd: context.folder });
    expect((await command('promote', 'tested', basename(b1.dir))).status).toBe(0);
    const plan = { removed: [a2.dir, failure.dir], stripped: [a3.dir, a1.dir], aggregates: [] };
    const excludeDirs = [join(context.config.reposDir, a2.dir)];
    expect(await purge(context, { olderThanDays: 7, dryRun: true })).toEqual(plan);
    expect((await purge(context, { olderThanDays: 7, dryRun: true, excludeDirs })).removed).toEqual([
      failure.dir,
    ]);
    await expect(purge(context, { olderThanDays: 7, excludeDirs: ['/no/such'] })).rejects.toThrow(
      'does not exist',
    );
    vi.spyOn(process, 'stdin', 'get').mockReturnValueOnce(Readable.from([]));
    expect((await command('purge', '--older-than', '7')).status).toBe(64);
    expect(exists(context, a2.dir)).toBe(true);

    expect((await command('purge', '--older-than', '7', '-y')).json()).toEqual(plan);
    expect([exists(context, a2.dir), exists(context, a1.dir, 'repodata')]).toEqual([false, false]);
    expect(deadLinks(context.config.reposDir)).toEqual([]);
    const dnf = dnfWith(context, 'tested');
    await dnf.install('a', 'b');
    expect(dnf.read('usr/share/a/version')).toBe('1-1\n');
    await expect(promote(context, [{ build: a1, name: 'late' }], 'me')).rejects.toThrow('it was purged');
    writeFiles(context.config.reposDir, { 'f40/1/repo.json': '{}' });
    await context.store.transact('Test', (transaction) => createTag(transaction, context.config, 'f41', {}));
    const hostile = Object.values(HOSTILE).filter((text) => text !== HOSTILE.property);
    for (const name of ['current', 'ab', 'packages', 'report.html', 'f40', 'f41', ...hostile]) {
      await expect(promote(context, [{ build: b1, name }], 'me'), name).rejects.toThrow('Cannot promote to');
    }
  });

  it('are taken over, with their links, by a state that does not know them', async () => {
    const earlier = distribution();
    const [a1, b1] = [await pass(earlier, 'a1', { daysAgo: 9 }), await pass(earlier, 'b1', { daysAgo: 8 })];
    await promote(earlier, [{ build: a1, name: 'tested' }], 'me');
    const context = distribution({ state: { branch: 'new' } }, undefined, earlier.folder);
    writeFiles(context.folder, { 'bin/createrepo_c': '#!/bin/sh\necho No space left on device >&2; exit 1' });
    vi.stubEnv('PATH', `${context.folder}/bin:${process.env.PATH}`);
    await expect(start(context).finally(vi.unstubAllEnvs)).rejects.toThrow('found the disk full');
    symlinkSync(a1.dir, join(context.config.reposDir, '.tmp-left-by-a-kill'));
    await start(context);
    const { data } = await packagesJob.status(context, {});
    expect(data.packages.map(({ published }) => published.nvr)).toEqual(['a-1-1', 'b-1-1']);
    expect(data.links.map(({ name }) => name)).toEqual(['consistent', 'current', 'tested']);
    expect(rpmsIn(context, (await pass(context, 'b2')).dir)).toEqual([
      'a-1-1.noarch.rpm',
      'b-2-1.noarch.rpm',
    ]);
    await purge(context, { olderThanDays: 1 });
    expect(exists(context, b1.dir, 'repodata')).toBe(true);
  });

  it.skipIf(lacksTools('gpg', 'rpmsign'))('are signed, and dnf checks both signatures', async () => {
    const unsigned = distribution();
    await pass(unsigned, 'a1');
    const context = distribution({ signing: signingKey() }, undefined, unsigned.folder);
    await pass(context, 'b1');
    expect(readRepoFile(context, 'current/delorean.repo')).toContain('\ngpgcheck=0\nrepo_gpgcheck=1\n');
    expect(context.logged).toEqual([expect.stringMatching(/with the present key: a$/)]);
    const { dir } = await pass(context, 'a2');
    expect(readRepoFile(context, 'current/delorean.repo')).toContain('\ngpgcheck=1\nrepo_gpgcheck=1\n');
    const dnf = dnfWith(context, 'current');
    await dnf.install('a', 'b');
    expect(dnf.read('usr/share/a/version')).toBe('2-1\n');

    writeFileSync(join(context.config.reposDir, dir, 'repodata/repomd.xml'), '\n', { flag: 'a' });
    expect((await dnfWith(context, 'current').try('install', 'a')).stderr).toMatch(
      /GPG signature verification error/,
    );
  });

  it.skipIf(lacksTools('rsync'))(
    'reach a mirror in an order in which no reader sees half of one',
    async () => {
      const folder = tempFolder();
      const [mirror, bin] = [join(folder, 'mirror'), join(folder, 'bin')];
      const context = distribution({ publish: { rsync: './mirror' } }, undefined, folder);
      // The real rsync, and after each of its runs a list of what a reader would find.
      writeFiles(bin, {
        rsync: `#!/bin/sh\n[ -e ${bin}/down ] && exit 10\nPATH='${process.env.PATH}' rsync "$@" || exit\n(cd ${mirror}; find . ! -type d; echo) >> ${bin}/seen\n`,
        down: '',
      });
      vi.stubEnv('PATH', `${bin}:${process.env.PATH}`);
      await pass(context, 'a1');
      const failure = await handIn(context, 'b', { commit: 'b1' });
      expect(await finishBuilds(context)).toMatchObject([{ subject: 'publish.rsync', transient: true }]);
      rmSync(join(bin, 'down'));
      expect(await finishBuilds(context)).toEqual([]);
      expect(existsSync(join(mirror, failure.dir.replace('_failed2', ''), 'rpmbuild.log'))).toBe(true);
      const { dir } = await pass(context, 'b1');
      expect(await finishBuilds(context)).toEqual([]);

      const seen = readFileSync(join(bin, 'seen'), 'utf8');
      const stages = seen.split('\n\n');
      const order = [
        `${dir}/b-1-1.noarch.rpm`,
        `${dir}/repodata/repomd.xml`,
        `${dir}/delorean.repo`,
        './consistent',
      ];
      const arrivals = order.map((path) => stages.findIndex((stage) => stage.includes(path)));
      expect(arrivals.map((at) => at - arrivals[0])).toEqual([0, 1, 2, 3]);
      expect(deadLinks(mirror)).toEqual([]);
      expect(existsSync(join(mirror, 'status_report.html'))).toBe(true);
      expect(await listedIn(join(mirror, 'current'))).toHaveLength(4);
      await finishBuilds(context);
      expect(readFileSync(join(bin, 'seen'), 'utf8')).toBe(seen);
      vi.unstubAllEnvs();
    },
  );
});
