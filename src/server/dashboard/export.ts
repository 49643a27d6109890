// The dashboard as files. It follows the links of each page that it writes, so none of them is dead.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { appendFile, readFile, readdir, realpath, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { UsageError, messageOf } from '../../errors.js';
import { ifExists, isInside, readTail, readTextFile, writeAtomically } from '../../host/fs/files.js';
import { redact } from '../../host/secrets.js';
import { type Problem, problemOf } from '../../work/job.js';
import {
  type Address,
  type DashboardSite,
  at,
  encodePath,
  isPublished,
  isWebUrl,
  parametersOf,
  rootFrom,
} from './address.js';
import { openReader } from './reader.js';
import { renderAsset, renderError, renderPage } from './render.js';

/** Lists the files of an export, which are all that the next one may remove. */
const MANIFEST = '.ligase-dashboard';
const MAX_MANIFEST_BYTES = 256 * 1024 * 1024;
const LOG_LINES = 5000;

/** A name that any file system and any host takes. Plain names stay as they are. */
function fileName(name: string): string {
  if (/^\w[\w.+-]{0,99}$/.test(name) && !name.endsWith('.html')) return name;
  const hash = createHash('sha256').update(name).digest('hex').slice(0, 12);
  return `${name.replace(/\W+/g, '_').slice(0, 60)}~${hash}`;
}

function fileOf(address: Address): string {
  const [section = 'index', ...names] = address.path;
  const search = new URLSearchParams(parametersOf(address).sort()).toString();
  const ending = { assets: '', badges: '.svg' }[section] ?? '.html';
  return [section, ...names, ...(search ? [search] : [])].map(fileName).join('/') + ending;
}

async function earlierFiles(folder: string): Promise<string[]> {
  const manifest = join(folder, MANIFEST);
  if (existsSync(manifest))
    return (await readTextFile(manifest, MAX_MANIFEST_BYTES)).split(/\s+/).filter(Boolean);
  const entries = existsSync(folder)
    ? await readdir(folder).catch((cause: unknown) => {
        throw new UsageError(`Cannot export to ${folder}: ${messageOf(cause)}`, { cause });
      })
    : [];
  // Hidden files may stay, such as the .git of a branch that is published.
  if (entries.every((name) => name.startsWith('.'))) return [];
  throw new UsageError(`${folder} holds files, and is no earlier export`, {
    next: 'Name a new or empty folder.',
  });
}

async function copyOfLog({ baseDir }: Config, path: string): Promise<string> {
  const real = await realpath(join(baseDir, path));
  if (!isInside(await realpath(join(baseDir, path.slice(0, path.indexOf('/')))), real)) return '';
  return `${redact(await readTail(real, LOG_LINES))}\n`;
}

export async function exportDashboard(context: Context, target: string, { logs = true } = {}) {
  const { config, signal } = context;
  const folder = resolve(target);
  const earlier = await earlierFiles(folder);
  const reading = await openReader(context)();
  const problems: Problem[] = [];
  /** How to make each file. It grows while it is walked. */
  const files = new Map<string, () => Promise<string>>();

  function include(address: Address): string {
    const file = fileOf(address);
    if (files.has(file)) return file;
    const site = siteAt(file);
    files.set(file, async () => {
      try {
        return (renderAsset(address) ?? (await renderPage(reading, address, site))).text;
      } catch (error) {
        problems.push(problemOf(file, error));
        return renderError(config, address, site).text;
      }
    });
    return file;
  }

  function siteAt(page: string): DashboardSite {
    const link = (file: string) => rootFrom(page) + encodePath(file);
    return {
      live: false,
      href: (address) => link(include(address)),
      file(path) {
        if (!isPublished(path)) return undefined;
        if (path.startsWith('repos/') && isWebUrl(config.baseurl))
          return redact(`${config.baseurl}/${encodePath(path.slice('repos/'.length))}`);
        if (!logs || !path.endsWith('.log') || !existsSync(join(config.baseDir, path))) return undefined;
        // As .txt, no host takes a log for a page.
        const copy = `logs/${fileName(path)}.txt`;
        files.set(copy, () => copyOfLog(config, path));
        return link(copy);
      },
    };
  }

  async function write(file: string, text: string): Promise<void> {
    const path = join(folder, file);
    if ((await ifExists(readFile(path, 'utf8'))) !== text) await writeAtomically(path, text);
  }

  // First of all, so that an export that was cut short can be made again, and leaves no file for good.
  await write(MANIFEST, earlier.map((file) => `${file}\n`).join(''));
  const index = include(at());
  const listed = new Set(earlier);
  for (const [file, make] of files) {
    signal.throwIfAborted();
    if (!listed.has(file)) await appendFile(join(folder, MANIFEST), `${file}\n`);
    await write(file, await make());
  }
  for (const file of earlier) {
    if (!files.has(file) && isInside(folder, join(folder, file)))
      await rm(join(folder, file), { force: true });
  }
  await write(MANIFEST, [...files.keys()].map((file) => `${file}\n`).join(''));
  return { index: join(folder, index), files: files.size, problems };
}
