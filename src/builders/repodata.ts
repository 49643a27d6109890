import { realpath } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { createGunzip } from 'node:zlib';
import { SaxesParser } from 'saxes';
import type { Config } from '../config/config.js';
import { LigaseError, messageOf } from '../errors.js';
import { ifExists } from '../host/fs/files.js';
import { runProcess } from '../host/process.js';
import { findTool, missingTool } from '../host/tools.js';
import { formatEvr } from '../rpm/version.js';
import type { BuildRepo, SpecRequest } from './builder.js';
import { type Checksum, NotFoundError, readUrl } from './download.js';
import type { Candidate } from './resolve.js';

interface Located {
  href: string;
  base?: string | undefined;
  checksum: Checksum;
}

export interface RepoPackage extends Candidate, Located {
  arch: string;
  /** The URL of the repo's folder. */
  repo: URL;
}

type Attributes = Partial<Record<string, string>>;
type Visitor = (element: string, attributes: Attributes, text: string, parent: string | undefined) => void;

const OPERATORS = new Map(Object.entries({ EQ: '=', LT: '<', LE: '<=', GT: '>', GE: '>=' }));
const DECOMPRESSORS = new Map(Object.entries({ xz: 'xz', zst: 'zstd', bz2: 'bzip2' }));
/** Of one file, packed or open. */
const MAX_XML_BYTES = 1024 ** 3;
const MAX_DEPTH = 100;
const DECOMPRESS_TIMEOUT_MS = 10 * 60_000;
const CACHED_PACKAGES = 20_000;
const cache = new Map<string, RepoPackage[]>();

/** Keeps the repo that was used last, and as many of those before it as fit. */
function remember(key: string, packages: RepoPackage[]): void {
  cache.delete(key);
  let total = packages.length;
  for (const [older, { length }] of [...cache].reverse()) {
    if ((total += length + 1) > CACHED_PACKAGES) cache.delete(older);
  }
  cache.set(key, packages);
}

/** Stops one byte past the limit, however much the input would give. */
async function decompress(tool: string, input: Buffer, signal: AbortSignal): Promise<Buffer> {
  if (!findTool(tool)) throw missingTool(tool);
  const args = ['-c', '"$0" -dc | head -c "$1"', tool, String(MAX_XML_BYTES + 1)];
  return (await runProcess('sh', args, { input, signal, timeoutMs: DECOMPRESS_TIMEOUT_MS })).stdout;
}

/** Calls `visit` at the end of each element. */
async function readXml(url: URL, signal: AbortSignal, checksum: Checksum | undefined, visit: Visitor) {
  const parser = new SaxesParser();
  const open: string[] = [];
  let text = '';
  parser.on('opentag', ({ name }) => {
    if (open.push(name) > MAX_DEPTH) throw new Error(`elements are nested more than ${MAX_DEPTH} deep`);
    text = '';
  });
  parser.on('text', (chunk) => (text += chunk));
  parser.on('closetag', ({ attributes }) => visit(open.pop() ?? '', attributes, text, open.at(-1)));
  async function parse(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<void> {
    const decoder = new TextDecoder();
    let size = 0;
    for await (const chunk of chunks) {
      if ((size += chunk.length) > MAX_XML_BYTES)
        throw new Error(`it is over the limit of ${MAX_XML_BYTES} bytes`);
      parser.write(decoder.decode(chunk, { stream: true }));
    }
    parser.close();
  }
  const bytes = readUrl(url, signal, { checksum, limit: MAX_XML_BYTES });
  const extension = url.pathname.split('.').at(-1) ?? '';
  const tool = DECOMPRESSORS.get(extension);
  if (extension === 'gz') await pipeline(bytes, createGunzip(), parse);
  else if (tool) await parse([await decompress(tool, await buffer(bytes), signal)]);
  else await parse(bytes);
}

const asFolder = (url: string) => (url.endsWith('/') ? url : `${url}/`);

/** Where a file of a repo is. A repo on the network cannot point at this machine's files. */
export function repoFileUrl(repo: URL, { href, base }: Located): URL {
  const written = base ? asFolder(base) : './';
  if (!URL.canParse(written, repo.href))
    throw new LigaseError(`The repo at ${repo.href} gives a base that is no URL`);
  const folder = new URL(written, repo);
  if (!/^https?:$/.test(folder.protocol) && folder.protocol !== repo.protocol)
    throw new LigaseError(`The repo at ${repo.href} points outside the web, at ${folder.href}`);
  return new URL(`./${href.split('/').map(encodeURIComponent).join('/')}`, folder);
}

/** Reads the elements that both `repomd.xml` and `primary.xml` use to say where a file is. */
function locate(file: Located, element: string, attributes: Attributes, text: string): void {
  if (element === 'checksum') file.checksum = { type: attributes['type'] ?? '', value: text.trim() };
  if (element === 'location')
    Object.assign(file, { href: attributes['href'] ?? '', base: attributes['xml:base'] });
}

const nowhere = (): Located => ({ href: '', checksum: { type: '', value: '' } });
const evrOf = ({ epoch, ver = '', rel }: Attributes) => ({ epoch, version: ver, release: rel });

async function readPrimary(repo: URL, primary: Located, signal: AbortSignal): Promise<RepoPackage[]> {
  const blank = (): RepoPackage => ({
    ...nowhere(),
    repo,
    name: '',
    arch: '',
    evr: evrOf({}),
    provides: [],
    requires: [],
  });
  const packages: RepoPackage[] = [];
  let current = blank();
  await readXml(repoFileUrl(repo, primary), signal, primary.checksum, (element, attributes, text, parent) => {
    locate(current, element, attributes, text);
    if (element === 'name' || element === 'arch') current[element] = text;
    else if (element === 'version') current.evr = evrOf(attributes);
    else if (element === 'file') current.provides.push(text);
    else if (parent === 'rpm:provides' || parent === 'rpm:requires') {
      const { name = '', flags = '' } = attributes;
      const entry = flags ? `${name} ${OPERATORS.get(flags) ?? '='} ${formatEvr(evrOf(attributes))}` : name;
      current[parent === 'rpm:provides' ? 'provides' : 'requires'].push(entry);
    } else if (element === 'package') {
      packages.push(current);
      current = blank();
    }
  });
  return packages;
}

/** A request's repos, and then those for every build. */
export function reposOf(config: Config, { repos = [] }: Pick<SpecRequest, 'repos'>): BuildRepo[] {
  return [...repos, ...Object.entries(config.build.repos).map(([name, url]) => ({ name, url }))];
}

/** A link such as `current` is followed once, so that it may move during the build. */
export async function resolveRepoFolder({ url }: BuildRepo): Promise<URL> {
  if (/^https?:/.test(url)) return new URL(asFolder(url));
  const path = url.startsWith('file:') ? fileURLToPath(url) : url;
  return pathToFileURL(`${(await ifExists(realpath(path))) ?? path}/`);
}

async function findPrimary(repo: URL, signal: AbortSignal): Promise<Located> {
  let current = nowhere();
  const files = new Map<string | undefined, Located>();
  await readXml(new URL('repodata/repomd.xml', repo), signal, undefined, (element, attributes, text) => {
    locate(current, element, attributes, text);
    if (element !== 'data') return;
    files.set(attributes['type'], current);
    current = nowhere();
  });
  const primary = files.get('primary');
  if (!primary) throw new Error('its repomd.xml lists no primary file');
  return primary;
}

export async function readRepoPackages(repo: BuildRepo, signal: AbortSignal): Promise<RepoPackage[]> {
  const folder = await resolveRepoFolder(repo);
  try {
    const primary = await findPrimary(folder, signal).catch((error: unknown) => {
      if (!(repo.optional && error instanceof NotFoundError)) throw error;
    });
    if (!primary) return [];
    const key = `${folder.href} ${primary.checksum.value}`;
    const packages = cache.get(key) ?? (await readPrimary(folder, primary, signal));
    remember(key, packages);
    return packages;
  } catch (cause) {
    if (cause instanceof LigaseError || signal.aborted) throw cause;
    throw new LigaseError(`The metadata of the repo ${repo.name} is damaged: ${messageOf(cause)}`, { cause });
  }
}
