import { count } from '../../../host/text.js';
import { patchesBranch } from '../../../jobs/recombine/names.js';
import {
  describeMergeProblem,
  describeRecombination,
  describeRemoval,
  describeSettled,
} from '../../../jobs/recombine/reporting/describe.js';
import type { Recombination } from '../../../jobs/recombine/state/records.js';
import type { BranchReport } from '../../../jobs/recombine/status.js';
import { VERDICT_LABELS } from '../../../trace/status-labels.js';
import { traceOf } from '../address.js';
import { Empty, Several } from './layout.js';
import { File, Link, Outside } from './links.js';
import { Dot, Hash, Time } from './text.js';

const BEADS = 20;
const SETTLED_FILES = 10;

const queueOf = (report: BranchReport) => report.recombinations.filter(({ kind }) => kind !== 'mutation');

/** Upstream commits that have no recombination yet. */
const beyondWindow = ({ standing, recombinations }: BranchReport) =>
  Math.max((standing?.lag ?? 0) - recombinations.filter(({ kind }) => kind === 'original').length, 0);

/** The queue at a glance: the next to land is on the left. */
export function QueueDots({ status }: { status: BranchReport }) {
  const queue = queueOf(status);
  const rest = Math.max(queue.length - BEADS, 0) + beyondWindow(status);
  if (queue.length === 0) return <></>;
  return (
    <span
      class="beads"
      role="img"
      aria-label={`In order: ${queue.map(({ verdict }) => VERDICT_LABELS[verdict][1]).join(', ')}`}
    >
      {queue.slice(0, BEADS).map((record) => (
        <span title={`${describeRecombination(record)}: ${VERDICT_LABELS[record.verdict][1]}`}>
          <Dot tone={VERDICT_LABELS[record.verdict][0]} />
        </span>
      ))}
      {rest > 0 && <small>+{rest}</small>}
    </span>
  );
}

/** `suspect` is the earlier commit that failed first, and that this one's tree holds too. */
export function QueueItem(props: {
  project: string;
  record: Recombination;
  suspect?: Recombination | undefined;
}) {
  const { project, record, suspect } = props;
  const {
    name,
    kind,
    subject,
    verdict,
    review,
    mutation,
    obstacle,
    result,
    override,
    outcomes = [],
  } = record;
  const commit = mutation?.revision ?? (kind === 'original' ? record.base : record.patches);
  return (
    <li data-key={name}>
      <Dot tone={VERDICT_LABELS[verdict][0]} />
      <div>
        <p>
          <Link to={traceOf(project, name)}>
            <Hash id={commit} /> {subject}
          </Link>
        </p>
        <Several
          of={[
            <b class={VERDICT_LABELS[verdict][0]}>{VERDICT_LABELS[verdict][1]}</b>,
            ...(kind === 'patches'
              ? [`pushed to ${record.singleBranch ? record.branch : patchesBranch(record.branch)}`]
              : []),
            ...(mutation ? [<Outside url={mutation.url}>mutation {mutation.id}</Outside>] : []),
            ...(review ? [<Outside url={review.url}>review {review.id}</Outside>] : []),
            ...(override ? [`overridden by ${override.by}`] : []),
            ...outcomes.map(({ test, summary, log = '' }) => (
              <File path={log} otherwise={`${test}: ${summary}`}>
                {test}: {summary}
              </File>
            )),
          ]}
        />
        {suspect && suspect !== record && kind === 'original' && verdict === 'failed' && (
          <p class="note">
            It builds on <Hash id={suspect.base} />, which failed before it.
          </p>
        )}
        {obstacle && <p class="note">{describeMergeProblem(obstacle)}</p>}
        {result?.settled && (
          <p class="note">Settles {describeSettled(result.settled, SETTLED_FILES).join('; ')}</p>
        )}
        {result?.removed.map((removal) => (
          <p class="note">Will drop {describeRemoval(removal)}</p>
        ))}
      </div>
    </li>
  );
}

export function Queue({ status }: { status: BranchReport }) {
  const { project, branch, standing, lastLanding } = status;
  const [queue, beyond] = [queueOf(status), beyondWindow(status)];
  if (queue.length + beyond === 0) return <Empty>Nothing waits to land.</Empty>;
  const suspect = queue.find(({ kind, verdict }) => kind === 'original' && verdict === 'failed');
  return (
    <ol class="rail queue">
      {standing?.base && (
        <li data-key="base" class="end">
          <Dot tone="good" />
          <div>
            <b>{branch}</b> has reached <Hash id={standing.base} />
            {lastLanding?.base === standing.base && (
              <>
                , last landing <Time at={lastLanding.at} />
              </>
            )}
          </div>
        </li>
      )}
      {queue.map((record) => (
        <QueueItem project={project} record={record} suspect={suspect} />
      ))}
      {beyond > 0 && (
        <li data-key="beyond" class="end">
          <Dot tone="idle" />
          <div>
            {count(beyond, 'more commit')} upstream{standing?.locked && ', kept back by a revision lock'}
          </div>
        </li>
      )}
    </ol>
  );
}
