import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { UsageError } from '../errors.js';
import { isLocalPath } from '../git/remote/remote.js';
import { readTextFile } from '../host/fs/files.js';
import { type Config, parseConfig } from './config.js';
import { type IniSetting, parseIni } from './ini.js';
import { configSchema } from './schema.js';
import { isMap, suggestion } from './values.js';

interface IniOptions {
  baseDir?: string | undefined;
  /** What `--config-override` was given: `section.option=value`. */
  overrides?: readonly string[] | undefined;
  /** Hears of each setting that has no effect. */
  warn: (message: string) => void;
}

const MAX_BYTES = 256 * 1024;

const commaList = (value: string) => value.split(/[,\n]/).flatMap((item) => item.trim() || []);
// As in DLRN, relative paths start at the current folder and not at the file.
const local = (value: string) => (isLocalPath(value) && !value.startsWith('~') ? resolve(value) : value);

/** By DLRN's option, the key of ligase.yaml. `LIST` stands for the package list that is in use. */
const KEYS: Record<string, string | [key: string, convert: (value: string) => unknown]> = {
  'DEFAULT.datadir': ['base-dir', local],
  'DEFAULT.baseurl': 'baseurl',
  'DEFAULT.distro': 'LIST.distgit-branch',
  'DEFAULT.source': 'LIST.source-branch',
  'DEFAULT.fallback_to_master': 'LIST.fallback-to-master',
  'DEFAULT.nonfallback_branches': ['LIST.nonfallback-branches', commaList],
  'DEFAULT.workers': 'build.workers',
  'DEFAULT.maxretries': 'build.max-retries',
  'DEFAULT.release_numbering': 'build.release-numbering',
  'DEFAULT.release_minor': 'build.release-minor',
  'DEFAULT.keep_changelog': 'build.keep-changelog',
  'DEFAULT.custom_preprocess': ['build.preprocess', commaList],
  'DEFAULT.reponame': 'publish.reponame',
  'DEFAULT.project_name': 'publish.title',
  'DEFAULT.use_components': 'publish.components',
  'DEFAULT.include_srpm_in_repo': 'publish.include-srpm',
  'DEFAULT.allow_force_rechecks': 'publish.allow-force-rechecks',
  'DEFAULT.gerrit': ['publish.failure-reviews', () => true],
  'DEFAULT.smtpserver': 'publish.mail.server',
  'DEFAULT.rsyncdest': ['publish.rsync.dest', local],
  'DEFAULT.rsyncport': 'publish.rsync.port',
  'DEFAULT.tags': 'package-lists.rdoinfo.release',
  'DEFAULT.deps_url': ['build.mock.repo-files', (url) => [local(url)]],
  'rdoinfo_driver.repo': ['package-lists.rdoinfo.repo', local],
  'rdoinfo_driver.info_files': ['package-lists.rdoinfo.files', commaList],
  'gitrepo_driver.repo': ['package-lists.gitrepo.repo', local],
  'gitrepo_driver.directory': ['package-lists.gitrepo.directories', commaList],
  'gitrepo_driver.skip': ['package-lists.gitrepo.skip', commaList],
  'gitrepo_driver.upstream': ['package-lists.gitrepo.upstream', local],
  'gitrepo_driver.use_version_from_spec': 'package-lists.gitrepo.use-version-from-spec',
  'mockbuild_driver.install_after_build': 'build.mock.install-after-build',
};
/** Options that are read together with others. */
const COMBINED = ['pkginfo_driver', 'build_driver', 'target', 'configdir', 'scriptsdir'].map(
  (key) => `DEFAULT.${key}`,
);

const UNSUPPORTED: Partial<Record<string, string>> = {
  'DEFAULT.database_connection': 'Ligase keeps its state in git, and starts with no history of builds.',
  'DEFAULT.templatedir': 'Reports and mail have no templates.',
  'DEFAULT.gerrit_topic': 'Reviews of failures get a topic of their own.',
  'DEFAULT.verbose_build': "Each build's output is in its rpmbuild.log.",
  'rdoinfo_driver.cache_dir': 'The repository is kept under datadir.',
  'gitrepo_driver.keep_tarball': 'Source0 is always made from the commit.',
};

const DRIVERS = {
  pkginfo_driver: {
    'dlrn.drivers.rdoinfo.RdoInfoDriver': 'rdoinfo',
    'dlrn.drivers.gitrepo.GitRepoDriver': 'gitrepo',
  },
  build_driver: { 'dlrn.drivers.mockdriver.MockBuildDriver': 'mock', rpmbuild: 'rpmbuild' },
};

type Settings = Map<string, IniSetting>;

function readSettings(source: string, path: string, overrides: readonly string[]): Settings {
  const overriding = overrides.map((rule): IniSetting => {
    const [, section, key, value = ''] = /^(\w+)\.(\w+)=(.*)$/s.exec(rule) ?? [];
    if (section && key)
      return { section, key: key.toLowerCase(), value: value.trim(), where: '--config-override' };
    throw new UsageError(`--config-override takes section.option=value, not "${rule}"`);
  });
  const all = [...parseIni(source, path), ...overriding];
  if (!all.some(({ section }) => section === 'DEFAULT'))
    throw new UsageError(`${path} has no settings under [DEFAULT]`);
  const settings: Settings = new Map(all.map((setting) => [`${setting.section}.${setting.key}`, setting]));
  return new Map([...settings].filter(([, { value }]) => value !== ''));
}

/** Another driver would build other things, so that is an error and not a warning. */
function driverOf(settings: Settings, option: keyof typeof DRIVERS): string {
  const setting = settings.get(`DEFAULT.${option}`);
  const drivers = Object.entries(DRIVERS[option]);
  const driver = drivers.find((names) => !setting || names.includes(setting.value))?.[1];
  if (driver !== undefined) return driver;
  const remedy = suggestion(setting?.value ?? '', Object.keys(DRIVERS[option]));
  throw new UsageError(
    `${setting?.where ?? ''}: ${option}: "${setting?.value ?? ''}" is not supported. ${remedy}`,
  );
}

/** What DLRN does where its file is silent, if Ligase would do otherwise. */
function defaultsFor(settings: Settings, list: string, builder: string): Map<string, unknown> {
  const valueOf = (key: string) => settings.get(`DEFAULT.${key}`)?.value;
  const defaults = new Map<string, unknown>([
    ['base-dir', resolve('data')],
    ['build.builder', builder],
    ['build.workers', 1],
    ['build.download-sources', true],
    ['publish.title', 'RDO'],
    [`package-lists.${list}`, {}],
  ]);
  if (list === 'gitrepo')
    defaults.set('package-lists.gitrepo.upstream', 'https://opendev.org/openstack/%(name)s');
  if (builder !== 'mock') return defaults;
  const [target, baseurl] = [valueOf('target'), valueOf('baseurl')];
  const file = resolve(valueOf('configdir') ?? valueOf('scriptsdir') ?? 'scripts', `${target ?? ''}.cfg`);
  if (target) defaults.set('build.mock.config', existsSync(file) ? file : target);
  if (baseurl) defaults.set('build.mock.repo-files', [`${baseurl.replace(/\/+$/, '')}/delorean-deps.repo`]);
  return defaults.set('build.mock.install-after-build', true);
}

function nest(values: Map<string, unknown>): Record<string, unknown> {
  const root: Record<string, unknown> = {};
  for (const [key, value] of values) {
    const path = key.split('.');
    const last = path.pop() ?? '';
    const parent = path.reduce((map, step) => (isMap(map[step]) ? map[step] : (map[step] = {})), root);
    parent[last] = value;
  }
  return root;
}

/** Translates DLRN's `projects.ini`. */
export async function loadProjectsIni(
  path: string,
  { baseDir, overrides = [], warn }: IniOptions,
): Promise<Config> {
  const settings = readSettings(await readTextFile(path, MAX_BYTES), path, overrides);
  const [list, builder] = [driverOf(settings, 'pkginfo_driver'), driverOf(settings, 'build_driver')];
  const values = defaultsFor(settings, list, builder);
  const origins = new Map<string, IniSetting>();
  const inUse = (key: string) =>
    (!key.startsWith('package-lists.') || key.startsWith(`package-lists.${list}.`)) &&
    (!key.startsWith('build.mock.') || builder === 'mock');

  for (const [option, setting] of settings) {
    const [target, convert = String] = [KEYS[option] ?? []].flat() as [
      string?,
      ((value: string) => unknown)?,
    ];
    const key = target?.replace('LIST', `package-lists.${list}`);
    const about = `${setting.where}: ${setting.key}`;
    if (key === 'publish.rsync.port' && !settings.has('DEFAULT.rsyncdest')) continue;
    if (key !== undefined && inUse(key)) {
      values.set(key, convert(setting.value));
      origins.set(key, setting);
    } else if (COMBINED.includes(option)) {
      if (builder !== 'mock' && !option.endsWith('_driver')) warn(`${about} has no effect without mock.`);
    } else if (key !== undefined) warn(`${about} has no effect with the drivers ${list} and ${builder}.`);
    else {
      const known = [...Object.keys(KEYS), ...COMBINED].flatMap(
        (name) => name.split(`${setting.section}.`)[1] ?? [],
      );
      const hint =
        known.length > 0 ? suggestion(setting.key, known) : `Neither is the rest of [${setting.section}].`;
      warn(`${about} is not supported. ${UNSUPPORTED[option] ?? hint}`);
    }
  }

  const data = nest(values);
  const problems = configSchema.safeParse(data).error?.issues.map((issue) => {
    const key = issue.path.filter((step) => typeof step === 'string').join('.');
    const origin = origins.get(key);
    const option = Object.keys(KEYS).find((name) => [KEYS[name]].flat()[0] === key) ?? key;
    return `${origin?.where ?? path}: ${origin?.key ?? option}: ${issue.message}`;
  });
  if (problems) throw new UsageError(problems.join('\n'));
  return parseConfig(JSON.stringify(data), path, { baseDir });
}
