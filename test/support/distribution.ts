import { createHash, randomUUID } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, readFileSync } from 'node:fs';
import { readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Context } from '../../src/context.js';
import { packagesJob } from '../../src/jobs/packages/job.js';
import { listPackages } from '../../src/jobs/packages/lists/list.js';
import { type PublishOptions, publishResult } from '../../src/jobs/packages/publish/publish.js';
import { syncPackageList } from '../../src/jobs/packages/publish/sync-package-list.js';
import { writeResult } from '../../src/jobs/packages/request.js';
import { lastBuildOf, packageStatuses } from '../../src/jobs/packages/state/package-status.js';
import { runUntilIdle } from '../../src/work/pass.js';
import { TestRepo } from './git.js';
import { QUICK_SPEC } from './rpms.js';

/** Installs upstream's `message` as /usr/share/NAME/message. It fails while upstream has a file `broken`. */
export function specOf(name: string, { preamble = '', build = '' } = {}): string {
  return `Name: ${name}
Version: XXX
Release: XXX
Summary: ${name}
License: MIT
Source0: ${name}.tar.gz
BuildArch: noarch
${preamble}
${QUICK_SPEC}
%description
${name}
%prep
%setup -q -n ${name}-%{upstream_version}
%build
if [ -e broken ]; then cat broken; exit 1; fi
${build}
%install
install -D -m 644 message %{buildroot}/usr/share/${name}/message
%files
/usr/share/${name}
`;
}

/** A package's upstream and distgit, and its entry under `projects`. */
export function makePackage(folder: string, name: string, spec = specOf(name), settings: object = {}) {
  const upstream = TestRepo.create(join(folder, name));
  const distgit = TestRepo.create(join(folder, `${name}-distgit`));
  upstream.commit('Start', { message: `${name} 1\n` });
  upstream.git('tag', 'v1.0.0');
  distgit.commit('Package it', { [`${name}.spec`]: spec });
  const project = { original: { url: upstream.path }, package: { distgit: distgit.path, ...settings } };
  return { upstream, distgit, project };
}

/** Projects whose repositories do not exist, for tests that hand in results. */
export function projectsNamed(settings: Record<string, object>) {
  return Object.fromEntries(
    Object.entries(settings).map(([name, more]) => [
      name,
      { original: { url: `/srv/${name}` }, package: { distgit: `/srv/${name}-distgit`, ...more } },
    ]),
  );
}

/** The packages job's part of `ligase run`. */
export const runPackagesJob = async (context: Context) =>
  runUntilIdle(context, await packagesJob.open(context.config, {}));

export const hashOf = (text: string) => createHash('sha1').update(text).digest('hex');

interface Outcome {
  /** Names the source commit. Default: a new one. */
  commit?: string;
  rpms?: string[];
  status?: 'succeeded' | 'failed' | 'retry';
  reason?: string;
  daysAgo?: number;
  landing?: object;
}

/** What a build of a package's next commit would hand in. */
export async function writeFakeResult(context: Context, name: string, outcome: Outcome = {}) {
  const { commit = randomUUID(), rpms = [], daysAgo = 0, reason = 'it broke', landing } = outcome;
  const list = await listPackages(context);
  await syncPackageList(context, list);
  const packageStatus = await (await context.store.view()).get(packageStatuses, [name]);
  const time = Math.floor(Date.now() / 1000) - daysAgo * 86_400;
  const revision = (url: string, id: string) => ({
    url,
    branch: 'main',
    commit: hashOf(id),
    time,
    subject: id,
  });
  const request = {
    package: name,
    project: name,
    landing,
    source: revision(`/srv/${name}`, commit),
    distgit: revision(`/srv/${name}-distgit`, name),
    sequence: packageStatus.attempts + 1,
    follows: lastBuildOf(packageStatus)?.source.commit,
  };
  mkdirSync(context.config.baseDir, { recursive: true });
  const folder = mkdtempSync(join(context.config.baseDir, 'result-'));
  for (const rpm of rpms) copyFileSync(rpm, join(folder, basename(rpm)));
  writeFileSync(join(folder, 'rpmbuild.log'), `the log of ${commit}\n`);
  const status = outcome.status ?? (rpms.length > 0 ? 'succeeded' : 'failed');
  await writeResult(folder, { run: randomUUID(), time, status, reason, excerpt: `because ${reason}` });
  return [list.packages.find((one) => one.name === name), request, folder] as const;
}

/** Publishes a made-up result, which is much quicker than a build. Without RPMs it is a failure. */
export async function handIn(
  context: Context,
  name: string,
  outcome: Outcome = {},
  options?: PublishOptions,
) {
  return publishResult(context, ...(await writeFakeResult(context, name, outcome)), options);
}

export const readRepoFile = (context: Context, ...path: string[]) =>
  readFileSync(join(context.config.reposDir, ...path), 'utf8');

/** The folder under `repos` that a link leads to. */
export const readLinkTarget = ({ config }: Context, link: string) =>
  realpathSync(join(config.reposDir, link)).slice(config.reposDir.length + 1);

/** Every symlink under a folder that leads nowhere. */
export function deadLinks(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    return entry.isDirectory() ? deadLinks(path) : existsSync(path) ? [] : [path];
  });
}

/** Removes all that Ligase promises to make again. */
export function loseCaches({ config }: Context): void {
  for (const name of ['clones', 'cache', 'tmp', 'mirror.json', 'repos/.drafts'])
    rmSync(join(config.baseDir, name), { recursive: true, force: true });
}
