// What `help` and `status` say.
import type { Config } from '../../config/config.js';
import { branchesOf } from '../../config/layout.js';
import type { Context } from '../../context.js';
import type { Paragraph } from '../../forges/forge.js';
import { shortId } from '../../git/repository.js';
import type { Landing } from '../../state/landings.js';
import { reportOfBuild } from '../packages/explain.js';
import { findSuccessfulBuilds } from '../packages/state/builds.js';
import { type PackageStatus, readPackageStatuses } from '../packages/state/package-status.js';
import type { Replicated } from '../recombine/replication.js';
import { describeMergeProblem, describeRecombination, testReport } from '../recombine/reporting/describe.js';
import type { Recombination, Verdict } from '../recombine/state/records.js';
import { readBranchReports, summarize } from '../recombine/status.js';
import type { Thread } from './threads.js';

export const HELP: Paragraph[] = [
  { text: 'Start a line with /ligase and one of these:' },
  {
    items: [
      'status: say where this stands (anyone)',
      `recheck: run the tests again; it works without /ligase too (maintainers, a mutation's author)`,
      'hold, unhold: keep this from landing, and release it (maintainers)',
      "ok-to-test: let this revision of an outsider's mutation be tested (maintainers)",
      'override REASON: let this revision land whatever its tests say, on record (maintainers)',
      'rebuild: once this has landed, build the package again (maintainers)',
    ],
  },
];

const VERDICTS: Record<Verdict, string> = {
  pending: 'waits for its tests',
  approved: 'is approved, and lands in its turn',
  failed: 'failed its tests',
  vetoed: 'is vetoed',
  held: 'is on hold until "/ligase unhold"',
  draft: 'passed, and lands once it is no longer a draft',
  unapproved: "passed, and waits for a maintainer's approval",
  obstructed: 'cannot be recombined',
};

const overrideNote = ({ override }: Recombination | Landing): Paragraph[] =>
  override ? [{ text: `Overridden by ${override.by}: ${override.reason}` }] : [];

export async function findProjectPackage(
  { store }: Context,
  project: string,
): Promise<PackageStatus | undefined> {
  return (await readPackageStatuses(store)).find((packageStatus) => packageStatus.project === project);
}

function openStatus({ server: { url } }: Config, record: Recombination): Paragraph[] {
  const { verdict, obstacle, outcomes = [] } = record;
  const why = obstacle ? `: ${describeMergeProblem(obstacle)}` : '';
  return [
    { text: `The recombination of ${describeRecombination(record)} ${VERDICTS[verdict]}${why}.` },
    ...overrideNote(record),
    ...testReport(outcomes, url).details,
  ];
}

async function landedStatus(context: Context, project: Replicated, branch: string, landing: Landing) {
  const paragraphs = [
    {
      text: `This landed on ${branchesOf(project.replica.layout, branch).shipped} as ${shortId(landing.commit)}.`,
    },
    ...overrideNote(landing),
  ];
  const packageStatus = await findProjectPackage(context, project.name);
  if (!packageStatus) return paragraphs;
  const successes = await findSuccessfulBuilds(await context.store.view(), landing.commit);
  const build = [...successes, packageStatus.failure].findLast(
    (one) => one?.package === packageStatus.name && one.source.commit === landing.commit,
  );
  if (!build) return [...paragraphs, { text: `${packageStatus.name} has no build of it.` }];
  const { summary, details } = await reportOfBuild(context.config, build);
  return [...paragraphs, { text: summary }, ...details.filter((paragraph) => 'link' in paragraph)];
}

export async function readStatusReply(
  context: Context,
  project: Replicated,
  thread: Thread,
): Promise<Paragraph[]> {
  const { config, store } = context;
  const own =
    thread.stage === 'open'
      ? openStatus(config, thread.record)
      : thread.stage === 'landed'
        ? await landedStatus(context, project, thread.branch, thread.landing)
        : [{ text: 'This revision is tested once a maintainer says "/ligase ok-to-test".' }];
  const branches = await readBranchReports(config, await store.view(), project, {
    branches: [thread.branch],
  });
  return [...own, ...branches.map((report) => ({ text: `${report.branch}: ${summarize(report)}` }))];
}
