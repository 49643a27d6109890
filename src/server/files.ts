// The two folders of the base directory that others may read: repos and logs.
import { type FileHandle, open, readdir, realpath, stat } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { Readable } from 'node:stream';
import { type Context as HttpContext, Hono } from 'hono';
import { html } from 'hono/html';
import type { Config } from '../config/config.js';
import { isInside } from '../host/fs/files.js';

const TEXT = 'text/plain; charset=utf-8';
const TYPES: Partial<Record<string, string>> = {
  ...Object.fromEntries(
    '.asc .csv .key .log .md5 .repo .sha1 .spec .txt .yaml'.split(' ').map((end) => [end, TEXT]),
  ),
  '': TEXT,
  '.css': 'text/css; charset=utf-8',
  '.gz': 'application/gzip',
  '.html': 'text/html; charset=utf-8',
  '.json': 'application/json',
  '.rpm': 'application/x-rpm',
  '.xml': 'application/xml',
};
/** A path that holds its file's checksum means one content for ever. Any other may lead through a link that moves. */
const CHECKSUM_IN_PATH = /\/repodata\/[0-9a-f]{64}-[^/]+$|\/packages\/[^/]+\/[0-9a-f]{16}\/[^/]+$/;

/** Builds and tests wrote these files, so no browser may run them as a page of this server. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";

/** What a request's path names after its first part, if that lies under `root` once every link is followed. Drafts start with a dot. */
async function locate(c: HttpContext, root: string) {
  try {
    const relative = decodeURIComponent(new URL(c.req.url).pathname.replace(/^\/[^/]*/, ''));
    if (relative.includes('/.')) return undefined;
    const path = await realpath(join(root, relative));
    return isInside(await realpath(root), path) ? { path, stats: await stat(path) } : undefined;
  } catch {
    return undefined;
  }
}

/** One range of bytes. A header that asks for several, or is malformed, is answered with the whole file. */
function rangeOf(header: string | undefined, size: number): { start: number; end: number } | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header?.trim() ?? '') ?? [];
  if (!first) return last ? { start: Math.max(size - Number(last), 0), end: size - 1 } : undefined;
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Number(first), end: Math.min(last ? Number(last) : Infinity, size - 1) };
}

/** Gives the bytes to send, or the whole answer where that has none. */
async function describeFile(c: HttpContext, file: FileHandle, type: string) {
  const { size, mtime, mtimeMs, ino } = await file.stat();
  const immutable = CHECKSUM_IN_PATH.test(c.req.path);
  const etag = `"${[ino, size, Math.round(mtimeMs)].map((part) => part.toString(36)).join('-')}"`;
  const modified = mtime.toUTCString();
  // With `public`, a shared cache would give anyone what a user had to sign in for.
  c.header('Cache-Control', immutable ? 'max-age=31536000, immutable' : 'no-cache');
  c.header('ETag', etag);
  c.header('Last-Modified', modified);
  c.header('Accept-Ranges', 'bytes');
  // Where a link moves, the time proves nothing: the new file may be older, or of the same second.
  const validators = immutable ? [etag, modified] : [etag];
  const known = c.req.header('If-None-Match')?.split(',') ?? [c.req.header('If-Modified-Since') ?? ''];
  if (known.some((value) => ['*', ...validators].includes(value.trim().replace(/^W\//, ''))))
    return c.body(null, 304);

  const fresh = validators.includes(c.req.header('If-Range') ?? etag);
  const range = fresh ? rangeOf(c.req.header('Range'), size) : undefined;
  if (range && range.start > range.end) return c.body(null, 416, { 'Content-Range': `bytes */${size}` });
  if (range) c.header('Content-Range', `bytes ${range.start}-${range.end}/${size}`);
  c.header('Content-Length', String(range ? range.end - range.start + 1 : size));
  c.header('Content-Type', type);
  c.status(range ? 206 : 200);
  return c.req.method === 'HEAD' || size === 0 ? c.body(null) : (range ?? { start: 0, end: size - 1 });
}

/** The headers and the bytes are of one open file, though its path be replaced or the file grow meanwhile. */
async function sendFile(c: HttpContext, path: string, type: string): Promise<Response> {
  const file = await open(path);
  let streaming = false;
  try {
    const answer = await describeFile(c, file, type);
    if (!('start' in answer)) return answer;
    streaming = true;
    return c.body(Readable.toWeb(file.createReadStream(answer)) as ReadableStream);
  } finally {
    if (!streaming) await file.close();
  }
}

async function sendIndex(c: HttpContext, path: string): Promise<Response> {
  const entries = (await readdir(path, { withFileTypes: true })).filter(({ name }) => !name.startsWith('.'));
  const links = entries.map((entry) => {
    const slash = entry.isDirectory() ? '/' : '';
    return html`<li><a href="${encodeURIComponent(entry.name) + slash}">${entry.name + slash}</a></li>`;
  });
  c.header('Cache-Control', 'no-cache');
  return c.html(
    html`<!doctype html><title>${c.req.path}</title>
      <h1>${c.req.path}</h1>
      <ul>
        ${links}
      </ul>`,
  );
}

export function fileRoutes({ baseDir, reposDir }: Config) {
  return new Hono()
    .on('GET', ['/logs/*', '/repos/*'], (c, next) => {
      c.header('X-Content-Type-Options', 'nosniff');
      c.header('Content-Security-Policy', POLICY);
      return next();
    })
    .get('/logs/*', async (c) => {
      const found = await locate(c, join(baseDir, 'logs'));
      return found?.stats.isFile() ? sendFile(c, found.path, TEXT) : c.text('There is no such log\n', 404);
    })
    .get('/repos/*', async (c) => {
      const found = await locate(c, reposDir);
      if (found?.stats.isFile())
        return sendFile(c, found.path, TYPES[extname(found.path)] ?? 'application/octet-stream');
      if (!found?.stats.isDirectory()) return c.text('Not found\n', 404);
      const { pathname } = new URL(c.req.url);
      if (pathname.endsWith('/')) return sendIndex(c, found.path);
      // Relative, so that it holds behind a proxy that adds a prefix.
      return c.redirect(`.${pathname.slice(pathname.lastIndexOf('/'))}/`, 302);
    });
}
