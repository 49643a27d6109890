// The filters, ordering and paging of MBS's two lists.
import { ModuleRequestError } from '../../jobs/modules/errors.js';

const MAX_PER_PAGE = 1000;

export type Row = Record<string, unknown>;
type Test = (row: Row) => boolean;

export const isTrue = (value: string | number | boolean | null | undefined): boolean =>
  /^(true|1)$/i.test(String(value));

const isScalar = (value: unknown): value is string | number | boolean | null =>
  typeof value !== 'object' || value === null;

function matches(row: Row, key: string, wanted: string): boolean {
  const value = row[key];
  if (!Object.hasOwn(row, key) || !isScalar(value)) return true;
  return typeof value === 'boolean' ? value === isTrue(wanted) : value !== null && String(value) === wanted;
}

/** A parameter that is named after a field selects by it. Others are passed over, as in MBS. */
export function fieldTests(query: Iterable<[string, string]>): Test[] {
  return [...query]
    .filter(([key]) => key !== 'state')
    .map(
      ([key, wanted]) =>
        (row) =>
          matches(row, key, wanted),
    );
}

/** `state` may be given several times, as a name or a number. */
export function stateTests(query: URLSearchParams, names: readonly string[]): Test[] {
  const wanted = query.getAll('state').map((state) => {
    const number = /^\d+$/.test(state)
      ? Number(state)
      : names.findIndex((name) => name.toLowerCase() === state.toLowerCase());
    if (number < 0) throw new ModuleRequestError('invalid', `Invalid state was supplied: ${state}`);
    return number;
  });
  return wanted.length > 0 ? [({ state }) => wanted.includes(state as number)] : [];
}

export function timeTests(query: URLSearchParams): Test[] {
  return [...query].flatMap(([key, text]): Test[] => {
    const [, event, side] = /^(submitted|modified|completed)_(before|after)$/.exec(key) ?? [];
    if (event === undefined || text === '') return [];
    // A "+" that was not escaped arrives as a space.
    const second = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(\.\d+)?(Z|[-+ ]00(:00)?)?$/.exec(text)?.[1];
    const bound = Date.parse(`${second ?? ''}Z`);
    if (Number.isNaN(bound)) {
      throw new ModuleRequestError(
        'invalid',
        `An invalid Zulu ISO 8601 timestamp was provided for the "${key}" parameter`,
      );
    }
    const timeOf = (row: Row) => Date.parse(String(row[`time_${event}`]));
    return [(row) => (side === 'before' ? timeOf(row) <= bound : timeOf(row) >= bound)];
  });
}

const collator = new Intl.Collator('en', { numeric: true });

/** Version 1 lists the oldest first, as MBS's README shows, and version 2 the newest, as later releases do. */
export function ordered<T extends { row: Row }>(items: T[], query: URLSearchParams, apiVersion: number): T[] {
  const [ascending, descending] = [query.getAll('order_by'), query.getAll('order_desc_by')];
  if (ascending.length > 0 && descending.length > 0) {
    throw new ModuleRequestError('invalid', 'You may not specify both order_by and order_desc_by');
  }
  const keys = [...new Set([...ascending, ...descending])];
  if (keys.length === 0) return apiVersion === 1 ? items : items.toReversed();
  const wrong = keys.find(
    (key) => items[0] && !(Object.hasOwn(items[0].row, key) && isScalar(items[0].row[key])),
  );
  if (wrong !== undefined)
    throw new ModuleRequestError('invalid', `An invalid ordering key of "${wrong}" was supplied`);
  const compare = (a: T, b: T) =>
    keys.reduce((result, key) => result || collator.compare(String(a.row[key]), String(b.row[key])), 0);
  return items.toSorted((a, b) => (descending.length > 0 ? compare(b, a) : compare(a, b)));
}

export function paged<T>(items: readonly T[], url: URL) {
  const number = (key: string, fallback: number) => {
    const text = url.searchParams.get(key) ?? '';
    return /^[1-9]\d{0,8}$/.test(text) ? Number(text) : fallback;
  };
  const page = number('page', 1);
  const perPage = Math.min(number('per_page', 10), MAX_PER_PAGE);
  const pages = Math.ceil(items.length / perPage);
  const kept = [...url.searchParams].filter(([key]) => key !== 'page' && key !== 'per_page');
  const link = (to: number) =>
    `${url.origin}${url.pathname}?${String(new URLSearchParams([['per_page', String(perPage)], ['page', String(to)], ...kept]))}`;
  return {
    items: items.slice((page - 1) * perPage, page * perPage),
    meta: {
      first: link(1),
      last: link(Math.max(pages, 1)),
      next: page < pages ? link(page + 1) : null,
      prev: page > 1 ? link(page - 1) : null,
      page,
      pages,
      per_page: perPage,
      total: items.length,
    },
  };
}
