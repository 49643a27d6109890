import { UsageError } from '../../errors.js';
import { table } from '../../host/text.js';
import { type RepoReport, describeRequest, repoReport } from '../../jobs/repos/describe.js';
import { optionNames } from '../../jobs/repos/options.js';
import { findWorker } from '../../jobs/repos/state/queue.js';
import { type Repo, bestRepo, listRepos, readRepo, repos } from '../../jobs/repos/state/repos.js';
import { readQueue } from '../../jobs/repos/state/requests.js';
import { readTag } from '../../jobs/repos/state/tags.js';
import { collectRepos, expireRepo } from '../../jobs/repos/steps/gc.js';
import { diffRepos } from '../../jobs/repos/tags/diff.js';
import { regenerateRepos } from '../../jobs/repos/work.js';
import type { View } from '../../state/transaction.js';
import type { CommandOutput, Invocation } from '../invocation.js';

/** By its id, or as the latest of a tag. */
async function repoNamed(view: View, name = ''): Promise<Repo> {
  if (/^\d{1,15}$/.test(name)) return readRepo(view, Number(name));
  const repo = await bestRepo(view, { tag: (await readTag(view, name)).name });
  if (repo) return repo;
  throw new UsageError(`The tag ${name} has no repo`, { next: `Run: ligase repo request ${name} --wait` });
}

async function open(invocation: Invocation<object>) {
  const context = await invocation.context();
  return { context, view: await context.store.view() };
}

const validity = ({ begin_event: begin, end_event: end }: RepoReport) =>
  end === null ? `from event ${begin} on` : `from event ${begin} until ${end}`;

const kind = ({ opts, dist }: RepoReport) => [...(dist ? ['dist'] : []), ...optionNames(opts)].join(', ');

export async function repoInfoCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const { context, view } = await open(invocation);
  const data = await repoReport(view, context.config, await repoNamed(view, invocation.args[0]));
  const rows = [
    ['Repo', String(data.id)],
    ['Tag', data.tag_name],
    ['State', data.state_name],
    ['Made', `${data.creation_time} from event ${data.create_event}`],
    ['Valid', validity(data)],
    ['Arches', data.arches.join(', ')],
    ['Options', kind(data)],
    ['Path', data.path],
    ['URL', data.url],
    ['Fault', data.fault ?? ''],
  ];
  return { data, lines: table(rows.filter(([, value]) => value)) };
}

export async function repoListCommand(invocation: Invocation<{ all?: boolean }>): Promise<CommandOutput> {
  const { context, view } = await open(invocation);
  const [tag] = invocation.args;
  if (tag !== undefined) await readTag(view, tag);
  const found = invocation.options.all ? await view.list(repos) : await listRepos(view, tag);
  const wanted = found.filter((repo) => (tag ?? repo.tag) === repo.tag).sort((a, b) => a.id - b.id);
  const data = await Promise.all(wanted.map((repo) => repoReport(view, context.config, repo)));
  const rows = data.map((repo) => [
    String(repo.id),
    repo.tag_name,
    repo.state_name,
    validity(repo),
    kind(repo),
  ]);
  return {
    data,
    lines: rows.length > 0 ? table([['Repo', 'Tag', 'State', 'Valid', 'Options'], ...rows]) : ['No repos.'],
  };
}

export async function repoDiffCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const { view } = await open(invocation);
  const [older, newer] = invocation.args;
  const data = await diffRepos(view, await repoNamed(view, older), await repoNamed(view, newer));
  const rows = data.map(({ change, from, to, rpms }) => {
    if (from !== to) return [change, [from, to].filter(Boolean).join(' -> ')];
    const files = [...rpms.added.map((file) => `+${file}`), ...rpms.removed.map((file) => `-${file}`)];
    return [change, `${from ?? ''}: ${files.join(' ')}`];
  });
  return { data, lines: rows.length > 0 ? table(rows) : ['No package differs.'] };
}

export async function repoQueueCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const { view } = await open(invocation);
  const requests = await readQueue(view);
  const rows = [];
  for (const request of requests) {
    const worker = await findWorker(view, request);
    const state = worker ? `running on ${worker.holder.host}` : (request.fault ?? 'waiting');
    rows.push([String(request.id), request.tag, String(request.priority), String(request.tries), state]);
  }
  return {
    data: await Promise.all(requests.map((request) => describeRequest(view, request))),
    lines:
      rows.length > 0
        ? table([['Request', 'Tag', 'Priority', 'Tries', 'State'], ...rows])
        : ['The queue is empty.'],
  };
}

export async function repoRegenerateCommand(
  invocation: Invocation<{ now?: boolean }>,
): Promise<CommandOutput> {
  const data = await regenerateRepos(await invocation.context(), invocation.options);
  return { data, problems: data.problems };
}

export async function repoExpireCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const { context, view } = await open(invocation);
  const repo = await expireRepo(context, (await repoNamed(view, invocation.args[0])).id);
  return {
    data: await repoReport(view, context.config, repo),
    lines: [`Repo ${repo.id} of ${repo.tag} is ${repo.state}`],
  };
}

export async function repoGcCommand(invocation: Invocation<{ dryRun?: boolean }>): Promise<CommandOutput> {
  const { expired, deleted, held, problems } = await collectRepos(
    await invocation.context(),
    invocation.options,
  );
  const say = (what: string, some: Repo[]) => some.map(({ id, tag }) => `${what} repo ${id} of ${tag}`);
  const { dryRun } = invocation.options;
  const lines = [
    ...say(dryRun ? 'Would expire' : 'Expired', expired),
    ...say(dryRun ? 'Would delete' : 'Deleted', deleted),
    ...say('Still in use:', held),
  ];
  const ids = (some: Repo[]) => some.map(({ id }) => id);
  return {
    data: { expired: ids(expired), deleted: ids(deleted), held: ids(held), problems },
    lines: lines.length > 0 ? lines : ['No repo is due.'],
    problems,
  };
}
