// Two workers do all four jobs while they are killed, and their network and disk fail. `npm run soak` is the long run.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { removeTree } from '../../src/host/fs/files.js';
import { makeFolder } from '../support/folders.js';
import { useGerrit } from '../support/gerrit-fixture.js';
import { lacksGerrit } from '../support/gerrit.js';
import { lacks, lacksTools } from '../support/needs.js';
import { SEED } from '../support/property.js';
import { Chance } from './chance.js';
import { canMount } from './disk.js';
import { Network, type NetworkFault } from './network.js';
import * as promises from './promises.js';
import { RepoWatcher } from './published.js';
import { type Site, openSite } from './site.js';

const KILLS = Number(process.env.LIGASE_KILLS ?? 12);
/** Gerrit takes longer to start than a short run has to spare. */
const WITH_GERRIT = KILLS > 50;

const LULL_MS = 5000;

const FAULTS: (NetworkFault | 'full disk')[] = ['cut off', '5xx', '429', 'lost answer', 'hang', 'full disk'];
/** Everything, the state, the forges, and the replicas' git. */
const REACHES = [/./, /\/state\.git\//, /^\/(api|a|downstream)\//, /\/replica\.git\/|^\/a\/.*-pack$/];

function deedsAt({ downstreams, deeds }: Site): (() => unknown)[] {
  return [
    ...downstreams.flatMap((downstream) => [
      () => downstream.commitUpstream(),
      () => downstream.breakAndFixUpstream(),
      () => downstream.pushPatch(),
      () => downstream.pushPatchThatUpstreamCrosses(),
      () => downstream.propose(),
      () => downstream.changeSpec(),
    ]),
    ...Object.values(deeds),
    deeds.vote,
    deeds.vote,
    deeds.importRpm,
  ];
}

/** Resolves once `amount` writes have been about to take effect or be answered, or none has come for a while. */
function afterWrites(network: Network, amount: number, then: (agent?: string) => unknown): Promise<unknown> {
  return new Promise((resolve) => {
    function end(agent?: string) {
      clearTimeout(lull);
      network.off('write', count);
      resolve(then(agent));
    }
    function count({ headers }) {
      lull.refresh();
      if (--amount === 0) end(headers['user-agent']);
    }
    const lull = setTimeout(end, LULL_MS);
    network.on('write', count);
  });
}

/** Kills a worker right at one of its writes, or at a random time. Counting writes suits any machine's speed. */
async function killSoon({ bot, runner }: Site, network: Network, chance: Chance): Promise<unknown> {
  const anyone = chance.pick([bot, runner]);
  const what = chance.pick(['process', 'process', 'machine', 'machine', 'machine and caches'] as const);
  const delay = chance.oneIn(3) ? chance.below(1500) : 0;
  return afterWrites(network, 1 + chance.below(40), async (agent) => {
    if (delay > 0) await sleep(delay);
    const worker = [bot, runner].find(({ name }) => agent === `git/${name}`) ?? anyone;
    worker.noteArguments();
    return worker.kill(what);
  });
}

async function cause(fault: (typeof FAULTS)[number], { disk }: Site, network: Network, chance: Chance) {
  const [room, reach, ms] = [
    chance.pick([0, 4096 * chance.below(64)]),
    chance.pick(REACHES),
    300 + chance.below(2000),
  ];
  // Right after a write, something is under way.
  await afterWrites(network, 1, () => undefined);
  if (fault === 'full disk') disk.fill(room);
  else if (network.spoilt.has(fault)) network.spoil(fault, reach);
  else {
    // Each kind of fault has to meet a request at least once.
    network.spoil(fault, /./);
    await Promise.race([once(network, 'spoilt'), sleep(10 * LULL_MS, undefined, { ref: false })]);
  }
  await sleep(ms);
  network.restore();
  disk.free();
}

async function torment(site: Site, network: Network, watcher: RepoWatcher): Promise<void> {
  const chance = new Chance(`${SEED}`);
  const [nextDeed, nextFault] = [chance.deck(deedsAt(site)), chance.deck(FAULTS)];
  for (let round = 0, kills = 0; kills < KILLS; round++) {
    if (round % 3 === 0) await nextDeed()();
    const fault = round % 2 === 1 && cause(nextFault(), site, network, chance);
    const [killed] = await Promise.all([killSoon(site, network, chance), fault]);
    if (killed) kills++;
    watcher.follow(site.disk.at('repos'), machine());
  }
}

/** With the bot still up, `run` has to get everything done but the project that is broken for good. */
async function finish({ bot, runner, downstreams }: Site): Promise<void> {
  await runner.stop();
  async function expectDone() {
    const { problems } = (await runner.command('run', '--json')).json();
    // A lost patch is a problem until somebody dismisses it. Only those that upstream has crossed may be lost.
    for (const { subject, message } of problems) {
      const [, commit, patch] = /^lost the patch (\w+) "(patch-\d+)"/.exec(message) ?? [];
      const owner = downstreams.find(
        ({ name, crossed }) => subject === `${name} main` && crossed.includes(patch),
      );
      if (owner) await runner.command('patches', '-p', owner.name, '-w', 'main', '--dismiss', commit);
    }
    expect(problems.filter(({ subject }) => subject !== 'broken')).toEqual([]);
  }
  await vi.waitFor(expectDone, { timeout: 600_000 + KILLS * 3000, interval: 500 });
  await bot.stop();
  await expectDone();
  await runner.command('cleanup');
  expect(await runner.command('repo', 'request', 'stable', '--current', '--wait')).toMatchObject({
    status: 0,
  });
  await expectDone();
}

const unfit =
  lacksTools('rpmbuild', 'createrepo_c', 'dnf', 'nsenter') || lacks('A mount namespace', canMount());

describe.skipIf(unfit || (WITH_GERRIT && lacksGerrit()))('under faults', () => {
  const gerrit = WITH_GERRIT ? useGerrit() : undefined;

  it(`keeps every promise through ${KILLS} kills`, { timeout: 1_200_000 + KILLS * 30_000 }, async () => {
    const folder = makeFolder();
    onTestFinished(async ({ task }) => {
      if (task.result?.state !== 'fail') return removeTree(folder);
      for (const { name, transcript } of [site.bot, site.runner])
        writeFileSync(join(folder, `${name}.log`), transcript.join('\n'));
      console.error(`Seed ${SEED} failed. The workers' logs and files are kept in ${folder}.`);
    });
    const network = new Network(new Chance(`${SEED} network`));
    const site = await openSite(folder, network, gerrit);
    const { bot, runner, state } = site;
    const watcher = new RepoWatcher();
    expect(await runner.command('tag', 'create', 'stable', '--auto')).toMatchObject({ status: 0 });
    bot.start(() => ['serve', '--port', `${site.port}`]);
    // `run` alone would mostly be killed in its first job.
    const steps = [['run'], ['build'], ['module', 'run'], ['repo', 'regenerate', '--now']];
    const projects = site.downstreams.map(({ name }) => ['run', '--projects', name]);
    runner.start(new Chance(`${SEED} commands`).deck([...steps, ...projects]));

    await torment(site, network, watcher);
    const tormented = state.git('log', '--format=%s', 'state').split('\n');
    await finish(site);

    const settled = state.heads().state;
    await bot.command('run');
    const { findings } = (await bot.command('doctor', '--json')).json();
    expect(
      findings.filter(({ level, subject }) => level === 'error' && !/^(package )?broken\b/.test(subject)),
    ).toEqual([]);
    expect(state.heads().state, 'nothing was left to do').toBe(settled);

    site.disk.unmount();
    const view = await site.reader.store.view();
    for (const downstream of site.downstreams) await promises.expectBranches(view, downstream);
    expect(site.hub.hosted.pulls.filter((pull) => pull.state === 'open').map(({ title }) => title)).toEqual(
      [],
    );
    await promises.expectPackages(view, site, watcher);
    await promises.expectRepos(view, site, watcher);
    await promises.expectModules(view, site, watcher);
    await promises.expectMessages(view, site);
    promises.expectNoSecrets(site);
    promises.expectNoBugs(site);

    const landed = site.downstreams.map((downstream) => downstream.history('main-tag').length);
    const counts = Object.entries(site.acknowledged).map(([name, items]) => [name, items.length]);
    const meanwhile = (start: string) => tormented.filter((subject) => subject.startsWith(start)).length;
    console.log({
      seed: SEED,
      kills: KILLS,
      'spoilt requests': Object.fromEntries(network.spoilt),
      'state commits': state.git('rev-list', '--count', 'state'),
      'moves of B-tag': landed,
      'under faults': {
        commits: tormented.length,
        landings: meanwhile('Land '),
        builds: meanwhile('Build '),
      },
      repos: watcher.seen.size,
      acknowledged: Object.fromEntries(counts),
    });
  });
});
