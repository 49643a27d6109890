// One patch's way from a push to its landing, with no command typed, however the events come.
import { execFileSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { globSync } from 'tinyglobby';
import { describe, expect, it, onTestFailed, onTestFinished, vi } from 'vitest';
import { runJobs } from '../../src/pipelines/run-jobs.js';
import { activeRuns } from '../../src/pipelines/state/runs.js';
import { UNTESTED, eventually } from '../pipelines/scene.js';
import { serve } from '../support/command.js';
import { specOf } from '../support/distribution.js';
import { writeFiles } from '../support/folders.js';
import type { ForgeFixture } from '../support/forge-fixture.js';
import { Fork } from '../support/fork.js';
import { gerritReplica, useGerrit } from '../support/gerrit-fixture.js';
import { lacksGerrit } from '../support/gerrit.js';
import { TestRepo } from '../support/git.js';
import { type GithubReplica, WEBHOOK_SECRET, githubAppFixture } from '../support/github/fixture.js';
import { lacksTools } from '../support/needs.js';

const URL_SECRET = '5b1f0c7e9a3d4e6f8b2a';
process.env.URL_SECRET = URL_SECRET;

vi.setConfig({ testTimeout: 900_000 });
/** For a check that asks the forge. */
const slowly = (check: () => Promise<void>) => vi.waitFor(check, { timeout: 300_000, interval: 300 });

/** A followed fork, and `serve` at rest on it. Unless `files` change them, timers never ring. */
async function startSite(fixture: ForgeFixture, { files = {}, packaged = false } = {}) {
  const fork = await Fork.create(UNTESTED, fixture);
  const settings = packaged ? { package: { distgit: join(fork.folder, 'distgit') } } : {};
  if (packaged) {
    fork.upstream.commit('Greet', { message: 'upstream\n' });
    TestRepo.create(settings.package.distgit).commit('Package it', { 'widget.spec': specOf('widget') });
  }
  fork.configure({ ...settings, ...UNTESTED });
  expect(await runJobs(fork.context)).toEqual([]);
  fork.configure(settings, { server: { url: 'http://ligase.example.org' } });
  writeFiles(fork.folder, files);

  const server = await serve([], { cwd: fork.folder });
  onTestFinished(async () => void (await server.stop()));
  onTestFailed(() => console.error(server.output.stderr));
  const says = (id: string, text: string) =>
    slowly(async () => expect(await fork.forge.people.botText(id)).toContain(text));
  const metrics = async () => (await fetch(`${server.url}/metrics`)).text();
  /** Resolves once the patch has landed, once, and nothing is left to do. */
  async function landed(id: string) {
    await eventually(async () => expect(await fork.landings()).toHaveLength(2));
    await eventually(async () =>
      expect(await (await fork.context.store.view()).list(activeRuns)).toEqual([]),
    );
    await fork.expectUpToDate();
    expect([await fork.forge.state(id), fork.carried()]).toEqual(['merged', ['greeting']]);
    expect((await fork.landings()).slice(1)).toMatchObject([{ basis: 'tested', mutation: { id } }]);
  }
  return { fork, server, says, metrics, landed };
}

type Site = Awaited<ReturnType<typeof startSite>>;

/** A push and a comment, which reach the same end as `journey`. Gives the metrics. */
async function shortJourney({ fork, says, metrics, landed }: Site) {
  const id = await fork.propose('greeting', { message: 'patched\n' });
  await landed(id);
  await fork.forge.people.comment(id, 'stranger', '/ligase rebuild');
  await says(id, 'Only a maintainer may say');
  return metrics();
}

/** Through a failed test, a stranger's override and a recheck. */
async function journey({ fork, server, says, metrics, landed }: Site) {
  const { people } = fork.forge;
  writeFileSync(join(fork.folder, 'flaky'), '');
  const id = await fork.propose('greeting', { message: 'patched\n' });
  await says(id, 'Failed: unit');
  const [{ outcomes }] = await fork.records();
  await says(id, `http://ligase.example.org/${outcomes[0].log}`);
  expect((await fetch(`${server.url}/${outcomes[0].log}`)).status).toBe(200);

  await people.comment(id, 'stranger', '/ligase override trust me');
  await says(id, 'Only a maintainer may say');
  expect(await fork.forge.state(id)).toBe('open');

  rmSync(join(fork.folder, 'flaky'));
  await people.comment(id, 'maintainer', 'recheck');
  await landed(id);
  expect((await people.botText(id)).match(/Only a maintainer|will run again/g)).toHaveLength(2);

  const figures = await metrics();
  expect(figures).toContain('ligase_branch_lag_commits{project="widget",branch="main"} 0');
  const { status, stderr } = await server.stop();
  expect(status).toBe(0);
  expect(stderr).not.toContain(URL_SECRET);
  for (const line of stderr.trim().split('\n')) expect(JSON.parse(line)).toHaveProperty('level');
  return { metrics: figures };
}

describe.skipIf(lacksTools('rpmbuild') || lacksGerrit())('with a real Gerrit', () => {
  const gerrit = useGerrit();

  async function startOnGerrit(settings: object, packaged = false) {
    const replica = await gerritReplica(gerrit);
    const forges = { review: { ...replica.site, ...settings } };
    return { replica, ...(await startSite(async () => ({ ...replica, forges }), { packaged })) };
  }

  it('acts on webhooks, up to a published RPM', async () => {
    const site = await startOnGerrit({ 'webhook-secret-env': 'URL_SECRET' }, true);
    await site.replica.sendWebhooks(`${site.server.url}/webhooks/review/${URL_SECRET}`);
    const { metrics } = await journey(site);
    expect(metrics).toMatch(/ligase_events_total\{forge="review",fate="echo"\} [1-9]/);
    expect(metrics).toContain('ligase_packages{status="SUCCESS"} 1');
    const cwd = join(site.fork.context.config.reposDir, 'current');
    expect(existsSync(join(cwd, 'repodata/repomd.xml'))).toBe(true);
    const [rpm] = globSync('*.noarch.rpm', { cwd, absolute: true });
    const unpack = 'rpm2archive - < "$0" | tar -xzO ./usr/share/widget/message';
    expect(execFileSync('sh', ['-c', unpack, rpm], { encoding: 'utf8' })).toBe('patched\n');
  });

  it('acts on stream-events', async () => {
    const site = await startOnGerrit({ ssh: 'gerrit', 'stream-events': true });
    await eventually(() => expect(site.server.output.stderr).toContain('Following the events of review'));
    expect(await shortJourney(site)).toMatch(/ligase_events_total\{forge="review",fate="recorded"\} \d\d/);
  });
});

describe('with the local GitHub', () => {
  it('gets to the same end on timers, with every event dropped', async () => {
    const timers = ['poll-replica', 'poll-comments'].map((name) => [`pipelines/${name}.yaml`, 'timer: 1s\n']);
    const site = await startSite(githubAppFixture, { files: Object.fromEntries(timers) });
    expect(await shortJourney(site)).not.toContain('fate=');
  });

  it('gets to the same end with every event sent three times, out of order', async () => {
    const site = await startSite(githubAppFixture);
    const { webhooks } = (site.fork.forge as GithubReplica).server;
    webhooks.listen(`${site.server.url}/webhooks/hub`, WEBHOOK_SECRET);
    webhooks.paused = true;
    const sending = (async () => {
      for (let late = []; site.server.child.exitCode === null; await sleep(200)) {
        const fresh = webhooks.deliveries.splice(0).reverse();
        for (const delivery of [...fresh, ...late, ...fresh]) await webhooks.deliver(delivery);
        // Under another id, the third copy gets past the check for repeats.
        late = fresh.map((delivery) => ({ ...delivery, id: `${delivery.id}-late` }));
      }
    })();
    const { metrics } = await journey(site);
    await sending;
    for (const fate of ['recorded', 'repeat', 'echo'])
      expect(metrics).toContain(`{forge="hub",fate="${fate}"}`);
  });
});
