import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { writeFiles } from '../support/folders.js';
import { gerritReplica } from '../support/gerrit-fixture.js';
import { type TestGerrit, passwordOf } from '../support/gerrit.js';
import { WEBHOOK_SECRET, githubReplica } from '../support/github/fixture.js';
import { startHook } from '../support/messages.js';
import { ModuleSite, modulemd } from '../support/modules.js';
import { freePorts } from '../support/ports.js';
import { buildRpms } from '../support/rpms.js';
import { contextIn } from '../support/workspace.js';
import { Disk } from './disk.js';
import { Downstream } from './downstream.js';
import type { Network } from './network.js';
import { Worker } from './worker.js';

const API_PASSWORD = 'the-password-of-the-soak';
process.env.SOAK_PASSWORD = API_PASSWORD;

export type Site = Awaited<ReturnType<typeof openSite>>;

/** All four jobs on two machines, which share a state remote and a repos folder, and reach all by `network`. */
export async function openSite(folder: string, network: Network, gerrit?: TestGerrit) {
  const hub = await githubReplica(folder);
  const { server } = hub;
  server.url = await network.front(server.url);
  const token = server.accounts.personalToken('operator');
  function host(name: string) {
    const { git, url } = server.createRepository(`operator/${name}`);
    return { repo: git, path: git.path, url: url.replace('//', `//operator:${token}@`) };
  }
  const follow = (name: string, forge) =>
    new Downstream(name, join(folder, name), forge, host(`${name}-upstream`));

  const plain = host('replica');
  async function proposeOnPlainGit(work, _branch, topic) {
    work.git('push', '--quiet', plain.path, `HEAD:refs/heads/mutation/main/${topic}`);
  }
  const forges: Record<string, object> = { hub: { ...hub.forges.hub, url: server.url } };
  const downstreams = [
    follow('hub', hub),
    follow('plain', { ...plain, replica: { url: plain.url }, url: plain.path, propose: proposeOnPlainGit }),
  ];
  if (gerrit) {
    const replica = await gerritReplica(gerrit);
    forges.review = { ...replica.site, url: await network.front(gerrit.url) };
    downstreams.push(follow('review', replica));
  }

  const modules = new ModuleSite(folder);
  const hook = await startHook();
  const state = host('state');
  const [port] = await freePorts(1);
  const url = `http://127.0.0.1:${port}`;
  const settings = modules.config(
    { repositories: [modules.url('modules/app')] },
    {
      baseurl: `file://${folder}/disk/repos`,
      state: { url: state.url },
      forges,
      projects: {
        broken: { original: join(folder, 'nowhere'), replica: join(folder, 'nowhere.git') },
        ...Object.fromEntries(downstreams.map(({ name, settings: project }) => [name, project])),
      },
      server: { users: { ci: { 'password-env': 'SOAK_PASSWORD' } } },
      messages: { subscribers: { hook: { ...hook.settings, url: await network.front(hook.settings.url) } } },
      pipelines: { 'retry-delay': '100ms', 'repeat-after': '10s', 'poll-interval': '3s' },
    },
  );
  writeFiles(folder, { 'ligase.yaml': stringify(settings), 'reader/.keep': '' });
  server.webhooks.listen(`${url}/webhooks/hub`, WEBHOOK_SECRET);

  const disk = await Disk.mount(join(folder, 'disk'));
  const [bot, runner] = ['bot', 'runner'].map((name) => new Worker(name, disk, join(folder, 'ligase.yaml')));
  onTestFinished(async () => {
    await Promise.all([bot.abandon(), runner.abandon()]);
    disk.unmount();
  });
  // The test reads the state where no fault reaches.
  const reader = contextIn(join(folder, 'reader'), { state: { url: state.path } });
  const acknowledged = { imports: [] as string[], promotions: [] as string[], votes: [] as string[] };
  let [serial, votesWanted] = [0, 0];

  /** A CI system, which reports as a new job until it gets an answer. */
  async function vote() {
    const build = hook.received.findLast(({ topic, body }) => topic.startsWith('package') && body.nvr)?.body;
    if (!build || acknowledged.votes.length >= votesWanted) return;
    const job = `job${++serial}`;
    const hashes = { commit_hash: build.commit, distro_hash: build.distgit_commit };
    const { status } = await fetch(`${url}/api/report_result`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', authorization: `Basic ${btoa(`ci:${API_PASSWORD}`)}` },
      body: JSON.stringify({ ...hashes, job_id: job, url, timestamp: serial, success: true }),
    });
    if (status === 201) acknowledged.votes.push(job);
  }
  const voting = setInterval(() => vote().catch(() => undefined), 1000);
  onTestFinished(() => clearInterval(voting));

  const deeds = {
    pushModule() {
      modules.component('part', { version: `1.${++serial}` });
      const rpms = { part: { rationale: 'It is needed.', ref: 'main' } };
      modules.module('app', modulemd({ description: `Number ${serial}.`, components: { rpms } }));
    },
    importRpm() {
      const name = `imported${++serial}`;
      const args = ['import', ...buildRpms(join(folder, 'imports'), { name }), '--tag', 'stable'];
      runner.errands.push({ args, acknowledged: () => acknowledged.imports.push(name) });
    },
    promote() {
      const name = `tested${++serial}`;
      const args = ['promote', name, 'current'];
      runner.errands.push({ args, acknowledged: () => acknowledged.promotions.push(name) });
    },
    vote: () => void votesWanted++,
  };
  deeds.pushModule();

  const secrets = [token, 'ghs_', WEBHOOK_SECRET, API_PASSWORD, process.env.HOOK_SECRET, 'PRIVATE KEY'];
  if (gerrit) secrets.push(passwordOf('ligase'));
  return {
    folder,
    port,
    disk,
    bot,
    runner,
    downstreams,
    modules,
    hook,
    reader,
    state: state.repo,
    hub,
    deeds,
    acknowledged,
    secrets,
  };
}
