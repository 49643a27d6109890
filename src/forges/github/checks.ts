// Apps and workflows write check runs. A personal token cannot, and writes a commit status and a comment.
import { redact } from '../../host/secrets.js';
import type { Report, Subject, Vote } from '../forge.js';
import { isWebLink } from '../paragraphs.js';
import { ACTIONS_BOT, type GithubClient } from './api/client.js';
import { unlessGithubRefuses } from './api/errors.js';
import { PAGE_SIZE } from './api/octokit.js';
import { putComment } from './comments.js';
import { line, renderGithubBody } from './markup.js';
import { isBot } from './people.js';

/** A status holds 140 characters, and needs room for the tag. */
const MAX_SUMMARY_LENGTH = 115;
const STATES = { pending: 'pending', passed: 'success', failed: 'failure' } as const;
const VOTES: Partial<Record<string, Vote['kind']>> = {
  success: 'pass',
  failure: 'fail',
  error: 'fail',
  timed_out: 'fail',
};

/** Two pull requests can share a head commit, so each of Ligase's results says which one it is for. */
const tagOf = ({ id }: Subject) => `ligase #${id}`;

/** An outside voter's results have no tag, and hold for the commit. */
function isFor(subject: Subject, text: string | null): boolean {
  const tag = /ligase #\d+$/.exec(text ?? '')?.[0];
  return tag === undefined || tag === tagOf(subject);
}

function latestByAccount<T extends { id: number }>(results: T[], accountOf: (result: T) => string) {
  return new Map(results.toSorted((a, b) => a.id - b.id).map((result) => [accountOf(result), result]));
}

async function checkRuns({ api, repository }: GithubClient, subject: Subject, name: string) {
  const ref = subject.revision;
  const query = { ...repository, ref, check_name: name, filter: 'all', per_page: PAGE_SIZE } as const;
  const listed = await api.paginate('GET /repos/{owner}/{repo}/commits/{ref}/check-runs', query);
  const runs = listed
    .map((run) => ({ ...run, by: `${run.app?.slug ?? ''}[bot]` }))
    // Every workflow job makes a check of any name it likes, even from a fork, but cannot choose this field.
    .filter(({ by, external_id }) =>
      by === ACTIONS_BOT ? external_id === tagOf(subject) : isFor(subject, external_id),
    );
  return latestByAccount(runs, (run) => run.by);
}

async function statuses({ api, repository }: GithubClient, subject: Subject, name: string) {
  const ref = subject.revision;
  const query = { ...repository, ref, per_page: PAGE_SIZE };
  const listed = await api.paginate('GET /repos/{owner}/{repo}/commits/{ref}/statuses', query);
  const named = listed.filter(
    ({ context, creator, description }) =>
      context === name && creator?.type !== 'Bot' && isFor(subject, description),
  );
  return latestByAccount(named, (status) => status.creator?.login ?? '');
}

/** The passes and failures that the bot and the configured voters gave this revision. */
export async function readVotes(client: GithubClient, subject: Subject): Promise<Vote[]> {
  const { checkName, voters, appId } = client.config;
  const accounts = [await client.login(), ...voters];
  const votes: Vote[] = [];
  const add = (by: string, state: string | null) => {
    const kind = VOTES[state ?? ''];
    if (kind) votes.push({ kind, by });
  };
  if (appId !== undefined || accounts.some((account) => account.endsWith('[bot]'))) {
    for (const [by, { app, status, conclusion }] of await checkRuns(client, subject, checkName)) {
      const isApp = appId !== undefined && [String(app?.id), app?.client_id].includes(appId);
      if (status === 'completed' && (isApp || (await isBot(client, by)))) add(by, conclusion);
    }
  }
  if (accounts.some((account) => !account.endsWith('[bot]'))) {
    for (const [by, { state }] of await statuses(client, subject, checkName)) {
      if (await isBot(client, by)) add(by, state);
    }
  }
  return votes;
}

function linkOf({ details }: Report): string | undefined {
  return details.flatMap((paragraph) => ('link' in paragraph ? redact(paragraph.link) : [])).find(isWebLink);
}

async function putCheckRun(client: GithubClient, subject: Subject, name: string, report: Report) {
  const { api, repository } = client;
  const pending = report.outcome === 'pending';
  const conclusion = report.outcome === 'pending' ? undefined : STATES[report.outcome];
  const output = {
    title: line(report.summary, MAX_SUMMARY_LENGTH),
    summary: renderGithubBody([{ text: report.summary }, ...report.details]),
  };
  const last = (await checkRuns(client, subject, name)).get(await client.login());
  if (last && (last.conclusion ?? undefined) === conclusion && last.output.summary === output.summary) return;

  const state = conclusion
    ? ({ status: 'completed', conclusion } as const)
    : ({ status: 'in_progress' } as const);
  const run = { ...repository, ...state, output, external_id: tagOf(subject), details_url: linkOf(report) };
  // A completed run cannot start again, and Actions may refuse to change one. A new run takes its place.
  if (last && !(pending && last.status === 'completed')) {
    const route = 'PATCH /repos/{owner}/{repo}/check-runs/{check_run_id}';
    if (await unlessGithubRefuses([403], api.request(route, { ...run, check_run_id: last.id }))) return;
  }
  await api.request('POST /repos/{owner}/{repo}/check-runs', { ...run, name, head_sha: subject.revision });
}

async function putStatus(client: GithubClient, subject: Subject, name: string, report: Report) {
  const { id, revision } = subject;
  const { summary, details, outcome } = report;
  const paragraphs = [{ text: `${name} on ${revision.slice(0, 7)}: ${summary}` }, ...details];
  const needsRoom = details.length > 0 || summary.length > MAX_SUMMARY_LENGTH;
  // The comment goes first: once a vote stands, nothing would come back to write it.
  await putComment(client, id, `report ${name}`, paragraphs, needsRoom ? 'always' : 'update');

  const status = {
    state: STATES[outcome],
    description: `${line(summary, MAX_SUMMARY_LENGTH)} - ${tagOf(subject)}`,
    target_url: linkOf(report) ?? null,
  };
  const last = (await statuses(client, subject, name)).get(await client.login());
  if (last && (['state', 'description', 'target_url'] as const).every((key) => last[key] === status[key]))
    return;
  const query = { ...client.repository, ...status, sha: revision, context: name };
  await client.api.request('POST /repos/{owner}/{repo}/statuses/{sha}', query);
}

/** Makes the bot's result of this name show `report`, and writes nothing if it already does. */
export function putResult(
  client: GithubClient,
  subject: Subject,
  name: string,
  report: Report,
): Promise<void> {
  return (client.kind === 'personal' ? putStatus : putCheckRun)(client, subject, name, report);
}
