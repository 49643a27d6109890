import type { Child } from 'hono/jsx';
import { type Query, parametersOf } from '../address.js';
import { type Page, numberIn } from '../page.js';
import { Empty, Heading } from './layout.js';
import { Link } from './links.js';
import { usePageContext } from './page-context.js';

const PAGE_SIZE = 50;
const MAX_FILTER = 200;

export interface Column<Row> {
  title: string;
  cell: (row: Row) => Child;
  /** A phone leaves it out. */
  minor?: boolean;
  /** It holds prose, and takes the room that is left. */
  wide?: boolean;
  /** Its prose is cut to one line. */
  clip?: boolean;
}

interface TableProps<Row> {
  rows: readonly Row[];
  columns: Column<Row>[];
  /** Lets a row keep its place, and the focus, when the page updates. */
  keyOf: (row: Row) => string | number;
  /** What the filter searches. */
  textOf?: ((row: Row) => string) | undefined;
  empty: Child;
}

export function Table<Row>({ rows, columns: all, keyOf, textOf, empty }: TableProps<Row>) {
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  // A heading over nothing looks like something that failed to load.
  const columns = all.filter(({ cell }) => rows.some((row) => Boolean(cell(row))));
  const classOf = ({ minor, wide, clip }: Column<Row>) =>
    [minor && 'minor', wide && 'wide', clip && 'clip'].filter(Boolean).join(' ') || undefined;
  return (
    <div class="table" data-key="table">
      <table>
        <thead>
          <tr>
            {columns.map((column) => (
              <th scope="col" class={classOf(column)}>
                {column.title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr data-key={keyOf(row)} data-text={textOf?.(row).toLowerCase()}>
              {columns.map((column) => (
                <td class={classOf(column)}>{column.cell(row)}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

interface PagedProps<Row> {
  /** In the plural. */
  noun: string;
  rows: readonly Row[];
  textOf: (row: Row) => string;
  /** Rows can be narrowed to one of these words. */
  stateOf?: (row: Row) => string;
  empty: Child;
  draw: (rows: readonly Row[], empty: Child) => Child;
}

/** Filters and pages by the address's `q`, `state` and `page`. An export holds all rows, which its script filters. */
export function Paged<Row>({ noun, rows, textOf, stateOf, empty, draw }: PagedProps<Row>) {
  const { site, address } = usePageContext();
  const { q = '', state, page: wanted } = address.query ?? {};
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  const withQuery = (change: Query) => ({
    path: address.path,
    query: { ...address.query, page: undefined, ...change },
  });

  const words = [...new Set(q.slice(0, MAX_FILTER).toLowerCase().match(/\S+/g))];
  const matches = (text: string) => words.every((word) => text.includes(word));
  const matching = words.length === 0 ? rows : rows.filter((row) => matches(textOf(row).toLowerCase()));
  const counts = new Map<string, number>(state ? [[state, 0]] : []);
  if (stateOf) for (const word of matching.map(stateOf)) counts.set(word, (counts.get(word) ?? 0) + 1);
  const chosen = state && stateOf ? matching.filter((row) => stateOf(row) === state) : matching;
  const size = site.live ? PAGE_SIZE : rows.length;
  const pages = Math.max(Math.ceil(chosen.length / size), 1);
  const page = Math.min(numberIn(wanted) || 1, pages);
  const shown = chosen.slice((page - 1) * size, page * size);

  const facet = (word: string | undefined, amount: number) => (
    <a
      data-key={word ?? 'all'}
      href={site.href(withQuery({ state: word }))}
      aria-current={word === state ? 'true' : undefined}
    >
      {word ?? 'all'} <b>{amount}</b>
    </a>
  );
  const step = (label: string, to: number) => (
    <span data-key={label}>
      <Link to={to >= 1 && to <= pages ? withQuery({ page: String(to) }) : undefined}>{label}</Link>
    </span>
  );
  return (
    <div class="listing" data-key="listing">
      <div class="tools">
        <form class="filter" role="search" aria-label={`Filter ${noun}`}>
          <input
            type="search"
            name="q"
            value={q}
            maxlength={MAX_FILTER}
            placeholder={`Filter ${noun}`}
            aria-label={`Filter ${noun}`}
            autocomplete="off"
          />
          {parametersOf(withQuery({ q: undefined })).map(([name, value]) => (
            <input type="hidden" name={name} value={value} />
          ))}
        </form>
        {(state !== undefined || counts.size > 1) && (
          <nav class="facets" aria-label="States">
            {facet(undefined, matching.length)}
            {[...counts].sort(([a], [b]) => a.localeCompare(b)).map(([word, amount]) => facet(word, amount))}
          </nav>
        )}
      </div>
      {draw(shown, `No ${noun} match.`)}
      <nav class="pager" data-key="pager" aria-label={`Pages of ${noun}`}>
        <span role="status">
          {pages > 1
            ? `${(page - 1) * size + 1}–${(page - 1) * size + shown.length} of ${chosen.length}`
            : `${chosen.length} of ${rows.length}`}
        </span>
        {pages > 1 && [step('Previous', page - 1), step('Next', page + 1)]}
      </nav>
    </div>
  );
}

/** How one kind of thing is listed, wherever it is. */
export type List<Row> = Omit<PagedProps<Row>, 'rows' | 'draw'> & Pick<TableProps<Row>, 'columns' | 'keyOf'>;

export function PagedTable<Row>(props: List<Row> & { rows: readonly Row[] }) {
  const textOf = usePageContext().site.live ? undefined : props.textOf;
  return (
    <Paged
      {...props}
      draw={(rows, empty) => <Table {...props} rows={rows} empty={empty} textOf={textOf} />}
    />
  );
}

/** A section's own page. `badge` stands beside the title, and `lead` before the list. */
export function listPage<Row>(
  title: string,
  list: List<Row>,
  rows: readonly Row[],
  { badge, lead }: { badge?: Child; lead?: Child } = {},
): Page {
  const body = (
    <>
      <Heading title={title}>{badge}</Heading>
      {lead}
      <PagedTable {...list} rows={rows} />
    </>
  );
  return { title, body };
}
