import { join, resolve } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadProjectsIni } from '../../src/config/projects-ini.js';
import { writeFiles } from '../support/folders.js';
import { tempFolder } from '../support/workspace.js';

async function load(content: string | Buffer, overrides: string[] = []) {
  const folder = tempFolder();
  writeFiles(folder, { 'projects.ini': content });
  const warnings: string[] = [];
  const warn = (message: string) => warnings.push(message.replace(`${folder}/`, ''));
  return { ...(await loadProjectsIni(join(folder, 'projects.ini'), { overrides, warn })), warnings };
}

const INI = `[DEFAULT]
datadir=./trunk  # not backed up
baseurl = https://rpms.example.org/el9/
Distro: new-rdo
source=stable/new
; a comment
target=centos-stream-9-x86_64
tags="new"
smtpserver=
rsyncdest=
rsyncport=22
maxretries=5
fallback_to_master=0
custom_preprocess=/bin/one,
  /bin/two
use_components=True
gerrit=yes

[rdoinfo_driver]
repo=https://example.org/info
info_files=a.yml, b.yml
`;

describe('projects.ini', () => {
  it.each([
    ['UTF-8', INI],
    ['UTF-16 with CRLF', Buffer.from(`\uFEFF${INI.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ])("translates DLRN's settings, saved in %s", async (_name, content) => {
    expect(await load(content, ['DEFAULT.workers=4'])).toMatchObject({
      warnings: [],
      reposDir: resolve('trunk/repos'),
      baseurl: 'https://rpms.example.org/el9',
      build: {
        builder: 'mock',
        workers: 4,
        maxRetries: 5,
        preprocess: ['/bin/one', '/bin/two'],
        downloadSources: true,
        mock: {
          config: 'centos-stream-9-x86_64',
          repoFiles: ['https://rpms.example.org/el9/delorean-deps.repo'],
        },
      },
      publish: { components: true, failureReviews: true },
      packageLists: {
        rdoinfo: {
          repo: 'https://example.org/info',
          files: ['a.yml', 'b.yml'],
          release: 'new',
          sourceBranch: 'stable/new',
          distgitBranch: 'new-rdo',
          fallbackToMaster: false,
        },
      },
    });
  });

  it("takes the target's mock configuration from configdir", async () => {
    const folder = tempFolder();
    writeFiles(folder, { 'el9.cfg': '' });
    expect((await load(`[DEFAULT]\ntarget=el9\nconfigdir=${folder}`)).build.mock.config).toBe(
      `${folder}/el9.cfg`,
    );
  });

  it('names every setting that has no effect', async () => {
    const config = await load(`[DEFAULT]
pkginfo_driver=dlrn.drivers.gitrepo.GitRepoDriver
build_driver=rpmbuild
database_connection=mysql://user:secret@db/dlrn
maxretrys=1
target=el9
tags=new
[gitrepo_driver]
repo=/specs
keep_tarball=1
[kojibuild_driver]
arch=x86_64`);
    expect(config.packageLists).toEqual({ gitrepo: expect.objectContaining({ repo: '/specs' }) });
    expect(config.warnings).toEqual([
      expect.stringMatching(
        /^projects.ini:4: database_connection is not supported. Ligase keeps its state in git/,
      ),
      'projects.ini:5: maxretrys is not supported. Did you mean "maxretries"?',
      'projects.ini:6: target has no effect without mock.',
      'projects.ini:7: tags has no effect with the drivers gitrepo and rpmbuild.',
      expect.stringContaining(':10: keep_tarball is not supported'),
      expect.stringContaining(':12: arch is not supported'),
    ]);
  });

  it.each([
    ['[DEFAULT]\nworkers=many', /ini:2: workers: "many" is not valid/],
    [
      '[DEFAULT]\nbuild_driver=dlrn.drivers.kojidriver.KojiBuildDriver',
      /ini:2: build_driver: .* is not supported/,
    ],
    ['[DEFAULT]\npkginfo_driver=dlrn.drivers.gitrepo.GitRepoDriver', /gitrepo_driver.repo: is missing/],
    ['[DEFAULT]\na=1\nA=2', /ini:3: a is given twice/],
    ['workers=1', /ini:1: no section has begun/],
    ['[DEFAULT]\nworkers', /ini:2: this is neither/],
    ['', /has no settings under \[DEFAULT\]/],
  ])('refuses %j', async (content, message) => {
    await expect(load(content)).rejects.toMatchObject({
      exitStatus: 64,
      message: expect.stringMatching(message),
    });
  });
});
