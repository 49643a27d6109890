import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from './folders.js';

interface RpmRecipe {
  name: string;
  version?: string;
  release?: string;
  epoch?: number;
  /** Default: noarch. Any other works on any host, since nothing is compiled. */
  arch?: string;
  summary?: string;
  description?: string;
  /** More lines of the preamble, such as `Requires: (a or b)`. */
  preamble?: string[];
  /** Content by absolute path. Default: `/usr/share/NAME/version`, which holds VERSION-RELEASE. */
  files?: Record<string, string>;
  /** Suffixes of empty subpackages, such as `debuginfo`. */
  subpackages?: string[];
  changelog?: string;
  /** Whether the source RPM is built too. */
  source?: boolean;
  macros?: Record<string, string>;
}

/** Macros that turn off rpmbuild's scripts and threads, which take most of a small build's time. */
const QUICK_MACROS = {
  __spec_install_post: '%{nil}',
  __check_files: '%{nil}',
  _smp_build_ncpus: '1',
  _smp_build_nthreads: '1',
};

/** The same, as lines of a spec. */
export const QUICK_SPEC = Object.entries(QUICK_MACROS)
  .map(([name, body]) => `%global ${name} ${body}`)
  .join('\n');

function specOf(recipe: RpmRecipe, files: string[]): string {
  const { name, version, release, epoch, arch, summary = name, description = summary } = recipe;
  return [
    `Name: ${name}`,
    `Version: ${version}`,
    `Release: ${release}`,
    `Summary: ${summary}`,
    'License: MIT',
    'AutoReqProv: no',
    ...(recipe.preamble ?? []),
    ...(epoch === undefined ? [] : [`Epoch: ${epoch}`]),
    ...(arch === 'noarch' ? ['BuildArch: noarch'] : []),
    '%description',
    description,
    ...(recipe.subpackages ?? []).map(
      (s) => `%package ${s}\nSummary: ${s}\n%description ${s}\n${s}\n%files ${s}`,
    ),
    '%install',
    'cp -a %{_topdir}/root/. %{buildroot}/',
    '%files',
    ...files.map((path) => `"${path}"`),
    ...(recipe.changelog ? ['%changelog', recipe.changelog] : []),
    '',
  ].join('\n');
}

/** Builds small real RPMs into `folder`. Returns their paths: the main package first. */
export function buildRpms(folder: string, given: RpmRecipe): [string, ...string[]] {
  const recipe = { version: '1.0', release: '1', arch: 'noarch', ...given };
  const { name, version, release, arch } = recipe;
  const files = recipe.files ?? { [`/usr/share/${name}/version`]: `${version}-${release}\n` };
  mkdirSync(folder, { recursive: true });
  const top = mkdtempSync(join(folder, '.build-'));
  mkdirSync(join(top, 'root'));
  writeFiles(join(top, 'root'), files);
  writeFiles(top, { [`${name}.spec`]: specOf(recipe, Object.keys(files)) });
  const macros = {
    _topdir: top,
    _rpmdir: join(top, 'out'),
    _srcrpmdir: join(top, 'out'),
    _rpmfilename: '%%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm',
    ...QUICK_MACROS,
    debug_package: '%{nil}',
    ...recipe.macros,
  };
  const defines = Object.entries(macros).flatMap(([key, value]) => ['--define', `${key} ${value}`]);
  const flags = [recipe.source ? '-ba' : '-bb', '--nodeps', ...(arch === 'noarch' ? [] : ['--target', arch])];
  execFileSync('rpmbuild', [...flags, ...defines, join(top, `${name}.spec`)], { stdio: 'pipe' });
  const made = readdirSync(join(top, 'out')).sort();
  for (const file of made) renameSync(join(top, 'out', file), join(folder, file));
  rmSync(top, { recursive: true });
  const main = `${name}-${version}-${release}.${arch}.rpm`;
  return [join(folder, main), ...made.filter((file) => file !== main).map((file) => join(folder, file))];
}
