import { shortId } from '../../../git/repository.js';
import { readTail } from '../../../host/fs/files.js';
import { truncate } from '../../../host/text.js';
import { type Run, describeRun, findRun, logPath, runLogOf } from '../../../pipelines/state/runs.js';
import { dateOf } from '../../../trace/status-labels.js';
import { at } from '../address.js';
import { type Page, type PageRequest, found, numberIn } from '../page.js';
import { Empty, Facts, Heading, Section } from '../parts/layout.js';
import { File, Link, Outside } from '../parts/links.js';
import { type Column, type List, listPage } from '../parts/listing.js';
import { Excerpt, State, Time } from '../parts/text.js';
import { readRuns } from '../reader.js';
import { RUN_LABELS, spanOf } from '../status-labels.js';

const LOG_LINES = 100;

const targetOf = ({ project, branch }: Run) => [project ?? 'all', branch].filter(Boolean).join(' ');

const noteOf = ({ summary, causes }: Run) => summary ?? causes.join('; ');

const durationOf = ({ startedAt, endedAt }: Run) =>
  startedAt && endedAt && spanOf(Date.parse(endedAt) - Date.parse(startedAt));

const COLUMNS: Column<Run>[] = [
  {
    title: 'Run',
    cell: ({ id, pipeline }) => (
      <Link to={at('runs', id)}>
        <b>{pipeline}</b> {id}
      </Link>
    ),
  },
  { title: 'State', cell: ({ status }) => <State label={RUN_LABELS[status]} /> },
  { title: 'For', minor: true, cell: targetOf },
  {
    title: 'Note',
    minor: true,
    wide: true,
    clip: true,
    cell: (run) => truncate(noteOf(run).replace(/\b[0-9a-f]{40,64}\b/g, shortId), 200),
  },
  { title: 'Took', minor: true, cell: durationOf },
  { title: 'Queued', cell: ({ queuedAt }) => <Time at={queuedAt} /> },
];

export const RUNS: List<Run> = {
  noun: 'runs',
  columns: COLUMNS,
  keyOf: ({ id }) => id,
  textOf: (run) => `${describeRun(run)} ${noteOf(run)}`,
  stateOf: ({ status }) => status,
  empty: 'No pipeline has run. The server runs them on events and timers.',
};

async function runPage({ context, view }: PageRequest, id: string): Promise<Page> {
  const run = found(await findRun(view, numberIn(id)), `run ${id}`);
  const { status, summary, causes, attempt, runner, url, queuedAt, notBefore, tasks = [] } = run;
  const tail = await readTail(logPath(context.config, run.id), LOG_LINES);
  const title = describeRun(run).replace(/^r/, 'R');
  const body = (
    <>
      <Heading title={title} label={RUN_LABELS[status]} />
      <Facts
        of={{
          Queued: <Time at={queuedAt} />,
          Took: durationOf(run),
          Attempt: attempt > 1 && attempt,
          'Next attempt': notBefore && dateOf(notBefore),
          Runner: runner && <Outside url={url}>{runner}</Outside>,
          Causes: causes.join('; '),
          Summary: summary,
        }}
      />
      {tasks.length > 0 && (
        <Section title="Tasks">
          <ul>
            {tasks.map(({ label }) => (
              <li>{label}</li>
            ))}
          </ul>
        </Section>
      )}
      <Section title="The end of its log" more={<File path={runLogOf(run.id)}>Whole log</File>}>
        {tail ? <Excerpt text={tail} /> : <Empty>This machine has no log of it.</Empty>}
      </Section>
    </>
  );
  return { title, body };
}

export async function runsPage(request: PageRequest): Promise<Page> {
  if (request.names.length > 0) return runPage(request, request.names.join('/'));
  return listPage('Pipeline runs', RUNS, await readRuns(request));
}
