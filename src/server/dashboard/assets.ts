import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

/** In the order of the cascade. */
const STYLE_SHEETS = ['base', 'layout', 'labels', 'tables', 'timelines', 'responsive'];

/** The build copies `static/` to wherever it puts this module. */
const readStatic = (name: string) => readFileSync(new URL(`static/${name}`, import.meta.url), 'utf8');

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 20"><rect width="20" height="20" rx="5" fill="#2b62b8"/><path d="M4 6h3c3 0 2 4 5 4h4M4 14h3c3 0 2-4 5-4" fill="none" stroke="#fff" stroke-width="2" stroke-linecap="round"/></svg>`;

export const ASSETS = new Map<string, { type: string; text: string }>();

/** Named by its content, so that a browser can keep it for good. */
function asset(ending: string, type: string, text: string): string {
  const name = `${createHash('sha256').update(text).digest('hex').slice(0, 12)}.${ending}`;
  ASSETS.set(name, { type: `${type}; charset=utf-8`, text });
  return name;
}

export const ICON = asset('svg', 'image/svg+xml', icon);
export const STYLES = asset(
  'css',
  'text/css',
  STYLE_SHEETS.map((name) => readStatic(`${name}.css`)).join(''),
);
export const SCRIPT = asset('js', 'text/javascript', readStatic('dashboard.js'));
