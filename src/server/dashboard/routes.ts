import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Context as HttpContext, Hono } from 'hono';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { problemOf } from '../../work/job.js';
import {
  type Address,
  type DashboardSite,
  encodePath,
  isPublished,
  parametersOf,
  rootFrom,
} from './address.js';
import { contentPolicy } from './parts/frame.js';
import { openReader } from './reader.js';
import { type RenderedPage, SECTIONS, renderAsset, renderError, renderPage } from './render.js';

const MAX_URL = 4096;

function addressOf({ pathname, searchParams }: URL): Address | undefined {
  const query = Object.fromEntries([...searchParams].filter(([, value]) => value));
  const bare = pathname.startsWith('/badges/') ? pathname.replace(/\.svg$/, '') : pathname;
  try {
    return { path: bare.split('/').filter(Boolean).map(decodeURIComponent), query };
  } catch {
    return undefined;
  }
}

function siteAt({ baseDir }: Config, { pathname }: URL): DashboardSite {
  const root = rootFrom(pathname.slice(1));
  return {
    live: true,
    href(address) {
      const search = new URLSearchParams(parametersOf(address)).toString();
      const ending = address.path[0] === 'badges' ? '.svg' : '';
      return `${root}${encodePath(address.path.join('/'))}${ending}${search && `?${search}`}`;
    },
    file: (path) =>
      isPublished(path) && existsSync(join(baseDir, path)) ? root + encodePath(path) : undefined,
  };
}

const HEADERS = {
  'content-security-policy': contentPolicy(true),
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache',
};

const send = (c: HttpContext, { status, type, text }: RenderedPage, headers = {}) =>
  c.body(text, status, { ...HEADERS, 'content-type': type, ...headers });

export function dashboardRoutes(context: Context) {
  const { config, log } = context;
  const read = openReader(context);
  // Another start may have another configuration, or another version of Ligase.
  const started = Date.now().toString(36);
  const paths = ['/', ...SECTIONS.map((section) => `/${section}/*`)];
  return new Hono().on('GET', paths, async (c) => {
    if (c.req.url.length > MAX_URL) return c.text(`An address has at most ${MAX_URL} characters\n`, 414);
    const url = new URL(c.req.url);
    const address = addressOf(url);
    if (!address) return c.text('The address is not validly encoded\n', 400);
    const asset = renderAsset(address);
    if (asset) return send(c, asset, { 'cache-control': 'max-age=31536000, immutable' });
    const site = siteAt(config, url);
    try {
      const reading = await read();
      const etag = `"${started}-${reading.version}"`;
      // A proxy that compresses weakens the tag.
      if (c.req.header('if-none-match')?.replace(/^W\//, '') === etag)
        return c.body(null, 304, { ...HEADERS, etag });
      return send(c, await renderPage(reading, address, site), { etag });
    } catch (error) {
      const { message, detail } = problemOf('', error);
      log.warn(`A page of the dashboard failed: ${detail ?? message}`);
      return send(c, renderError(config, address, site));
    }
  });
}
