import { existsSync, mkdirSync, statSync, symlinkSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { FREE_SPACE, LigaseError, TransientError, codeOf, messageOf } from '../errors.js';
import { mapLimited } from '../host/concurrency.js';
import { NO_SPACE, requireSpace } from '../host/fs/disk.js';
import { withScratch } from '../host/fs/scratch.js';
import { type ProcessResult, runProcess } from '../host/process.js';
import { truncate } from '../host/text.js';
import { METADATA_TYPES, type PackageXml, savePackageXml, splitPackages } from './metadata.js';
import { type Rpm, nvrOf, parseNvr } from './rpm.js';

type Inspection = { path: string; rpm: Rpm } | { path: string; fault: string };

/** Bounds the memory that one run's XML takes. */
const BATCH = 500;
const TIMEOUT_MS = 60 * 60_000;

function describe(path: string, primary: string): Inspection {
  const field = (pattern: RegExp) => pattern.exec(primary)?.[1] ?? '';
  const nvr = {
    name: field(/<name>([^<]*)/),
    version: field(/<version [^>]*\bver="([^"]*)/),
    release: field(/<version [^>]*\brel="([^"]*)/),
  };
  const arch = field(/<arch>([^<]*)/);
  const source = field(/<rpm:sourcerpm>([^<]*)/).replace(/\.(no)?src\.rpm$/, '') || nvrOf(nvr);
  const wrong = [nvrOf(nvr), source].find((text) => !parseNvr(text)) ?? /^(?!\w{1,20}$).*/s.exec(arch)?.[0];
  if (wrong !== undefined) {
    return { path, fault: `"${truncate(wrong, 80)}" in its header is too long or cannot be part of a path` };
  }
  return {
    path,
    rpm: {
      file: basename(path),
      ...nvr,
      epoch: Number(field(/<version epoch="(\d+)/)),
      arch,
      source,
      size: Number(field(/<size package="(\d+)/)),
      sha256: field(/<checksum [^>]*>(\w+)/),
    },
  };
}

function checkRpmFile(path: string): string | undefined {
  try {
    const stats = statSync(path);
    return !stats.isFile() ? 'it is not a file' : stats.size === 0 ? 'it is empty' : undefined;
  } catch (error) {
    return codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
  }
}

/** A tool that was killed, or that found the disk full, has said nothing about the files. */
function requireVerdict(tool: string, { status, timedOut, stderr }: ProcessResult): void {
  if (NO_SPACE.test(stderr)) throw new TransientError(`${tool} found the disk full`, { next: FREE_SPACE });
  if (status === null || timedOut)
    throw new TransientError(`${tool} ${timedOut ? 'ran out of time' : 'was killed'}`);
}

/** createrepo_c reads only the header, so it would take an RPM whose payload is cut short. */
async function intactAmong(names: string[], cwd: string, signal?: AbortSignal): Promise<Set<string>> {
  const result = await runProcess('rpmkeys', ['--dbpath', cwd, '--checksig', '--nosignature', ...names], {
    cwd,
    env: { ...process.env, LC_ALL: 'C' },
    timeoutMs: TIMEOUT_MS,
    signal,
  });
  requireVerdict('rpmkeys', result);
  return new Set(result.stdout.toString().match(/^\d+\.rpm(?=: digests OK$)/gm));
}

async function createrepo(names: string[], cwd: string, signal?: AbortSignal) {
  await writeFile(join(cwd, 'pkglist'), names.join('\n'));
  const flags = ['--no-database', '--simple-md-filenames', '--general-compress-type=gz', '--checksum=sha256'];
  // Each of its five workers costs more to start than a small RPM does to read.
  flags.push(`--workers=${Math.min(Math.ceil(names.length / 4), 5)}`);
  const options = { cwd, env: { ...process.env, LC_MESSAGES: 'C' }, timeoutMs: TIMEOUT_MS, signal };
  const result = await runProcess('createrepo_c', ['--quiet', ...flags, '--pkglist=pkglist', '.'], options);
  requireVerdict('createrepo_c', result);
  requireSpace([cwd], false);
  // Its exit status will not do: from version 1.0, it fails when it leaves a package out.
  if (!existsSync(join(cwd, 'repodata/repomd.xml')))
    throw new LigaseError(`createrepo_c failed: ${truncate(result.stderr.trim(), 2000)}`);
  const [primaries = [], filelists = [], others = []] = await Promise.all(
    METADATA_TYPES.map(async (type) =>
      splitPackages(gunzipSync(await readFile(join(cwd, 'repodata', `${type}.xml.gz`)))),
    ),
  );
  // The three files list the packages in one order.
  return new Map<string | undefined, PackageXml>(
    primaries.map((primary, at) => [
      /<location href="([^"]*)/.exec(primary)?.[1],
      [primary, filelists[at] ?? '', others[at] ?? ''],
    ]),
  );
}

/** Both tools end before their folder goes, even if one fails. */
async function readWithTools(names: string[], cwd: string, signal?: AbortSignal) {
  const readings = [intactAmong(names, cwd, signal), createrepo(names, cwd, signal)] as const;
  await Promise.allSettled(readings);
  return Promise.all(readings);
}

async function inspectBatch(baseDir: string, paths: readonly string[], cwd: string, signal?: AbortSignal) {
  // The tools get numbered links, since a file's own name could read as an option, a pattern or two lines.
  const files = paths.map((path, at) => ({ path, link: `${at}.rpm`, fault: checkRpmFile(path) }));
  const present = files.filter(({ fault }) => fault === undefined);
  mkdirSync(cwd);
  for (const { path, link } of present) symlinkSync(resolve(path), join(cwd, link));
  const links = present.map(({ link }) => link);
  const [intact, elements] = links.length > 0 ? await readWithTools(links, cwd, signal) : [];
  return files.map(({ path, link, fault }): Inspection => {
    if (fault !== undefined) return { path, fault };
    const xml = elements?.get(link);
    if (!xml) return { path, fault: 'it is not an RPM, or its header is damaged' };
    if (!intact?.has(link)) return { path, fault: 'it is damaged: its content does not match its digests' };
    const inspection = describe(path, xml[0]);
    if ('rpm' in inspection) savePackageXml(baseDir, inspection.rpm.sha256, xml, cwd);
    return inspection;
  });
}

/** Like `readRpms`, but a file that is refused gets its reason and does not stop the others. */
export async function inspectRpms(
  baseDir: string,
  paths: readonly string[],
  signal?: AbortSignal,
): Promise<Inspection[]> {
  const starts = Array.from({ length: Math.ceil(paths.length / BATCH) }, (_, at) => at * BATCH);
  const batches = await mapLimited(starts, 2, (start) =>
    withScratch(baseDir, (scratch) =>
      inspectBatch(baseDir, paths.slice(start, start + BATCH), join(scratch, 'rpms'), signal),
    ),
  );
  return batches.flat();
}

/** Describes RPM files, in order, and keeps their XML under `baseDir` for `writeSnapshot`. Sign them first. */
export async function readRpms(
  baseDir: string,
  paths: readonly string[],
  signal?: AbortSignal,
): Promise<Rpm[]> {
  const inspections = await inspectRpms(baseDir, paths, signal);
  const problems = inspections.flatMap((one) =>
    'fault' in one ? `Cannot use ${one.path}: ${one.fault}` : [],
  );
  if (problems.length > 0) throw new LigaseError(problems.slice(0, 20).join('\n'));
  return inspections.flatMap((one) => ('rpm' in one ? one.rpm : []));
}
