// Two workers do all four jobs while they are killed, and their network and disk fail. `npm run soak` is the long run.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { availableParallelism, loadavg, machine } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { removeTree } from '../../src/host/files.js';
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

const FAULTS: (NetworkFault | 'full disk')[] = ['cut off', '5xx', '429', 'lost answer', 'hang', 'full disk'];
/** Everything, the state, the forges, and the replicas' git. */
const REACHES = [/./, /\/state\.git\//, /^\/(api|a|downstream)\//, /\/replica\.git\/|^\/a\/.*-pack$/];

function deedsAt({ downstreams, deeds }: Site): (() => unknown)[] {
  return [
    ...downstreams.flatMap((downstream) => [
      () => downstream.commitUpstream(),
      () => downstream.breakAndMendUpstream(),
      () => downstream.pushPatch(),
      () => downstream.pushPatchThatUpstreamCrosses(),
      () => downstream.propose(),
      () => downstream.changeSpec(),
    ]),
    ...Object.values(deeds),
    ...[deeds.vote, deeds.vote, deeds.importRpm],
  ];
}

/** On a busy machine the workers get longer, or they would only ever be killed as they start. */
const slowness = () => Math.max(1, loadavg()[0] / availableParallelism() / 3);

/** Kills a worker at a random time, or right before or after one of its next writes takes effect. */
function killSoon(site: Site, network: Network, chance: Chance): Promise<boolean> {
  const worker = chance.pick([site.bot, site.runner]);
  const what = chance.pick(['process', 'process', 'machine', 'machine', 'machine and caches'] as const);
  let [writes, ms] = chance.oneIn(3) ? [Infinity, chance.below(4000)] : [1 + chance.below(24), 6000];
  return new Promise((resolve) => {
    function kill() {
      clearTimeout(timer);
      network.off('write', count);
      worker.noteArguments();
      resolve(worker.kill(what));
    }
    function count({ headers }) {
      const agent = headers['user-agent'] ?? '';
      const isOthers = agent.startsWith('git/') && agent !== `git/${worker.name}`;
      if (!isOthers && --writes === 0) kill();
    }
    const timer = setTimeout(kill, ms * slowness());
    network.on('write', count);
  });
}

async function torment(site: Site, network: Network, watcher: RepoWatcher): Promise<void> {
  const chance = new Chance(`${SEED}`);
  const [nextDeed, nextFault] = [chance.deck(deedsAt(site)), chance.deck(FAULTS)];
  for (let round = 0, kills = 0; kills < KILLS; round++) {
    if (round % 2 === 0) await nextDeed()();
    else {
      const fault = nextFault();
      if (fault === 'full disk') site.disk.fill(chance.pick([0, 4096 * chance.below(64)]));
      else {
        // Whatever it was meant to reach, each kind of fault has to meet a request.
        network.spoil(fault, network.spoilt.has(fault) ? chance.pick(REACHES) : /./);
        if (!network.spoilt.has(fault)) await once(network, 'spoilt');
      }
    }
    if (await killSoon(site, network, chance)) kills++;
    network.mend();
    site.disk.free();
    watcher.follow(site.disk.at('repos'), machine());
  }
}

/** With the bot still up, `run` has to get everything done but the project that is broken for good. */
async function finish({ bot, runner }: Site): Promise<void> {
  await runner.stop();
  async function expectDone() {
    const { problems } = (await runner.command('run', '--json')).json();
    expect(problems.filter(({ subject }) => subject !== 'broken')).toEqual([]);
  }
  await vi.waitFor(expectDone, { timeout: (300_000 + KILLS * 3000) * slowness(), interval: 500 });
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
      ...{ seed: SEED, kills: KILLS, 'spoilt requests': Object.fromEntries(network.spoilt) },
      ...{ 'state commits': state.git('rev-list', '--count', 'state'), 'moves of B-tag': landed },
      'under faults': {
        commits: tormented.length,
        landings: meanwhile('Land '),
        builds: meanwhile('Build '),
      },
      ...{ repos: watcher.seen.size, acknowledged: Object.fromEntries(counts) },
    });
  });
});
