import { MAX_QUERY } from '../../../trace/trace.js';
import { at } from '../address.js';
import { ICON, SCRIPT, STYLES } from '../assets.js';
import type { Page } from '../page.js';
import { usePageContext } from './page-context.js';
import { Time } from './text.js';

const SECTIONS = {
  branches: 'Branches',
  packages: 'Packages',
  tags: 'Tags',
  modules: 'Modules',
  runs: 'Runs',
  trace: 'Trace',
};

/** Nothing runs or loads but the dashboard's own files. A page opened from a folder has no origin to call its own. */
export function contentPolicy(live: boolean): string {
  const own = live ? "'self'" : "'self' file:";
  const server = live
    ? "connect-src 'self'; form-action 'self'; frame-ancestors 'none'"
    : "form-action 'none'";
  return `default-src 'none'; script-src ${own}; style-src ${own}; img-src ${own}; base-uri 'none'; ${server}`;
}

interface FrameProps {
  page: Page;
  problemCount: number;
  staleSince: number | undefined;
}

export function Frame({ page, problemCount, staleSince }: FrameProps) {
  const { site, address, config } = usePageContext();
  const name = config.publish.title ?? 'Ligase';
  const [first = ''] = address.path;
  const section = { problems: '', builds: 'trace' }[first] ?? first;
  const current = (one: string) => (one === section ? 'page' : undefined);
  return (
    <html lang="en" data-live={site.live ? '' : undefined}>
      <head>
        <meta charset="utf-8" />
        {!site.live && <meta http-equiv="Content-Security-Policy" content={contentPolicy(false)} />}
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="color-scheme" content="light dark" />
        <title>{`${page.title} · ${name}`}</title>
        <link rel="icon" href={site.href(at('assets', ICON))} />
        <link rel="stylesheet" href={site.href(at('assets', STYLES))} />
        <script defer src={site.href(at('assets', SCRIPT))} />
      </head>
      <body>
        <a class="skip" href="#main">
          Skip to the content
        </a>
        <header class="top">
          <span class="brand">
            <img src={site.href(at('assets', ICON))} alt="" width={20} height={20} />
            {name}
          </span>
          <nav aria-label="Sections">
            <a href={site.href(at())} aria-current={current('')}>
              Overview{problemCount > 0 && <b title="Things that need you">{problemCount}</b>}
            </a>
            {Object.entries(SECTIONS).map(([path, label]) => (
              <a href={site.href(at(path))} aria-current={current(path)}>
                {label}
              </a>
            ))}
          </nav>
          {site.live && section !== 'trace' && (
            <form role="search" aria-label="Trace" action={site.href(at('trace'))}>
              <input
                type="search"
                name="q"
                maxlength={MAX_QUERY}
                placeholder="Commit or RPM"
                aria-label="Trace a commit or an RPM"
                autocomplete="off"
              />
            </form>
          )}
          {site.live ? (
            <button type="button" id="live" data-keep="" title="Pause or resume updates">
              Live
            </button>
          ) : (
            <span class="snapshot">Snapshot</span>
          )}
        </header>
        <main id="main" tabindex={-1}>
          {staleSince !== undefined && (
            <p class="notice" data-key="stale" role="alert">
              The state remote has not answered yet. This is the state as it was seen <Time at={staleSince} />
              .
            </p>
          )}
          {page.body}
        </main>
      </body>
    </html>
  );
}
