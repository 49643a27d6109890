// What has to hold after a soak, once the work is done.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { globSync } from 'tinyglobby';
import { expect } from 'vitest';
import { commentLogs } from '../../src/jobs/comments/state/comment-logs.js';
import { moduleBuilds } from '../../src/jobs/modules/state/records.js';
import { builds } from '../../src/jobs/packages/state/builds.js';
import { buildVotes } from '../../src/jobs/packages/state/votes.js';
import { droppedPatches, recombinations } from '../../src/jobs/recombine/state/records.js';
import { listRepos } from '../../src/jobs/repos/state/repos.js';
import { lastNumber } from '../../src/state/counters.js';
import { landingsSince } from '../../src/state/landings.js';
import type { View } from '../../src/state/transaction.js';
import { deadLinks } from '../support/distribution.js';
import { Dnf } from '../support/dnf.js';
import { upTo } from '../support/messages.js';
import type { Downstream } from './downstream.js';
import type { RepoWatcher } from './published.js';
import type { Site } from './site.js';

const repeated = (items: unknown[]) => items.filter((item, at) => items.indexOf(item) !== at);
const reposOf = (site: Site) => join(site.disk.path, 'repos');

export async function expectBranches(view: View, downstream: Downstream) {
  const { name, author, forge } = downstream;
  const { repo } = forge;
  const upstream = author.git('rev-list', '--first-parent', '--reverse', 'main').split('\n');
  const positions = downstream.history('main').map((commit) => upstream.indexOf(commit));
  expect(positions, `${name}: B moves forward along upstream`).toEqual(
    positions.filter((at) => at >= 0).sort((a, b) => a - b),
  );
  expect(positions.at(-1), `${name}: B has caught up`).toBe(upstream.length - 1);

  const tags = downstream.history('main-tag');
  const landings = await landingsSince(view, name, 'main', 0);
  const shipped = [...tags, ...landings.map(({ commit }) => commit)];
  const trees = repo.git('rev-parse', ...shipped.map((commit) => `${commit}^{tree}`)).split('\n');
  expect(downstream.passedTrees(), `${name}: only trees that passed ship`).toEqual(
    expect.arrayContaining(trees),
  );
  expect(repo.git('rev-parse', 'main-tag^{tree}')).toBe(
    repo.git('merge-tree', '--write-tree', 'main', 'main-patches'),
  );
  const recorded = landings.map(({ commit }) => commit);
  expect(recorded, `${name}: every landing is on record`).toEqual(expect.arrayContaining(tags));
  expect(repeated(recorded), `${name}: nothing lands twice`).toEqual([]);

  const subjects = repo.git('log', '--no-merges', '--format=%s', 'main..main-patches').split('\n');
  expect(repeated(subjects.filter((subject) => subject.startsWith('patch-')))).toEqual([]);
  // A patch may also be dropped by a commit on top of it, so the shipped files tell which are carried.
  const carried = repo
    .git('ls-tree', '--name-only', 'main-tag')
    .split('\n')
    .filter((file) => file.startsWith('patch-') && repo.git('show', `main-tag:${file}`) === 'ours');
  const dropped = (await view.list(droppedPatches, [name])).filter(({ partly }) => !partly);
  expect(
    [...carried, ...dropped.map(({ subject }) => subject)].sort(),
    `${name}: each patch is carried or named`,
  ).toEqual(downstream.patches.toSorted());
  for (const { commit, backup } of dropped) expect(repo.git('rev-list', backup)).toContain(commit);

  expect(await view.list(recombinations, [name])).toEqual([]);
  expect(Object.keys(repo.heads()).filter((branch) => /^(recomb-|target-|mutation\/)/.test(branch))).toEqual(
    [],
  );
  for (const id of downstream.asked) {
    const answers = (await forge.people.botText(id)).match(/hold, unhold/g) ?? [];
    // Comments are read on the last five landings only, and a backlog can push one out unread.
    const heard =
      (await view.get(commentLogs, [name, id])) ||
      landings.slice(-5).some(({ mutation }) => mutation?.id === id);
    expect(answers, `${name}: the question on ${id} is answered once`).toHaveLength(heard ? 1 : 0);
  }
}

export async function expectPackages(view: View, site: Site, watcher: RepoWatcher) {
  const repos = reposOf(site);
  const all = await view.list(builds);
  expect(
    all.filter(({ status }) => status === 'FAILED'),
    'no fault counts against a package',
  ).toEqual([]);
  const successes = all.filter(({ status }) => status === 'SUCCESS');
  expect(
    repeated(successes.map(({ source, distgit }) => source.commit + distgit.commit)),
    'nothing is published twice',
  ).toEqual([]);
  const folders = globSync('??/??/*/commit.yaml', { cwd: repos, followSymbolicLinks: false });
  expect(folders.sort()).toEqual(all.map(({ dir }) => `${dir}/commit.yaml`).sort());
  for (const { dir } of successes) watcher.look(repos, dir);
  for (const dir of watcher.seen.keys()) watcher.look(repos, dir);
  expect(deadLinks(repos)).toEqual([]);

  const dnf = new Dnf(join(site.folder, 'dnf-current'), join(repos, 'current'));
  await dnf.install(...site.downstreams.map(({ name }) => name));
  for (const { name, author, distgit } of site.downstreams) {
    expect(dnf.read(`usr/share/${name}/message`).trim()).toBe(author.show('main', 'message'));
    const own = successes.filter((build) => build.package === name);
    expect(own.at(-1).distgit.commit).toBe(distgit.git('rev-parse', 'main'));
    // The first build takes the last landing that there is by then.
    const due = await landingsSince(view, name, 'main', own[0].landing.number - 1);
    expect(
      [...new Set(own.map(({ landing }) => landing.number))],
      `${name}: each landing is built, in order`,
    ).toEqual(due.map(({ number }) => number));
  }
}

export async function expectRepos(view: View, site: Site, watcher: RepoWatcher) {
  const repos = reposOf(site);
  for (const { id, state } of await listRepos(view, 'stable'))
    if (state === 'READY') watcher.look(repos, `stable/${id}/${machine()}`);
  const dnf = new Dnf(join(site.folder, 'dnf-stable'), join(repos, 'stable/latest', machine()));
  const offered = await dnf.query('--queryformat', '%{name} %{sourcerpm}');
  const latest = new Map(
    (await view.list(builds)).flatMap(({ package: name, rpms }) => (rpms[0] ? [[name, rpms[0].source]] : [])),
  );
  for (const [name, nvr] of latest) expect(offered).toContain(`${name} ${nvr}.src.rpm`);
  for (const name of site.acknowledged.imports) expect(offered).toContain(`${name} ${name}-1.0-1.src.rpm`);
  for (const name of site.acknowledged.promotions)
    expect(existsSync(join(repos, name, 'repodata')), name).toBe(true);
  const votes = (await view.list(buildVotes)).flatMap((repo) => repo.votes.map(({ job }) => job));
  expect(votes).toEqual(expect.arrayContaining(site.acknowledged.votes));
  expect(repeated(votes)).toEqual([]);
}

export async function expectModules(view: View, site: Site, watcher: RepoWatcher) {
  const all = await view.list(moduleBuilds);
  expect(all.filter(({ state }) => state !== 'ready').map(({ trace }) => trace)).toEqual([]);
  expect(repeated(all.map(({ commit }) => commit))).toEqual([]);
  expect(all.map(({ commit }) => commit)).toContain(
    site.modules.repo('modules/app').git('rev-parse', 'main'),
  );
  for (const { topdir } of all) watcher.look(reposOf(site), join(topdir, machine()));
}

export async function expectMessages(view: View, { hook }: Site) {
  const messages = [...new Map(hook.received.map((message) => [message.id, message])).values()];
  expect(
    messages.map(({ number }) => number),
    'each message comes, in order',
  ).toEqual(upTo(await lastNumber(view, 'messages')));
  const announced = messages.filter(({ topic }) => topic === 'package.build.change');
  expect(announced.map(({ body }) => body.id)).toEqual((await view.list(builds)).map(({ id }) => id));
}

export function expectNoSecrets({ bot, runner, state, hub, disk, hook, secrets }: Site) {
  const patterns = secrets.flatMap((secret) => ['-e', secret]);
  const onDisk = spawnSync('grep', ['-rlF', ...patterns, disk.path], { encoding: 'utf8' });
  expect(onDisk).toMatchObject({ status: 1, stdout: '' });
  const reviews = hub.hosted.pulls.flatMap((pull) => [pull, ...pull.comments]).map(({ body }) => body);
  const places = {
    'logs and arguments': [...bot.transcript, ...runner.transcript].join('\n'),
    'the state': state.git('log', '--patch', 'state'),
    reviews: JSON.stringify([reviews, hub.hosted.checkRuns]),
    messages: JSON.stringify(hook.received),
  };
  for (const [place, text] of Object.entries(places))
    expect(
      secrets.filter((secret) => text.includes(secret)),
      `secrets in ${place}`,
    ).toEqual([]);
}

/** A fault is explained in words. A stack trace marks a bug. */
export function expectNoBugs({ bot, runner }: Site) {
  const traces = [...bot.transcript, ...runner.transcript].join('\n').match(/^.*\n.*\s at .*:\d+:\d+.*$/gm);
  expect([...new Set(traces)]).toEqual([]);
}
