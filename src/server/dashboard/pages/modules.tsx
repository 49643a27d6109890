import { relative } from 'node:path';
import { redact } from '../../../host/secrets.js';
import { nsvcOf } from '../../../jobs/modules/identity.js';
import { moduleLogOf } from '../../../jobs/modules/state/builds.js';
import { allBuilds } from '../../../jobs/modules/state/lookup.js';
import { type Component, type ModuleBuild, moduleBuilds } from '../../../jobs/modules/state/records.js';
import { problemsOfBuilds } from '../../../jobs/modules/status.js';
import { publishedUrl } from '../../../jobs/packages/publish/layout.js';
import { repoFileOf } from '../../../jobs/repos/output/dist.js';
import { findTag } from '../../../jobs/repos/state/tags.js';
import { numberKey } from '../../../state/collection.js';
import { COMPONENT_LABELS } from '../../../trace/status-labels.js';
import { at } from '../address.js';
import { type Page, type PageRequest, found, numberIn } from '../page.js';
import { Empty, Facts, Heading, Section, Several } from '../parts/layout.js';
import { Badge, File, Link } from '../parts/links.js';
import { type Column, type List, Table, listPage } from '../parts/listing.js';
import { usePageContext } from '../parts/page-context.js';
import { ProblemList } from '../parts/problem-list.js';
import { Dot, Hash, RepoFile, State, Time } from '../parts/text.js';
import { MODULE_LABELS } from '../status-labels.js';

const BEADS = 20;

function batchesOf({ components }: ModuleBuild): [number, Component[]][] {
  const numbers = [...new Set(components.map(({ batch }) => batch))].sort((a, b) => a - b);
  return numbers.map((number) => [number, components.filter(({ batch }) => batch === number)]);
}

const DECIDING = ['failed', 'building', 'canceled', 'waiting'] as const;

const batchLabel = (batch: Component[]) =>
  COMPONENT_LABELS[DECIDING.find((state) => batch.some((one) => one.state === state)) ?? 'complete'];

function Progress({ build }: { build: ModuleBuild }) {
  const { components } = build;
  if (components.length === 0) return <></>;
  const text = `${components.filter(({ state }) => state === 'complete').length} of ${components.length} components`;
  return (
    <span class="beads">
      {batchesOf(build)
        .slice(0, BEADS)
        .map(([number, batch]) => (
          <span title={`Batch ${number}: ${batchLabel(batch)[1]}`}>
            <Dot tone={batchLabel(batch)[0]} />
          </span>
        ))}
      <small>{text}</small>
    </span>
  );
}

const COLUMNS: Column<ModuleBuild>[] = [
  {
    title: 'Module',
    cell: ({ id, name, stream, scratch }) => (
      <>
        <Link to={at('modules', id)}>
          <b>{name}</b>:{stream}
        </Link>
        {scratch && ' scratch'}
      </>
    ),
  },
  { title: 'State', cell: ({ state }) => <State label={MODULE_LABELS[state]} /> },
  { title: 'Batches', minor: true, wide: true, cell: (build) => <Progress build={build} /> },
  {
    title: 'Version',
    minor: true,
    cell: ({ version, context }) => (
      <code>
        {version}:{context}
      </code>
    ),
  },
  { title: 'Changed', cell: ({ trace }) => <Time at={trace.at(-1)?.at} /> },
];

export const MODULES: List<ModuleBuild> = {
  noun: 'module builds',
  columns: COLUMNS,
  keyOf: ({ id }) => id,
  textOf: (build) => `${nsvcOf(build)} ${build.owner}`,
  stateOf: ({ state }) => MODULE_LABELS[state][1],
  empty: 'No module has been submitted.',
};

function Tile({ build, component }: { build: ModuleBuild; component: Component }) {
  const { config } = usePageContext();
  const { key, state, nvr, source, reason, reusedFrom } = component;
  const [tone, word] = COMPONENT_LABELS[state];
  return (
    <li data-key={key} title={reason}>
      <p>
        <Dot tone={tone} /> <b>{key}</b>
      </p>
      <Several
        of={[
          reusedFrom ? 'reused' : word,
          source && <Hash id={source.commit} />,
          <File path={relative(config.baseDir, moduleLogOf(config, build, component))}>log</File>,
          nvr && usePageContext().site.live && <Link to={{ path: ['trace'], query: { q: nvr } }}>trace</Link>,
        ]}
      />
      {state === 'failed' && <p class="note">{reason}</p>}
    </li>
  );
}

async function modulePage({ context: { config }, view }: PageRequest, id: string): Promise<Page> {
  const build = found(await view.get(moduleBuilds, numberKey(numberIn(id))), `module build ${id}`);
  const { name, stream, state, owner, scmurl, tag, topdir, arches, buildrequires, scratch, origin, trace } =
    build;
  const batches = batchesOf(build);
  const body = (
    <>
      <Heading title={`${name}:${stream}`} label={MODULE_LABELS[state]}>
        {!scratch && origin !== 'import' && <Badge of={at('modules', name, stream)} />}
      </Heading>
      <Facts
        of={{
          Build: `${build.id}${scratch ? ', scratch' : ''}`,
          Version: build.version,
          Context: build.context,
          Owner: owner,
          Buildrequires: buildrequires.length > 0 && (
            <Several
              of={buildrequires.map((one) => (
                <Link to={one.id ? at('modules', one.id) : undefined}>
                  {one.name}:{one.stream}
                </Link>
              ))}
            />
          ),
          Tag: tag && <Link to={(await findTag(view, tag)) && at('tags', tag)}>{tag}</Link>,
          Source: scmurl && redact(scmurl),
        }}
      />
      <ProblemList of={await problemsOfBuilds(config, [build])} open />
      <Section title="Batches">
        {batches.length === 0 ? (
          <Empty>{origin === 'import' ? 'It was built elsewhere.' : 'It has no components so far.'}</Empty>
        ) : (
          <ol class="batches">
            {batches.map(([number, batch]) => (
              <li data-key={number} class={batchLabel(batch)[0]}>
                <h3>Batch {number}</h3>
                <ul>
                  {batch.map((component) => (
                    <Tile build={build} component={component} />
                  ))}
                </ul>
              </li>
            ))}
          </ol>
        )}
      </Section>
      {topdir !== undefined && (
        <Section title="Use it">
          <RepoFile text={repoFileOf({ tag: tag ?? name, arches }, publishedUrl(config, topdir))} />
        </Section>
      )}
      <Section title="History">
        <Table
          rows={[...trace.entries()].reverse()}
          keyOf={([index]) => index}
          columns={[
            { title: 'State', cell: ([, entry]) => MODULE_LABELS[entry.state][1] },
            { title: 'Reason', wide: true, cell: ([, entry]) => entry.reason },
            { title: 'When', cell: ([, entry]) => <Time at={entry.at} /> },
          ]}
          empty=""
        />
      </Section>
    </>
  );
  return { title: `Module ${nsvcOf(build)}`, body };
}

export async function modulesPage(request: PageRequest): Promise<Page> {
  const { context, view, names } = request;
  if (names.length > 0) return modulePage(request, names.join('/'));
  return listPage('Modules', MODULES, (await allBuilds(context.store, view)).toReversed());
}
