// From an address to its content, for the server and the export alike.
import type { Config } from '../../config/config.js';
import { UsageError } from '../../errors.js';
import type { Address, DashboardSite } from './address.js';
import { ASSETS } from './assets.js';
import { badge } from './badges.js';
import { type Page, type PageRequest, found, markupOf } from './page.js';
import { branchesPage } from './pages/branches.js';
import { modulesPage } from './pages/modules.js';
import { overviewPage, problemsPage } from './pages/overview.js';
import { packagesPage } from './pages/packages.js';
import { runsPage } from './pages/runs.js';
import { tagsPage } from './pages/tags.js';
import { buildPage, tracePage } from './pages/trace.js';
import { Frame } from './parts/frame.js';
import { Empty, Heading } from './parts/layout.js';
import { PageContext } from './parts/page-context.js';
import { readProblems } from './problems.js';
import type { Reading } from './reader.js';

const PAGES = new Map<string, (request: PageRequest) => Promise<Page>>([
  ['', overviewPage],
  ['problems', problemsPage],
  ['branches', branchesPage],
  ['packages', packagesPage],
  ['builds', buildPage],
  ['tags', tagsPage],
  ['modules', modulesPage],
  ['runs', runsPage],
  ['trace', tracePage],
]);

/** The first parts of the dashboard's paths. */
export const SECTIONS = [...PAGES.keys(), 'badges', 'assets'].filter(Boolean);

export interface RenderedPage {
  status: 200 | 404 | 500;
  type: string;
  text: string;
}

function html(
  config: Config,
  address: Address,
  site: DashboardSite,
  frame: Parameters<typeof Frame>[0],
): RenderedPage {
  const page = (
    <PageContext.Provider value={{ site, address, config }}>
      <Frame {...frame} />
    </PageContext.Provider>
  );
  return {
    status: frame.page.status ?? 200,
    type: 'text/html; charset=utf-8',
    text: `<!doctype html>${markupOf(page)}`,
  };
}

const notice = (status: 404 | 500, title: string, text: string): Page => ({
  status,
  title,
  body: (
    <>
      <Heading title={title} />
      <Empty>{text}</Empty>
    </>
  ),
});

/** It needs no state. The cause stays out of it, since anyone may be reading. */
export function renderError(config: Config, address: Address, site: DashboardSite): RenderedPage {
  const page = notice(
    500,
    'This page cannot be shown',
    'The log has the cause, and ligase doctor may say more.',
  );
  return html(config, address, site, { page, problemCount: 0, staleSince: undefined });
}

export function renderAsset({ path: [section, ...name] }: Address): RenderedPage | undefined {
  const asset = section === 'assets' ? ASSETS.get(name.join('/')) : undefined;
  return asset && { status: 200, ...asset };
}

export async function renderPage(
  reading: Reading,
  address: Address,
  site: DashboardSite,
): Promise<RenderedPage> {
  const [section = '', ...names] = address.path;
  const request = { ...reading, names, query: address.query ?? {}, live: site.live };
  if (section === 'badges') {
    const { svg, known } = await badge(request);
    return { status: known ? 200 : 404, type: 'image/svg+xml', text: svg };
  }
  let page: Page;
  try {
    page = await found(PAGES.get(section), 'such page')(request);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    page = notice(404, 'Not found', `${error.message}.`);
  }
  const problemCount = (await readProblems(reading)).length;
  return html(reading.context.config, address, site, { page, problemCount, staleSince: reading.staleSince });
}
