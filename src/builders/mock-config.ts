import { UsageError } from '../errors.js';

interface MockSettings {
  /** A configuration's name in mock's own folder, or the path of a `.cfg` file. */
  base: string;
  repos: { name: string; url: URL; optional?: boolean | undefined }[];
  /** A folder into which the links in local repos lead. */
  linkedFolder: URL;
  /** The text of further `.repo` files. */
  repoFiles: string[];
  macros: Record<string, string>;
  env: Readonly<Record<string, string>>;
  install: readonly string[];
  exclude: readonly string[];
}

/** JSON's strings and lists are Python's too, and stay on one line. */
function literal(value: string | readonly string[]): string {
  const text = JSON.stringify(value);
  // mock renders each value as a Jinja template again and again, so that no escape lasts.
  const mark = /\{[{%#]/.exec(text)?.[0];
  if (mark === undefined) return text;
  throw new UsageError(`mock would take the "${mark}" in ${text} for a template`, {
    next: "Spell it another way, or move it to mock's own configuration.",
  });
}

function repoSection(id: string, url: URL, settings: string[]): string {
  return [`\n[${id}]`, `name=${id}`, `baseurl=${url.href.replaceAll('$', '%24')}`, ...settings, ''].join(
    '\n',
  );
}

/** A mock configuration that adds one build's repos, packages and macros to the operator's. */
export function mockConfig(settings: MockSettings): string {
  const { base, repos, linkedFolder, repoFiles, macros, env, install, exclude } = settings;
  const sections = repos.map(({ name, url, optional }, at) =>
    repoSection(`ligase-${at + 1}-${name.replace(/[^\w.-]/g, '_')}`, url, [
      'enabled=1',
      'gpgcheck=0',
      `priority=${at + 1}`,
      'metadata_expire=0',
      'module_hotfixes=1',
      `skip_if_unavailable=${optional ? 1 : 0}`,
      ...(exclude.length > 0 ? [`excludepkgs=${exclude.join(',').replace(/\s/g, '')}`] : []),
    ]),
  );
  // mock mounts the folder of every local repo, enabled or not, where dnf runs and the build does not.
  if (repos.some(({ url }) => url.protocol === 'file:')) {
    sections.unshift(repoSection('ligase-links', linkedFolder, ['enabled=0']));
  }
  const entries = (option: string, values: Readonly<Record<string, string>>, prefix = '') =>
    Object.entries(values).map(
      ([key, value]) => `config_opts['${option}'][${literal(prefix + key)}] = ${literal(value)}`,
    );
  return [
    `include(${JSON.stringify(base.endsWith('.cfg') ? base : `${base}.cfg`)})`,
    `config_opts['dnf.conf'] += ${literal([...sections, ...repoFiles].join('\n'))}`,
    "# A cached chroot would hold packages from another build's repos.",
    "config_opts['plugin_conf']['root_cache_enable'] = False",
    "packages = config_opts['chroot_additional_packages']",
    'packages = packages.split() if isinstance(packages, str) else list(packages)',
    `config_opts['chroot_additional_packages'] = packages + ${literal(install)}`,
    ...entries('macros', macros, '%'),
    ...entries('environment', env),
    '',
  ].join('\n');
}
