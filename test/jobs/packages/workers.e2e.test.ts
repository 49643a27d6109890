import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { listPackages } from '../../../src/jobs/packages/lists/list.js';
import { publishResult } from '../../../src/jobs/packages/publish/publish.js';
import { requestSchema } from '../../../src/jobs/packages/request.js';
import { builds } from '../../../src/jobs/packages/state/builds.js';
import { buildDue } from '../../../src/jobs/packages/steps/build.js';
import { findDueBuilds } from '../../../src/jobs/packages/steps/find-due.js';
import { buildPackages } from '../../../src/jobs/packages/work.js';
import { LIGASE, ligase, start } from '../../support/command.js';
import {
  deadLinks,
  makePackage,
  readLinkTarget,
  readRepoFile,
  runPackagesJob,
  specOf,
} from '../../support/distribution.js';
import { writeFiles } from '../../support/folders.js';
import { TestRepo } from '../../support/git.js';
import { ligaseHere } from '../../support/in-process.js';
import { lacksTools } from '../../support/needs.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

const needing = (name, other) =>
  specOf(name, { preamble: `BuildRequires: ${other}`, build: `cat /usr/share/${other}/message` });
const outcomes = (some) => some.map((build) => `${build.package} ${build.status}`);

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c', 'bwrap'))('passes', () => {
  it('of two workers build each commit once, although a third was killed while it published', async () => {
    const folder = tempFolder();
    const [a, b] = ['a', 'b'].map((name) => makePackage(folder, name));
    const context = contextIn(folder, { projects: { a: a.project, b: b.project } });
    // Kills the worker when it has put a repo in place and is about to record it.
    writeFiles(folder, {
      'doom.cjs': `const files = require('node:fs/promises');
        const { rename } = files;
        files.rename = async (from, to) => {
          await rename(from, to);
          if (/[0-9a-f]{40}_[0-9a-f]{8}$/.test(to)) process.kill(process.pid, 'SIGKILL');
        };`,
    });
    const args = ['--require', './doom.cjs', LIGASE, 'build', '--sequential'];
    const doomed = await start(process.execPath, args, { cwd: folder }).done;
    expect(doomed.status).toBeNull();
    expect(existsSync(join(context.config.reposDir, 'current'))).toBe(false);

    const workers = await Promise.all([1, 2].map(() => ligase(['build', '--json'], { cwd: folder })));
    expect(workers.map(({ status }) => status)).toEqual([0, 0]);
    expect(workers.flatMap((worker) => outcomes(worker.json().builds)).sort()).toEqual([
      'a SUCCESS',
      'b SUCCESS',
    ]);
    const recorded = await (await context.store.view()).list(builds);
    expect(recorded.map(({ extendedHash }) => extendedHash)).toEqual([undefined, undefined]);
    expect(readLinkTarget(context, 'consistent')).toBe(recorded[1].dir);
    expect(deadLinks(context.config.reposDir)).toEqual([]);
    expect(readRepoFile(context, 'queue.html')).not.toContain('<td>');
  });

  it('can build on a machine that only reads the state and the repos', async () => {
    const folder = tempFolder();
    const [lib, app] = [makePackage(folder, 'lib'), makePackage(folder, 'app', needing('app', 'lib'))];
    const state = TestRepo.bare(join(folder, 'state.git'));
    const config = {
      state: { url: state.path },
      baseurl: `file://${folder}/.ligase/repos`,
      projects: { app: app.project, lib: lib.project },
    };
    const [home, away] = [contextIn(folder, config), contextIn(tempFolder(), config)];
    await buildPackages(home, { packages: ['lib'] });
    const before = state.heads();

    const { packages } = await listPackages(away);
    const { due } = await findDueBuilds(home, packages);
    const request = requestSchema.parse(JSON.parse(JSON.stringify(due[0])));
    const result = tempFolder();
    expect(await buildDue(away, packages[0], request, result)).toMatchObject({ status: 'succeeded' });
    expect(state.heads()).toEqual(before);
    expect(await publishResult(home, packages[0], request, result)).toMatchObject({
      package: 'app',
      consistent: true,
    });
    expect(readRepoFile(home, 'current/rpmbuild.log')).toContain('\nlib 1\n');
  });

  it('tag their builds, and take BuildRequires from a build tag', async () => {
    const folder = tempFolder();
    const app = makePackage(folder, 'app', needing('app', 'lib'), { 'build-tag': 'f40' });
    const lib = makePackage(folder, 'lib', undefined, { tags: ['f40'] });
    const context = contextIn(folder, { projects: { app: app.project, lib: lib.project } });

    expect(await runPackagesJob(context)).toEqual([]);
    expect(readRepoFile(context, 'current/rpmbuild.log')).toContain('\nlib 1\n');

    lib.upstream.commit('Change it', { message: 'lib 2\n' });
    await buildPackages(context);
    app.upstream.commit('Again');
    await buildPackages(context, { waitRepo: true });
    expect(readRepoFile(context, 'current/rpmbuild.log')).toContain('\nlib 2\n');
  });

  it("follow DLRN's projects.ini and flags, and bootstrap a cycle", async () => {
    const folder = tempFolder();
    const specs = TestRepo.create(join(folder, 'specs'));
    const upstreams = ['egg', 'hen'].map((name) => makePackage(folder, name).upstream);
    const unless = (text) => `%if ! 0%{?repo_bootstrap}\n${text}\n%endif`;
    specs.commit('Add both', {
      'egg/egg.spec': needing('egg', 'hen'),
      'hen/hen.spec': specOf('hen', {
        preamble: unless('BuildRequires: egg'),
        build: unless('cat /usr/share/egg/message'),
      }),
    });
    writeFiles(folder, {
      'projects.ini': [
        '[DEFAULT]',
        'datadir=./data',
        'source=main',
        'distro=main',
        'reponame=farm',
        'build_driver=rpmbuild',
        'pkginfo_driver=dlrn.drivers.gitrepo.GitRepoDriver',
        'database_connection=sqlite:///commits.sqlite',
        '[gitrepo_driver]',
        `repo=${specs.path}`,
        `upstream=${folder}/%(name)s`,
      ].join('\n'),
      'look.sh': '#!/bin/sh\necho "$GREETING $2 $(cat "$4/$2/message") $(ls "$6")" >> looked\n',
    });
    const build = (...flags) =>
      ligaseHere(['build', '--config-file', 'projects.ini', ...flags], { cwd: folder });

    const ordered = await build('--order', '--json');
    expect(outcomes(ordered.json().builds)).toEqual(['hen SUCCESS', 'egg SUCCESS', 'hen SUCCESS']);
    expect(ordered.stderr).toContain('database_connection is not supported');
    expect(readFileSync(join(folder, 'data/repos/current/rpmbuild.log'), 'utf8')).toContain('\negg 1\n');
    expect(readdirSync(join(folder, 'data/repos/consistent'))).toContain('farm.repo');

    specs.commit('Add a note for neither', { README: 'specs' });
    for (const upstream of upstreams)
      upstream.commit('Break', { broken: 'Could not resolve host: example.org\n' });
    const stopped = await build('--stop', '--json');
    expect([stopped.status, outcomes(stopped.json().builds)]).toEqual([2, ['egg RETRY']]);
    const spent = await build('--package-name', 'egg', '--config-override', 'DEFAULT.maxretries=1');
    expect(spent).toMatchObject({ status: 1, stdout: expect.stringMatching(/^FAILED egg /) });
    expect((await build('--run', './look.sh', '--build-env', 'GREETING=hello', '--local')).status).toBe(0);
    expect(readFileSync(join(folder, 'looked'), 'utf8')).toBe(
      'hello egg egg 1 egg.spec\nhello hen hen 1 hen.spec\n',
    );
  });
});
