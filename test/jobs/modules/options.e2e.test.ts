import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { removeTree } from '../../../src/host/fs/files.js';
import { buildModule } from '../../../src/jobs/modules/commands.js';
import { readModulemd } from '../../../src/jobs/modules/modulemd/read.js';
import { Dnf } from '../../support/dnf.js';
import { signingKey } from '../../support/gpg.js';
import { ModuleSite, modulemd, spec } from '../../support/modules.js';
import { lacksTools } from '../../support/needs.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c', 'dnf', 'gpg', 'rpmsign'))('module builds', () => {
  function setUp(modules = {}, rest = {}) {
    const site = new ModuleSite(tempFolder());
    const context = contextIn(site.folder, site.config(modules, rest));
    const build = async (data: object | string) =>
      (await buildModule(context, { target: site.module('app', data) }, true)).data[0];
    return { site, context, build };
  }

  it('sign what they publish, and honour the buildroot and default profiles of the packager format', async () => {
    const { site, build } = setUp({}, { signing: signingKey() });
    site.component('base', { result: 'echo never asked for' });
    site.component('top', { result: 'cat /usr/share/base/result' });
    const data = {
      license: ['MIT'],
      dependencies: undefined,
      configurations: [{ context: 'F29', platform: 'f29' }],
      profiles: { buildroot: { rpms: ['base'] }, usual: { rpms: ['top'], default: true } },
      components: { rpms: { base: { buildroot: true }, top: { buildafter: ['base'] } } },
    };
    const { topdir, arches, context } = await build(
      modulemd(data, { document: 'modulemd-packager', version: 3 }),
    );
    const baseurl = `file://${topdir}/${arches[0]}`;
    const checked = { baseurl, gpgcheck: 1, repo_gpgcheck: 1, gpgkey: `${baseurl}/repodata/repomd.xml.key` };
    const dnf = new Dnf(join(site.folder, 'dnf'), checked);
    await dnf.run('--setopt=module_platform_id=platform:f29', 'module', 'install', 'app:main');
    expect([context, dnf.read('usr/share/top/result')]).toEqual(['F29', 'never asked for\n']);
  });

  it('have a repo for each architecture, with what the modulemd and the spec allow there', async () => {
    const { site, build } = setUp({ arches: ['i686', 'x86_64'] });
    site.component('lib', { noarch: false });
    site.component('wide', { noarch: false, preamble: ['ExclusiveArch: x86_64'] });
    site.component('old');
    const { topdir } = await build({
      components: { rpms: { lib: { multilib: ['x86_64'] }, wide: {}, old: { arches: ['i686'] } } },
    });
    const binariesOn = (arch: string) =>
      readModulemd(arch, readFileSync(join(topdir, arch, 'modules.yaml'), 'utf8'))
        .modulemd.artifacts.rpms.map((nevra) => nevra.replace(/-0:.*\./, '.'))
        .filter((name) => !name.endsWith('.src'));
    expect(binariesOn('x86_64')).toEqual(['lib.i686', 'lib.x86_64', 'wide.x86_64']);
    expect(binariesOn('i686')).toEqual(['lib.i686', 'old.noarch']);
  });

  it('build again what this machine has lost, but never replace a build that exists', async () => {
    const { site, context, build } = setUp();
    site.component('a', {}, { 'a.spec': spec('a').replace('%{?dist}', '') });
    const data = { components: { rpms: { a: {} } } };
    expect((await build(data)).tasks.rpms.a.nvr).toBe('a-1.0-1');
    await removeTree(join(context.config.reposDir, 'packages'));
    expect((await build(data)).tasks.rpms.a).toMatchObject({
      state: 3,
      state_reason: "The build a-1.0-1 exists already. End the spec's Release with %{?dist}.",
    });
  });
});
