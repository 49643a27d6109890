import { readFileSync, readdirSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import type { BuildRequest } from '../../src/builders/builder.js';
import { openBuilder } from '../../src/builders/registry.js';
import { writeFiles } from '../support/folders.js';
import { lacksTools } from '../support/needs.js';
import { contextIn, tempFolder } from '../support/workspace.js';

// Stands in for mock, which Debian lacks. It takes mock's options, runs the configuration as Python as mock
// does, and leaves mock's files and exit statuses. The spec's text says how the build ends.
const MOCK = `#!/usr/bin/python3
import argparse, configparser, json, os, sys
parser = argparse.ArgumentParser()
for name in "root resultdir spec sources uniqueext".split(): parser.add_argument("--" + name, required=True)
for name in "rebuild cleanup-after postinstall".split(): parser.add_argument("--" + name, action="store_true")
args = parser.parse_args()
if args.uniqueext == "ligase-1": sys.exit(60)
included = []
config_opts = {"dnf.conf": "[main]", "plugin_conf": {}, "macros": {}, "environment": {}, "chroot_additional_packages": "git vim"}
exec(open(args.root).read(), {"config_opts": config_opts, "include": included.append})
dnf = configparser.ConfigParser(interpolation=None)
dnf.read_string(config_opts["dnf.conf"])
seen = dict(config_opts, included=included, args=vars(args), repos={name: dict(dnf[name]) for name in dnf.sections()})
json.dump(seen, open(os.path.join(args.sources, "../seen.json"), "w"))
outcome = json.load(open(args.spec))
for name, text in outcome["files"].items(): open(os.path.join(args.resultdir, name), "w").write(text)
print(outcome.get("output", ""))
sys.exit(outcome["status"])
`;
const BUILT = {
  status: 0,
  files: { 'a-1-1.src.rpm': '', 'a-1-1.noarch.rpm': '', 'build.log': 'Wrote: a\n' },
};

async function build(outcome: object, request: Partial<BuildRequest> = {}, settings: object = {}) {
  const top = tempFolder();
  writeFiles(top, {
    'bin/mock': MOCK,
    'in/a.spec': JSON.stringify(outcome),
    'deps.repo': '[deps]\nname=deps\n',
  });
  vi.stubEnv('PATH', `${top}/bin:${process.env.PATH}`);
  const [folder, resultDir, logFile] = ['in', 'out', 'log'].map((name) => join(top, name));
  const builder = openBuilder(contextIn(top, { build: { builder: 'mock', ...settings } }));
  const result = await builder.build({ folder, resultDir, logFile, ...request });
  return {
    result,
    top,
    seen: JSON.parse(readFileSync(join(top, 'seen.json'), 'utf8')),
    log: readFileSync(logFile, 'utf8'),
  };
}

afterEach(() => void vi.unstubAllEnvs());

describe.skipIf(lacksTools('python3'))('the mock builder', () => {
  it("adds the build's repos, packages and macros to the operator's configuration", async () => {
    const awkward = `"quoted" 'twice' \\ é`;
    const { result, top, seen, log } = await build(
      BUILT,
      {
        repos: [{ name: 'current', url: '/srv/my $repos/current', optional: true }],
        install: ['module-build-macros'],
        exclude: ['a', 'b'],
        macros: { x: awkward },
        env: { Y: awkward },
      },
      {
        repos: { extra: 'https://example.org/extra' },
        mock: {
          config: 'fedora-41-$arch',
          'repo-files': ['deps.repo', 'gone.repo'],
          'install-after-build': true,
        },
      },
    );
    expect(result).toEqual({
      status: 'succeeded',
      sourceRpm: `${top}/out/a-1-1.src.rpm`,
      binaryRpms: [`${top}/out/a-1-1.noarch.rpm`],
    });
    expect(readdirSync(join(top, 'out'))).toHaveLength(2);
    expect(log).toMatch(/gone\.repo[^]*Wrote: a/);
    expect(seen).toMatchObject({
      included: [`fedora-41-${machine()}.cfg`],
      args: { rebuild: true, postinstall: true, uniqueext: 'ligase-2' },
      chroot_additional_packages: ['git', 'vim', 'module-build-macros'],
      macros: { '%x': awkward },
      environment: { Y: awkward },
      repos: {
        'ligase-links': { baseurl: `file://${top}/.ligase/repos/`, enabled: '0' },
        'ligase-1-current': {
          baseurl: 'file:///srv/my%20%24repos/current/',
          priority: '1',
          skip_if_unavailable: '1',
          excludepkgs: 'a,b',
        },
        'ligase-2-extra': { baseurl: 'https://example.org/extra/', priority: '2', skip_if_unavailable: '0' },
        deps: { name: 'deps' },
      },
    });
  });

  it.each([
    [10, { 'build.log': 'error: File not found: /a\n' }, 'failed', 'mock failed: File not found: /a'],
    [
      30,
      {
        'root.log':
          "DEBUG util.py:459:  No matching package to install: 'z'\nDEBUG util.py:610:  Child return code was: 1\n",
      },
      'failed',
      "mock failed: No matching package to install: 'z'",
    ],
    [
      30,
      { 'root.log': 'DEBUG util.py:459:  Error: Failed to download metadata for repo x\n' },
      'retry',
      'mock failed: Error: Failed to download metadata for repo x',
    ],
  ])('explains the exit status %i from %j', async (status, files, expected, reason) => {
    expect((await build({ status, files })).result).toMatchObject({ status: expected, reason });
  });

  it('does not blame the package for a wrong set-up', async () => {
    const outcome = { status: 3, files: {}, output: 'ERROR: Could not find included config file' };
    await expect(build(outcome)).rejects.toThrow(/^mock cannot build here: .*Could not find included/);
    await expect(build(BUILT, { arch: 's390' })).rejects.toThrow('is not one for s390');
    await expect(build(BUILT, { macros: { a: '{{ 1 }}' } })).rejects.toThrow('for a template');
  });
});
