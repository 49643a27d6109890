// Python projects and gems make their own releases. That runs their code, so it happens in a buildroot.
import { join } from 'node:path';
import { buildFailure } from '../../../builders/builder.js';
import { type Buildroot, type BuildrootStep, withBuildroot } from '../../../builders/buildroot.js';
import { checkOutFullTree } from '../../../git/full-tree.js';
import type { SourceKind, SourceTree } from './kind.js';
import { type Version, parseVersion } from './version.js';

// PEP 517, with the backend that is installed: there is no network to fetch one from.
const BUILD_SDIST = `
import functools, importlib, os, sys
system = {}
if os.path.exists("pyproject.toml") and b"build-backend" in open("pyproject.toml", "rb").read():
    try:
        import tomllib
    except ImportError:
        import tomli as tomllib
    with open("pyproject.toml", encoding="utf-8-sig") as file:
        system = tomllib.loads(file.read()).get("build-system", {})
if "build-backend" not in system and os.path.exists("setup.py"):
    os.execv(sys.executable, [sys.executable, "setup.py", "sdist", "--formats=gztar", "--dist-dir", "../dist"])
sys.path[:1] = [os.path.abspath(path) for path in system.get("backend-path", [])]
module, _, attribute = system.get("build-backend", "setuptools.build_meta").partition(":")
backend = functools.reduce(getattr, filter(None, attribute.split(".")), importlib.import_module(module))
backend.build_sdist(os.path.abspath("../dist"))
`;
const SDIST = `mkdir dist release
(cd source && python3 -c "$1")
tar -xzf dist/*.tar.gz -C release
cd release && ls >../name && sed -n '/^Version:/{s///p;q;}' ./*/PKG-INFO >../version`;
const REPACK = `mkdir -p "repack/$1" && mv -T release/* "repack/$1"
tar -cf archive.tar -C repack --sort=name --format=gnu --mtime="@$SOURCE_DATE_EPOCH" \\
  --owner=0 --group=0 --numeric-owner --mode=u+rw,go=rX -- "$1"
gzip -nc archive.tar >archive`;
const GEM = `cd source && gem build "./$1" --output ../archive
ruby -rrubygems/package -e 'gem = Gem::Package.new("../archive").spec
  File.write("../name", gem.name); File.write("../version", gem.version)'`;

interface Made {
  buildroot: Buildroot;
  name: string;
  version: Version;
  env: Record<string, string>;
}

/** Runs a step that, from the work tree `source`, writes the files `name` and `version`. */
function withRelease<T>(
  source: SourceTree,
  step: BuildrootStep,
  use: (made: Made) => Promise<T>,
): Promise<T> {
  const { context, tree } = source;
  return withBuildroot(context, source.buildroot, async (buildroot) => {
    // With mock, the repos hold packages for another system than the host.
    if (context.config.build.builder === 'rpmbuild') await buildroot.install(await source.buildRequires());
    await checkOutFullTree(tree, join(buildroot.folder, 'source'), buildroot.signal);
    const env = { SOURCE_DATE_EPOCH: String(source.time), PYTHONHASHSEED: '0', PYTHONDONTWRITEBYTECODE: '1' };
    // setuptools_scm would take such a tag for a version.
    const script = `sed -i '/ refs\\/tags\\/private-/d' source/.git/packed-refs\n${step.script}`;
    const expose = [...new Set(tree.map(({ repository }) => join(repository.path, 'objects')))];
    await buildroot.run({ ...step, script, env, expose });
    const written = (await buildroot.read('version')).trim();
    const version = parseVersion(written);
    if (!version)
      throw buildFailure(
        `${step.what} gave ${JSON.stringify(written.slice(0, 100))}, which is not a version`,
      );
    const name = /^\w[\w.+-]{0,99}?(?=-\d[^-]*$|$)/.exec((await buildroot.read('name')).trim())?.[0];
    return use({ buildroot, version, name: name ?? source.definition.name, env });
  });
}

export const pythonSource: SourceKind = (source, use) =>
  withRelease(
    source,
    { what: 'Making the sdist', script: SDIST, args: [BUILD_SDIST] },
    ({ buildroot, name, version, env }) =>
      use({
        name,
        version,
        extension: '.tar.gz',
        async write(path, topFolder) {
          // setuptools puts the time of day and the user into its archives.
          await buildroot.run({ what: 'Packing the sdist', script: REPACK, args: [topFolder], env });
          await buildroot.take([['archive', path]]);
        },
      }),
  );

export const gemSource: SourceKind = (source, use) => {
  const gemspecs = source.files.filter((file) => file.endsWith('.gemspec'));
  const gemspec =
    gemspecs.find((file) => `${source.definition.name.replace(/^rubygem-/, '')}.gemspec` === file) ??
    gemspecs[0];
  if (gemspec === undefined) throw buildFailure('The source has no .gemspec file at its top');
  return withRelease(
    source,
    { what: 'gem build', script: GEM, args: [gemspec] },
    ({ buildroot, name, version }) =>
      use({ name, version, extension: '.gem', write: (path) => buildroot.take([['archive', path]]) }),
  );
};
