import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import type { BuildRequest } from '../../src/builders/builder.js';
import { readRelations } from '../../src/builders/query.js';
import { openBuilder } from '../../src/builders/registry.js';
import { parseConfig } from '../../src/config/config.js';
import { openContext } from '../../src/context.js';
import { removeTree } from '../../src/host/fs/files.js';
import { silentReporter } from '../../src/host/reporter.js';
import { makeFolder, writeFiles } from '../support/folders.js';
import { lacksTools } from '../support/needs.js';
import { contextIn, tempFolder } from '../support/workspace.js';
import { readRpmOutput, specOf } from './specs.js';

function builderIn(folder: string, config: object = {}) {
  return openBuilder(
    openContext(parseConfig(JSON.stringify(config), join(folder, 'ligase.yaml')), silentReporter),
  );
}

async function build(
  spec: string,
  request: Partial<BuildRequest> = {},
  config: object = {},
  top = tempFolder(),
) {
  const [folder, resultDir, logFile] = ['in', 'out', 'log'].map((name) => join(top, name));
  writeFiles(folder, { 'a.spec': spec });
  const result = await builderIn(top, config).build({ folder, resultDir, logFile, ...request });
  const log = existsSync(logFile) ? readFileSync(logFile, 'utf8') : '';
  return {
    ...result,
    top,
    log,
    get out() {
      return result.status === 'succeeded' ? readRpmOutput(result.binaryRpms[0]) : log;
    },
  };
}

/** A builder that has not yet probed the host, and finds the commands in `folder` first. */
async function builderWithToolsIn(folder: string) {
  vi.stubEnv('PATH', `${folder}:${process.env.PATH}`);
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.resetModules();
  const fresh = await import('../../src/builders/registry.js');
  return fresh.openBuilder(openContext(parseConfig('', join(folder, 'ligase.yaml')), silentReporter));
}

async function listen(handler: Parameters<typeof createServer>[1]) {
  const server = createServer(handler);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close());
  return (server.address() as AddressInfo).port;
}

const TOOLS = `Name: tools
Version: 2
Release: 1
Summary: A test
License: MIT
BuildArch: noarch
AutoReqProv: no
%description
%package -n greeter
Summary: A test
Requires: words >= 2, /bin/sh
%description -n greeter
%package -n words
Summary: A test
%description -n words
%package -n site-macros
Summary: A test
%description -n site-macros
%install
cd %{buildroot}
mkdir -p bin usr/share/words etc/rpm srv/words
printf '#!/bin/sh\\ncat /usr/share/words/hello /srv/words/more\\n' >bin/ligase-greet
chmod +x bin/ligase-greet
echo hello >usr/share/words/hello
echo world >srv/words/more
printf '%%%%dist .site\\n%%%%site_requires BuildRequires: greeter\\n' >etc/rpm/macros.zz-site
%files -n greeter
/bin/ligase-greet
%files -n words
/usr/share/words
/srv/words
%files -n site-macros
/etc/rpm/macros.zz-site
`;

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c', 'bwrap'))('the rpmbuild builder', () => {
  let shared: string;
  let repo: string;
  const repos = () => [{ name: 'current', url: repo }];
  const user = specOf('user', { head: 'BuildRequires: greeter, make', run: 'ligase-greet' });

  beforeAll(async () => {
    shared = makeFolder();
    chmodSync(shared, 0o755);
    repo = join(shared, 'the repo');
    expect(await build(TOOLS, { resultDir: repo }, {}, shared)).toMatchObject({ status: 'succeeded' });
    execFileSync('createrepo_c', ['--no-database', repo]);
  });
  afterAll(() => removeTree(shared));

  it('builds source and binary RPMs, with macros and environment, under any base directory', async () => {
    const spec = specOf('plain', { run: 'echo %{one} %{two} "$THREE" x%{empty}x\n%{lines}' });
    const result = await build(
      spec,
      { macros: { two: 'mine', empty: '', lines: 'echo a\necho b' }, env: { THREE: 'a b' } },
      { 'base-dir': 'with space, colon: %and', build: { macros: { one: '1', two: '2', dist: '.el9' } } },
    );
    expect(result.out).toBe('1 mine a b xx\na\nb\n');
    expect(readdirSync(join(result.top, 'out')).sort()).toEqual([
      'plain-1-1.el9.noarch.rpm',
      'plain-1-1.el9.src.rpm',
    ]);
    expect(readdirSync(join(result.top, 'with space, colon: %and/tmp'))).toEqual([]);
  });

  it("installs BuildRequires and their requirements over the host's tools, and leaves the host alone", async () => {
    const result = await build(user, { repos: repos() }, { 'base-dir': 'a, b: c' });
    expect(result.out).toBe('hello\nworld\n');
    expect(result.log).toContain('Installing greeter-2-1, words-2-1');
    expect(existsSync('/usr/bin/ligase-greet')).toBe(false);
  });

  it('applies the macros of packages that are always installed, even to BuildRequires', async () => {
    const spec = specOf('user', { head: '%site_requires', run: 'ligase-greet' });
    const result = await build(spec, { repos: repos(), install: ['site-macros'] });
    expect(result).toMatchObject({
      out: 'hello\nworld\n',
      sourceRpm: expect.stringMatching(/user-1-1\.site\.src\.rpm$/),
    });
    expect(await build(spec, { install: ['site-macros'] })).toMatchObject({
      reason: 'No repo has site-macros',
    });
  });

  it('installs generated BuildRequires', async () => {
    const spec = `${specOf('user', { run: 'ligase-greet' })}\n%generate_buildrequires\necho greeter\n`;
    expect((await build(spec, { repos: repos() })).out).toBe('hello\nworld\n');
  });

  it('names what was left to the host when an excluded package is missed', async () => {
    expect(await build(user, { repos: repos(), exclude: ['greeter'] })).toMatchObject({
      status: 'failed',
      reason: expect.stringMatching(/^%build failed: .*ligase-greet: command not found$/),
      excerpt: expect.stringContaining('left to the host: greeter, make'),
    });
  });

  it('fails when the repo has too old a version', async () => {
    expect(
      await build(specOf('user', { head: 'BuildRequires: words > 2' }), { repos: repos() }),
    ).toMatchObject({
      status: 'failed',
      reason: 'BuildRequires cannot be met: the spec needs words > 2, but the repos offer words-2-1',
    });
  });

  it('reads a repo over HTTP, and asks for a retry while the server fails or garbles', async () => {
    let fault = '';
    const port = await listen((request, response) => {
      const path = join(repo, request.url!);
      if (fault === 'down') response.writeHead(503).end();
      else if (!existsSync(path)) response.writeHead(404).end();
      else response.end(fault === 'garbled' && path.endsWith('.rpm') ? 'x' : readFileSync(path));
    });
    const url = `http://127.0.0.1:${port}`;
    const request = {
      repos: [
        { name: 'none yet', url: `${url}/none`, optional: true },
        { name: 'web', url },
      ],
    };
    expect((await build(user, request)).out).toBe('hello\nworld\n');
    fault = 'down';
    expect(await build(user, request)).toMatchObject({
      status: 'retry',
      reason: expect.stringContaining('503'),
    });
    fault = 'garbled';
    expect(await build(user, request)).toMatchObject({
      status: 'retry',
      reason: expect.stringContaining('checksum'),
    });
  });

  it('gives neither the build nor the parsing of its spec files, secrets or a network', async () => {
    const top = tempFolder();
    writeFiles(top, { 'tools/compiler': 'shown\n', 'tools/home/.netrc': 'secret', private: 'secret' });
    vi.stubEnv('SOME_TOKEN', 'secret');
    vi.stubEnv('HOME', join(top, 'tools/home'));
    onTestFinished(() => void vi.unstubAllEnvs());
    let requests = 0;
    const port = await listen((_request, response) => response.end(String(++requests)));
    const probe = `cat ${top}/tools/compiler ${top}/tools/home/.netrc ${top}/private /etc/shadow; printenv SOME_TOKEN; touch ${top}/tools/new ${top}/new; bash -c 'printf "GET / HTTP/1.0\\r\\n\\r\\n" >/dev/tcp/127.0.0.1/${port} && echo connected'; true`;
    const spec = specOf('probe', { run: `echo %(${probe})\nset +e; ${probe}` });
    expect((await build(spec, {}, { build: { expose: ['tools'] } }, top)).out).toBe('shown\nshown\n');
    expect([existsSync(join(top, 'new')), existsSync(join(top, 'tools/new')), requests]).toEqual([
      false,
      false,
      0,
    ]);
  });

  it("does not take a link for an RPM, since it could lead to the host's files", async () => {
    const top = tempFolder();
    writeFiles(top, { private: 'secret' });
    const result = await build(specOf('link', { run: `ln -s ${top}/private %{_rpmdir}/z.rpm` }), {}, {}, top);
    expect(result).toMatchObject({ status: 'failed', reason: 'The build left no plain file at RPMS/z.rpm' });
    expect(existsSync(join(top, 'out'))).toBe(false);
  });

  it.each([
    [
      'a broken spec',
      specOf('a', { head: 'Nonsense: 1' }),
      'failed',
      /^Reading a.spec failed: line 8: Unknown tag: Nonsense/,
    ],
    [
      'a missing file',
      specOf('a', { files: '%doc out\n/usr/bin/gone' }),
      'failed',
      /^rpmbuild failed: File not found: %\{buildroot\}\/usr\/bin\/gone$/,
    ],
    [
      'a network error',
      specOf('a', { run: 'echo "curl: (6) Could not resolve host: x" >&2; false' }),
      'retry',
      /^%build failed: curl/,
    ],
  ])('explains %s', async (_name, spec, status, reason) => {
    expect(await build(spec)).toMatchObject({ status, reason: expect.stringMatching(reason) });
  });

  it('stops at the time limit, and when aborted', async () => {
    const spec = specOf('slow', { run: 'sleep 600' });
    expect(await build(spec, {}, { build: { timeout: '300ms' } })).toMatchObject({
      status: 'failed',
      reason: expect.stringContaining('stopped at build.timeout, 0.3 s'),
    });
    await expect(build(spec, { signal: AbortSignal.timeout(150) })).rejects.toThrow(/abort/);
  });

  it('asks for a retry when something else kills the build', async () => {
    const result = await build(specOf('a', { run: 'kill -9 $PPID' }), {}, { build: { isolation: 'none' } });
    expect(result).toMatchObject({ status: 'retry', reason: 'rpmbuild was killed' });
  });

  it('builds for another arch', async () => {
    const result = await build(specOf('native').replace('BuildArch: noarch', ''), { arch: 'i686' });
    expect(result).toMatchObject({ binaryRpms: [expect.stringMatching(/native-1-1\.i686\.rpm$/)] });
  });

  it('queries a spec', async () => {
    const folder = tempFolder();
    writeFiles(folder, { 'a.spec': TOOLS.replace('AutoReqProv: no', 'BuildRequires: gcc >= 1:9, (a or b)') });
    expect(await readRelations(contextIn(tempFolder()), { folder })).toMatchObject({
      provides: expect.arrayContaining(['words = 2-1']),
      requires: ['/bin/sh', 'words >= 2'],
      buildRequires: ['(a or b)', 'gcc >= 1:9'],
    });
  });

  it('builds without namespaces when told to, with the tools and macros of BuildRequires', async () => {
    const spec = specOf('user', {
      head: '%site_requires',
      run: 'basename $(command -v ligase-greet) %{dist}',
    });
    const config = { build: { isolation: 'none' } };
    expect((await build(spec, { repos: repos(), install: ['site-macros'] }, config)).out).toBe(
      'ligase-greet\n',
    );
    expect(await builderIn(shared, config).diagnose()).toMatchObject([{ level: 'ok' }, { level: 'warning' }]);
  });

  it('names the setting when the kernel refuses namespaces', async () => {
    const top = tempFolder();
    writeFiles(top, { bwrap: '#!/bin/sh\necho "bwrap: No permissions to create new namespace" >&2; exit 1' });
    const builder = await builderWithToolsIn(top);
    const refusal = {
      message: expect.stringContaining('the kernel refuses namespaces (bwrap: No permissions'),
      next: expect.stringContaining('`build.isolation: none`'),
    };
    await expect(
      builder.build({ folder: top, resultDir: top, logFile: join(top, 'log') }),
    ).rejects.toMatchObject(refusal);
    expect((await builder.diagnose())[1]).toMatchObject({ level: 'error', ...refusal });
  });

  it('does not blame the package when the kernel refuses an overlay', async () => {
    const top = tempFolder();
    writeFiles(top, { mount: '#!/bin/sh\necho "mount: permission denied" >&2; exit 32', 'in/a.spec': user });
    const builder = await builderWithToolsIn(top);
    const request = { folder: join(top, 'in'), resultDir: top, logFile: join(top, 'log'), repos: repos() };
    await expect(builder.build(request)).rejects.toThrow(
      'the kernel refuses an overlay (mount: permission denied)',
    );
  });

  it.runIf(process.getuid!() === 0)('works as an ordinary user too', async () => {
    const top = tempFolder();
    chmodSync(top, 0o777);
    writeFiles(top, { 'in/a.spec': user });
    // The modules are loaded first, since that user may not be able to read this checkout.
    const dist = (path: string) => JSON.stringify(join(import.meta.dirname, '../../dist', path));
    const script = `import { openBuilder } from ${dist('builders/registry.js')};
      import { parseConfig } from ${dist('config/config.js')};
      process.setgroups([]); process.setgid(65534); process.setuid(65534);
      const builder = openBuilder({ config: parseConfig('', 'ligase.yaml'), signal: new AbortController().signal });
      const repos = ${JSON.stringify(repos())};
      console.log(JSON.stringify(await builder.build({ folder: 'in', resultDir: 'out', logFile: 'log', repos })));`;
    const result = JSON.parse(
      execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: top, encoding: 'utf8' }),
    );
    expect(result).toMatchObject({ status: 'succeeded' });
    expect(readRpmOutput(result.binaryRpms[0])).toBe('hello\nworld\n');
  });
});
