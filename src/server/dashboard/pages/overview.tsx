import type { Child } from 'hono/jsx';
import { count } from '../../../host/text.js';
import { allBuilds } from '../../../jobs/modules/state/lookup.js';
import { type StatusLabel, type Tone, dateOf } from '../../../trace/status-labels.js';
import { at } from '../address.js';
import type { Page, PageRequest } from '../page.js';
import { Heading, Section } from '../parts/layout.js';
import { Badge, Link } from '../parts/links.js';
import { type List, Paged, Table } from '../parts/listing.js';
import { usePageContext } from '../parts/page-context.js';
import { ProblemList, textOfProblem } from '../parts/problem-list.js';
import { Dot, Time } from '../parts/text.js';
import { latestModules, readProblems } from '../problems.js';
import { readBranches, readPackages, readRuns, readTags } from '../reader.js';
import {
  MODULE_LABELS,
  branchLabel,
  byUrgency,
  packageLabel,
  readConsistent,
  tagLabel,
} from '../status-labels.js';
import { BRANCHES } from './branches.js';
import { MODULES } from './modules.js';
import { PACKAGES, latestBuilt } from './packages.js';
import { RUNS } from './runs.js';

const SHOWN = 6;

const headline = (amount: number) =>
  amount === 0 ? 'Nothing needs you' : `${count(amount, 'thing needs', 'things need')} you`;

const worst = (labels: StatusLabel[]): Tone => byUrgency(labels, (label) => label)[0]?.[0] ?? 'idle';

function Tile(props: { section: string; label: string; tone: Tone; figure: Child; note: string }) {
  return (
    <a data-key={props.label} href={usePageContext().site.href(at(props.section))}>
      <span>
        <Dot tone={props.tone} /> {props.label}
      </span>
      <strong>{props.figure}</strong>
      <small>{props.note}</small>
    </a>
  );
}

function Tally({ label, statuses, note }: { label: string; statuses: StatusLabel[]; note: string }) {
  if (statuses.length === 0) return <></>;
  const figure = `${statuses.filter(([one]) => one === 'good').length} of ${statuses.length}`;
  return (
    <Tile section={label.toLowerCase()} label={label} tone={worst(statuses)} figure={figure} note={note} />
  );
}

function Digest<Row>(
  props: { title: string; section: string; rows: readonly Row[] } & Pick<List<Row>, 'columns' | 'keyOf'>,
) {
  const { title, section, rows, columns, keyOf } = props;
  if (rows.length === 0) return <></>;
  return (
    <Section title={title} more={rows.length > SHOWN && <Link to={at(section)}>See all</Link>}>
      <Table columns={columns} keyOf={keyOf} rows={rows.slice(0, SHOWN)} empty="" />
    </Section>
  );
}

export async function overviewPage(request: PageRequest): Promise<Page> {
  const { context, view, live } = request;
  // What cannot be read is among the concerns, and must not take the rest of the page with it.
  const orNone = <T,>(reading: Promise<T[]>) => reading.catch((): T[] => []);
  const problems = await readProblems(request);
  const [branches, packages, tags, modules, runs] = await Promise.all([
    orNone(readBranches(request)),
    orNone(readPackages(request)),
    orNone(readTags(request)),
    orNone(allBuilds(context.store, view).then(latestModules)),
    orNone(readRuns(request)),
  ]);
  const consistent = await readConsistent(view).catch(() => undefined);
  const title = headline(problems.length);
  const body = (
    <>
      <Heading title={title}>
        {!live && <span class="note">as of {dateOf(Date.now())}</span>}
        <Badge of={at('status')} />
      </Heading>
      <ProblemList of={problems.slice(0, SHOWN)} />
      {problems.length > SHOWN && (
        <p class="more" data-key="more">
          <Link to={at('problems')}>See all {problems.length}</Link>
        </p>
      )}
      <div class="tiles" data-key="tiles">
        <Tally label="Branches" statuses={branches.map(branchLabel)} note="up to date" />
        <Tally label="Packages" statuses={packages.map(packageLabel)} note="built" />
        {consistent && packages.length > 0 && (
          <Tile
            section="packages"
            label="consistent"
            {...consistent}
            figure={consistent.time ? <Time at={consistent.time} /> : 'none yet'}
          />
        )}
        {tags.length > 0 && (
          <Tile
            section="tags"
            label="Tags"
            tone={worst(tags.map(tagLabel).filter(([tone]) => tone !== 'idle'))}
            figure={tags.length}
            note={`${tags.filter(({ current }) => current).length} with a current repo`}
          />
        )}
        <Tally label="Modules" statuses={modules.map(({ state }) => MODULE_LABELS[state])} note="ready" />
      </div>
      <Digest {...BRANCHES} title="Branches" section="branches" rows={branches} />
      <Digest {...PACKAGES} title="Latest builds" section="packages" rows={latestBuilt(packages)} />
      <Digest {...MODULES} title="Modules" section="modules" rows={modules.toReversed()} />
      <Digest {...RUNS} title="Pipeline runs" section="runs" rows={runs} />
    </>
  );
  return { title, body };
}

export async function problemsPage(request: PageRequest): Promise<Page> {
  const problems = await readProblems(request);
  const title = headline(problems.length);
  const body = (
    <>
      <Heading title={title} />
      <Paged
        noun="problems"
        rows={problems}
        textOf={textOfProblem}
        stateOf={({ address }) => address?.path[0] ?? 'other'}
        empty="All is well."
        draw={(rows) => <ProblemList of={rows} />}
      />
    </>
  );
  return { title, body };
}
