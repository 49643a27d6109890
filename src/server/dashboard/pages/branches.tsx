import { count } from '../../../host/text.js';
import { RECENT_COMMITS, carriedPatches, patchStateOf } from '../../../jobs/recombine/patches/list.js';
import { readPatchRecords } from '../../../jobs/recombine/patches/notices.js';
import {
  describeRemoval,
  describeSettled,
  restoreCommand,
} from '../../../jobs/recombine/reporting/describe.js';
import type { DroppedPatch } from '../../../jobs/recombine/state/records.js';
import type { Landing } from '../../../state/landings.js';
import { getLanding } from '../../../state/landings.js';
import { readClone } from '../../../trace/clone.js';
import type { StatusLabel } from '../../../trace/status-labels.js';
import { at, traceOf } from '../address.js';
import { type Page, type PageRequest, found, numberIn } from '../page.js';
import { Facts, Heading, Section } from '../parts/layout.js';
import { Badge, Link, Outside } from '../parts/links.js';
import { type Column, type List, Table, listPage } from '../parts/listing.js';
import { ProblemList } from '../parts/problem-list.js';
import { Queue, QueueDots, QueueItem } from '../parts/queue.js';
import { CommandLine, Hash, State, Time } from '../parts/text.js';
import { type Branch, readBranches, readProjects } from '../reader.js';
import { branchLabel, lagOf } from '../status-labels.js';

const LANDINGS = 15;
const SETTLED_FILES = 10;

const BASES: Record<Landing['basis'], StatusLabel> = {
  tested: ['good', 'tested'],
  untested: ['wait', 'untested'],
  override: ['wait', 'overridden'],
};

const branchKey = ({ project, branch }: Branch): string => `${project} ${branch}`;

const BRANCH_COLUMN: Column<Pick<Branch, 'project' | 'branch'>> = {
  title: 'Branch',
  cell: ({ project, branch }) => (
    <Link to={at('branches', project, branch)}>
      <b>{project}</b> {branch}
    </Link>
  ),
};

const COLUMNS: Column<Branch>[] = [
  BRANCH_COLUMN,
  { title: 'State', cell: (report) => <State label={branchLabel(report)} /> },
  { title: 'Lag', cell: lagOf },
  { title: 'Queue', minor: true, wide: true, cell: (report) => <QueueDots status={report} /> },
  {
    title: 'Lost',
    minor: true,
    cell: ({ lostPatches }) => lostPatches > 0 && count(lostPatches, 'patch', 'patches'),
  },
  {
    title: 'Absorbed',
    minor: true,
    cell: ({ absorbedPatches }) => absorbedPatches > 0 && count(absorbedPatches, 'patch', 'patches'),
  },
  { title: 'Last landing', minor: true, cell: ({ lastLanding }) => <Time at={lastLanding?.at} /> },
];

export const BRANCHES: List<Branch> = {
  noun: 'branches',
  columns: COLUMNS,
  keyOf: branchKey,
  textOf: branchKey,
  stateOf: (report) => branchLabel(report)[1],
  empty: (
    <>
      No branch is followed yet. Give a project a replica, then run <code>ligase run</code>.
    </>
  ),
};

/** Undefined where the clone lacks the commits. */
function readCarried(request: PageRequest, { project, branch, standing }: Branch) {
  const { base = '', patches = '' } = standing ?? {};
  return request.remember(`patches ${project} ${branch}`, request.version, async () =>
    base && patches
      ? readClone(request.context.config, project, async (clone) =>
          (await clone.resolve(base)) && (await clone.resolve(patches))
            ? carriedPatches(clone, patches, [base], { limit: RECENT_COMMITS })
            : undefined,
        )
      : undefined,
  );
}

function Dropped({ patch, branch }: { patch: DroppedPatch; branch: Branch }) {
  return (
    <>
      {describeRemoval(patch)}
      {patch.reason !== 'absorbed' && !patch.closed && (
        <p class="note">
          To restore it: <CommandLine text={restoreCommand(branch.layout, patch)} />
        </p>
      )}
    </>
  );
}

function landingColumns(project: string): Column<Landing>[] {
  return [
    { title: 'No.', minor: true, cell: ({ number }) => number },
    {
      title: 'Change',
      wide: true,
      cell: ({ commit, subject, settled }) => (
        <>
          <Link to={traceOf(project, commit)}>{subject}</Link>
          {settled && <p class="note">Settled {describeSettled(settled, SETTLED_FILES).join('; ')}</p>}
        </>
      ),
    },
    { title: 'Upstream', minor: true, cell: ({ base }) => <Hash id={base} /> },
    { title: 'Basis', cell: ({ basis }) => <State label={BASES[basis]} /> },
    { title: 'Review', minor: true, cell: ({ review }) => <Outside url={review.url}>{review.id}</Outside> },
    { title: 'Landed', minor: true, cell: (landing) => <Time at={landing.at} /> },
  ];
}

async function branchPage(request: PageRequest, project: string, branch: string): Promise<Page> {
  const { view, query, live } = request;
  const own = (await readProjects(request)).find((one) => one.project.name === project);
  const report = found(
    own?.branches.find((one) => one.branch === branch),
    `branch ${branch} of ${project}`,
  );
  const { standing, lastLanding, fault, problems, untested, outsideTests } = report;
  const carried = await readCarried(request, report);
  const { dropped } = await readPatchRecords(view, [project, branch]);
  const top = Math.min(numberIn(query['from']) || Infinity, lastLanding?.number ?? 0);
  const numbers = Array.from({ length: Math.min(top, LANDINGS) }, (_, index) => top - index);
  const landed = await Promise.all(numbers.map((number) => getLanding(view, project, branch, number)));
  const mutations = report.recombinations.filter(({ kind }) => kind === 'mutation');
  const here = at('branches', project, branch);
  const body = (
    <>
      <Heading title={branchKey(report)} label={branchLabel(report)}>
        <Badge of={here} />
      </Heading>
      <Facts
        of={{
          Follows: standing && `upstream's ${standing.original}`,
          Lag: standing && (lagOf(report) || 'none'),
          [report.layout.shipped]: lastLanding ? <Hash id={lastLanding.commit} /> : 'nothing landed yet',
          Tests: untested
            ? 'none: commits land untested'
            : outsideTests.length > 0 && `outside: ${outsideTests.join(', ')}`,
        }}
      />
      <ProblemList of={[...(fault ? [fault] : []), ...problems]} open />
      {report.warnings.length > 0 && (
        <Section title="Warnings">
          <ProblemList of={report.warnings} tone="wait" open />
        </Section>
      )}
      <Section title="Queue">
        <Queue status={report} />
      </Section>
      {mutations.length > 0 && (
        <Section title="Patches in review">
          <ul class="rail loose">
            {mutations.map((record) => (
              <QueueItem project={project} record={record} />
            ))}
          </ul>
        </Section>
      )}
      <Section
        title="Carried patches"
        more={carried?.complete === false && `among the newest ${RECENT_COMMITS} commits`}
      >
        <Table
          rows={carried?.patches ?? []}
          keyOf={({ commit }) => commit}
          columns={[
            {
              title: 'Patch',
              wide: true,
              cell: ({ commit, subject }) => (
                <>
                  <Hash id={commit} /> {subject}
                </>
              ),
            },
            { title: 'Author', minor: true, cell: ({ author }) => author.replace(/ <.*/, '') },
          ]}
          empty={
            carried ? (
              `${report.layout.patches} carries no patches.`
            ) : (
              <>
                This machine's clone does not hold them. <CommandLine text={`ligase patches -p ${project}`} />{' '}
                fetches and lists them.
              </>
            )
          }
        />
      </Section>
      {dropped.length > 0 && (
        <Section title="Patches that left">
          <Table
            rows={dropped.toReversed()}
            keyOf={({ commit }) => commit}
            columns={[
              { title: 'Patch', wide: true, cell: (patch) => <Dropped patch={patch} branch={report} /> },
              { title: 'State', cell: patchStateOf },
              { title: 'Kept on', minor: true, cell: ({ backup }) => <code>{backup}</code> },
              { title: 'Left', minor: true, cell: (patch) => <Time at={patch.at} /> },
            ]}
            empty=""
          />
        </Section>
      )}
      <Section
        title="Landings"
        more={
          live &&
          top > LANDINGS && <Link to={{ ...here, query: { from: String(top - LANDINGS) } }}>Older</Link>
        }
      >
        <Table
          rows={landed.filter((one) => one !== undefined)}
          keyOf={({ number }) => number}
          columns={landingColumns(project)}
          empty="Nothing has landed yet."
        />
      </Section>
    </>
  );
  return { title: branchKey(report), body };
}

export async function branchesPage(request: PageRequest): Promise<Page> {
  const [project, ...branch] = request.names;
  if (project !== undefined) return branchPage(request, project, branch.join('/'));
  return listPage('Branches', BRANCHES, await readBranches(request));
}
