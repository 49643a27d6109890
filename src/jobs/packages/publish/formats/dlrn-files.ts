// DLRN's files, as its users' scripts read them.
import { stringify } from 'yaml';
import type { Config } from '../../../../config/config.js';
import { type PackageBuild, nvrOfBuild } from '../../state/builds.js';
import { type PackageStatus, lastBuildOf, lastBuildStatusOf } from '../../state/package-status.js';
import { publishedUrl } from '../layout.js';

type Value = string | number | undefined;

/** DLRN writes Python's word for a value that is absent. */
const text = (value: Value) => String(value ?? 'None');

function cell(value: Value): string {
  // A spreadsheet would run the cell as a formula.
  const inert = text(value).replace(/^[=+\-@\s]/, "'$&");
  return /[",\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

const row = (values: Value[]) => `${values.map(cell).join(',')}\n`;

export const VERSIONS_HEADER =
  'Project,Source Repo,Source Sha,Dist Repo,Dist Sha,Status,Last Success Timestamp,Component,Extended Sha,Pkg NVR\n';

/** The hashes are those of a package's last success, and the status that of its last attempt. */
function versionsRow(packageStatus: PackageStatus): string {
  const build = packageStatus.success ?? packageStatus.failure;
  if (!build) return '';
  const { source, distgit } = build;
  return row([
    packageStatus.name,
    source.url,
    source.commit,
    distgit.url,
    distgit.commit,
    lastBuildStatusOf(packageStatus),
    build.time,
    packageStatus.component,
    build.extendedHash,
    nvrOfBuild(build) ?? '',
  ]);
}

/** From one repo to the next, all statuses but one are the same objects. */
const versionsRows = new WeakMap<PackageStatus, string>();

export function versionsCsv(members: readonly PackageStatus[]): string {
  const rows = members.map((packageStatus) => {
    const line = versionsRows.get(packageStatus) ?? versionsRow(packageStatus);
    versionsRows.set(packageStatus, line);
    return line;
  });
  return VERSIONS_HEADER + rows.join('');
}

function artifactsOf({ rpms, dir }: PackageBuild, separator: string): string | undefined {
  return rpms.map((rpm) => `repos/${dir}/${rpm.file}`).join(separator) || undefined;
}

export function statusCsv(packages: readonly PackageStatus[]): string {
  const rows = packages.map((packageStatus) => {
    const build = lastBuildOf(packageStatus);
    if (!build) return row([packageStatus.name, ...Array<string>(7).fill('')]);
    return row([
      packageStatus.name,
      build.source.commit,
      build.distgit.commit,
      build.extendedHash,
      build.component,
      build.status,
      build.time,
      artifactsOf(build, '|'),
    ]);
  });
  return `Project,Source Sha,Dist Sha,Extended Sha,Component,Status,Timestamp,Packages\n${rows.join('')}`;
}

export function commitYaml(build: PackageBuild): string {
  const fields: Record<string, Value> = {
    artifacts: artifactsOf(build, ','),
    commit_branch: build.source.branch,
    commit_hash: build.source.commit,
    component: build.component,
    distgit_dir: build.distgit.url,
    distro_hash: build.distgit.commit,
    dt_build: build.time,
    dt_commit: build.source.time,
    dt_distro: build.distgit.time,
    dt_extended: 0,
    extended_hash: build.extendedHash,
    flags: 0,
    id: build.id,
    notes: build.notes,
    project_name: build.package,
    repo_dir: build.source.url,
    status: build.status,
    type: 'rpm',
    versions_csv: undefined,
  };
  const commit = Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, text(value)]));
  // PyYAML reads YAML 1.1, in which more words need quotes to stay strings.
  return stringify(
    { commits: [commit] },
    { compat: 'yaml-1.1', singleQuote: true, indentSeq: false, lineWidth: 0 },
  );
}

export function repoFile(config: Config, build: PackageBuild, signed?: 'metadata' | 'all'): string {
  const { reponame } = config.publish;
  const checks = signed
    ? ['repo_gpgcheck=1', `gpgkey=${publishedUrl(config, build.dir, 'repodata/repomd.xml.key')}`]
    : [];
  return [
    `[${build.component === undefined ? reponame : `${reponame}-component-${build.component}`}]`,
    `name=${reponame}-${build.package}-${build.source.commit}`,
    `baseurl=${publishedUrl(config, build.dir)}`,
    'enabled=1',
    `gpgcheck=${signed === 'all' ? 1 : 0}`,
    ...checks,
    'priority=1',
    '',
  ].join('\n');
}
