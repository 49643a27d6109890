// DLRN's static reports. They hold no clock time, so a pass that changed nothing rewrites none of them.
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../../../config/config.js';
import type { Context } from '../../../../context.js';
import { shortId } from '../../../../git/repository.js';
import { ifExists, writeAtomically } from '../../../../host/fs/files.js';
import { escapeXml } from '../../../../host/text.js';
import {
  type Inputs,
  type PackageBuild,
  type Revision,
  buildsBetween,
  lastBuildId,
  nvrOfBuild,
} from '../../state/builds.js';
import {
  type PackageStatus,
  lastBuildOf,
  lastBuildStatusOf,
  readPackageStatuses,
} from '../../state/package-status.js';
import { LOG_FILE } from '../layout.js';
import { statusCsv } from './dlrn-files.js';

export const REPORT_FILES = ['report.html', 'status_report.html', 'status_report.csv', 'queue.html'] as const;

const RECENT_BUILDS = 300;
const STYLE = `:root{color-scheme:light dark;font:15px/1.4 system-ui,sans-serif}nav a{margin-right:1em}
table{border-collapse:collapse}th,td{padding:.25em .75em;text-align:left;border-bottom:1px solid #8884}
.FAILED{background:#f003}.RETRY{background:#fa03}`;

/** Text, or a link. Either is escaped when the page is written. */
type Cell = string | undefined | { text: string; href: string };

interface Row {
  status?: string;
  cells: Cell[];
}

function cellHtml(cell: Cell = ''): string {
  return typeof cell === 'string'
    ? escapeXml(cell)
    : `<a href="${escapeXml(cell.href)}">${escapeXml(cell.text)}</a>`;
}

function page(config: Config, heading: string, columns: string[], rows: Row[]): string {
  const title = escapeXml(`${config.publish.title ?? config.publish.reponame}: ${heading}`);
  const line = (tag: string, cells: Cell[]) =>
    cells.map((cell) => `<${tag}>${cellHtml(cell)}</${tag}>`).join('');
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>${title}</title><style>${STYLE}</style></head><body>
<nav><a href="status_report.html">Packages</a><a href="report.html">Builds</a><a href="queue.html">Queue</a></nav>
<h1>${title}</h1>
<table><thead><tr>${line('th', columns)}</tr></thead><tbody>
${rows.map(({ status = '', cells }) => `<tr class="${status}">${line('td', cells)}</tr>\n`).join('')}</tbody></table>
</body></html>
`;
}

const when = (seconds: number) => new Date(seconds * 1000).toISOString().slice(0, 19).replace('T', ' ');

const commitCell = ({ commit, subject }: Revision) => `${shortId(commit)} ${subject}`;

const BUILD_COLUMNS = ['Built (UTC)', 'Source', 'Distgit', 'Result', 'Log'];

function buildCells(build: PackageBuild | undefined): Cell[] {
  if (!build) return BUILD_COLUMNS.map(() => '');
  const result = nvrOfBuild(build) ?? build.notes;
  return [
    when(build.time),
    commitCell(build.source),
    shortId(build.distgit.commit),
    build.repo ? { text: result, href: `${build.dir}/` } : result,
    build.purged ? 'purged' : { text: 'log', href: `${build.dir}/${LOG_FILE}` },
  ];
}

function buildsPage(config: Config, recent: readonly PackageBuild[]): string {
  const rows = recent.toReversed().map((build) => ({
    status: build.status,
    cells: [build.package, build.component, build.status, ...buildCells(build)],
  }));
  return page(config, 'latest builds', ['Package', 'Component', 'Status', ...BUILD_COLUMNS], rows);
}

function packagesPage(config: Config, packages: readonly PackageStatus[]): string {
  const rows = packages.map((packageStatus) => {
    const { name, component, failingSince } = packageStatus;
    const since = failingSince && { text: when(failingSince.time), href: `${failingSince.dir}/${LOG_FILE}` };
    const status = lastBuildStatusOf(packageStatus);
    return { status, cells: [name, component, status, ...buildCells(lastBuildOf(packageStatus)), since] };
  });
  return page(
    config,
    'packages',
    ['Package', 'Component', 'Status', ...BUILD_COLUMNS, 'Failing since'],
    rows,
  );
}

function queuePage(config: Config, queue: readonly Inputs[]): string {
  const rows = queue.map(({ package: name, source, distgit }) => ({
    cells: [name, when(source.time), commitCell(source), shortId(distgit.commit)],
  }));
  return page(config, 'queue', ['Package', 'Committed (UTC)', 'Source', 'Distgit'], rows);
}

/** The reports that differ from those on disk, with their texts. `queue` is what has yet to be built. */
export async function findStaleReports(
  { config, store }: Context,
  queue: readonly Inputs[],
): Promise<{ path: string; text: string }[]> {
  const view = await store.view();
  const last = await lastBuildId(view);
  // A machine that only dispatches builds has no repos folder.
  if (queue.length === 0 && (last === 0 || !existsSync(config.reposDir))) return [];
  const packages = await readPackageStatuses(store, view);
  const texts: Record<(typeof REPORT_FILES)[number], string> = {
    'report.html': buildsPage(config, await buildsBetween(view, last - RECENT_BUILDS, last)),
    'status_report.html': packagesPage(config, packages),
    'status_report.csv': statusCsv(packages),
    'queue.html': queuePage(config, queue),
  };
  const stale = [];
  for (const [file, text] of Object.entries(texts)) {
    const path = join(config.reposDir, file);
    if ((await ifExists(readFile(path, 'utf8'))) !== text) stale.push({ path, text });
  }
  return stale;
}

export async function writeReports(context: Context, queue: readonly Inputs[]): Promise<void> {
  for (const { path, text } of await findStaleReports(context, queue)) await writeAtomically(path, text);
}
