export type Query = Partial<Record<string, string>>;

/** Names a page, a badge or an asset, wherever the dashboard is shown. */
export interface Address {
  path: readonly string[];
  query?: Query;
}

export const at = (...path: (string | number)[]): Address => ({ path: path.map(String) });

export const traceOf = (project: string, what: string): Address => ({
  path: ['trace'],
  query: { q: what, project },
});

/** The parameters that have a value. */
export const parametersOf = ({ query = {} }: Address): [string, string][] =>
  Object.entries(query).flatMap(([name, value]): [string, string][] => (value ? [[name, value]] : []));

export const encodePath = (path: string): string => path.split('/').map(encodeURIComponent).join('/');

/** The way from a page to the dashboard's top. Links are relative, so that they hold under any prefix. */
export const rootFrom = (path: string): string => '../'.repeat(path.split('/').length - 1) || './';

/** How one page links to the rest: on the server, or in an export. */
export interface DashboardSite {
  /** Whether a server answers, so that pages can update, search and go back in history. */
  live: boolean;
  href(address: Address): string;
  /** Where a file under the base directory can be had, if anywhere. */
  file(path: string): string | undefined;
}

/** Of the base directory, only logs and repos are for others to read. */
export const isPublished = (path: string): boolean => /^(logs|repos)\//.test(path) && !path.includes('/.');

export const isWebUrl = (url: string): boolean => /^https?:\/\//i.test(url);
