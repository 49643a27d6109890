import { getPackageBuild } from '../../../jobs/packages/state/builds.js';
import { type Reference, stepsOf, traceTitleOf } from '../../../trace/steps.js';
import { MAX_QUERY, TRACE_HINT, type Trace, findTraces, traceBuild } from '../../../trace/trace.js';
import { at } from '../address.js';
import { type Page, type PageRequest, found, numberIn } from '../page.js';
import { Empty, Heading, Section, Several } from '../parts/layout.js';
import { File, Link, Outside } from '../parts/links.js';
import { PagedTable, Table } from '../parts/listing.js';
import { usePageContext } from '../parts/page-context.js';
import { Dot } from '../parts/text.js';
import { readPackages, readProjects } from '../reader.js';
import { PACKAGES, latestBuilt, tracedTextOf } from './packages.js';

function Pointer({ reference: { label, url, file, page } }: { reference: Reference }) {
  if (page) return <Link to={{ path: page }}>{label}</Link>;
  if (file === undefined) return <Outside url={url}>{label}</Outside>;
  return (
    <File path={file} otherwise={file.endsWith('/') ? '' : label}>
      {label}
    </File>
  );
}

function Steps({ trace }: { trace: Trace }) {
  return (
    <ol class="rail trace">
      {stepsOf(trace).map(({ stage, tone, text, references = [] }, index, steps) => (
        <li>
          <Dot tone={tone} />
          <h3>{steps[index - 1]?.stage === stage ? <span class="unseen">{stage}</span> : stage}</h3>
          <div>
            <p class="lines">{text}</p>
            <Several
              of={references.map((reference) => (
                <Pointer reference={reference} />
              ))}
            />
          </div>
        </li>
      ))}
    </ol>
  );
}

function Search({ text = '' }: { text?: string | undefined }) {
  const { site } = usePageContext();
  if (!site.live) return <></>;
  return (
    <form class="ask" role="search" action={site.href(at('trace'))}>
      <input
        type="search"
        name="q"
        value={text}
        maxlength={MAX_QUERY}
        placeholder="A commit, a review or an RPM"
        aria-label="A commit, a review or an RPM"
        autocomplete="off"
      />
      <button>Trace</button>
    </form>
  );
}

async function tracesPage(request: PageRequest, what: string, traces: readonly Trace[]): Promise<Page> {
  const projects = await readProjects(request);
  const branchOf = ({ project, branch = '' }: Trace) =>
    projects.find((one) => one.project.name === project)?.branches.some((one) => one.branch === branch) && (
      <Link to={at('branches', project ?? '', branch)}>The branch</Link>
    );
  const body = (
    <>
      <Heading title="Trace" />
      <Search text={request.query['q']} />
      {traces.map((trace) => (
        <Section title={traceTitleOf(trace)} more={branchOf(trace)}>
          <Steps trace={trace} />
        </Section>
      ))}
      {traces.length === 0 && (
        <Empty>
          Nothing is known of "{what}". {TRACE_HINT}
        </Empty>
      )}
    </>
  );
  return { title: `Trace of ${what}`, body, ...(traces.length === 0 && { status: 404 }) };
}

export async function buildPage(request: PageRequest): Promise<Page> {
  const { context, view } = request;
  const id = request.names.join('/');
  const build = found(await getPackageBuild(view, numberIn(id)), `build ${id}`);
  return tracesPage(request, `build ${id}`, [await traceBuild(context, view, build)]);
}

export async function tracePage(request: PageRequest): Promise<Page> {
  const { context, query, live } = request;
  const { q, project } = query;
  if (q?.trim()) return tracesPage(request, q, await findTraces(context, q, project ? [project] : undefined));
  const packages = await readPackages(request);
  const table = {
    keyOf: PACKAGES.keyOf,
    columns: PACKAGES.columns.map((column) => ({
      ...column,
      minor: column.title !== 'Package' && !column.wide,
    })),
    empty: 'Nothing has been built yet.',
  };
  const body = (
    <>
      <Heading title="Trace" />
      <Search />
      <p class="note">
        From an upstream commit to its review, test logs, RPMs and repos, or back from an RPM.
      </p>
      <Section title="Latest builds">
        {live ? (
          <Table {...table} rows={latestBuilt(packages).slice(0, 15)} />
        ) : (
          <PagedTable {...table} noun="commits and RPMs" rows={latestBuilt(packages)} textOf={tracedTextOf} />
        )}
      </Section>
    </>
  );
  return { title: 'Trace', body };
}
