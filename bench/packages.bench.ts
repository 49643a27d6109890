import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import type { Context } from '../src/context.js';
import { publishResult } from '../src/jobs/packages/publish/publish.js';
import { readPackageStatuses } from '../src/jobs/packages/state/package-status.js';
import { readRpms } from '../src/rpm/read.js';
import { LIGASE, run } from '../test/support/command.js';
import { writeFakeResult } from '../test/support/distribution.js';
import { buildRpms } from '../test/support/rpms.js';
import { type Benchmark, type Figure, median, ms, timeMs } from './measure.js';
import { distributionIn, makeRpms, seedBuilds } from './packages/seed.js';

const PACKAGES = 2000;
/** About RDO's size, and few enough that each has a build among the first 1,000. */
const PACKAGES_WITH_HISTORY = 400;
const ROUNDS = 7;
const MAX_MB = 300;
const PRINT_PEAK =
  'data:text/javascript,process.on("exit",()=>console.error(process.resourceUsage().maxRSS))';

const names = Array.from({ length: PACKAGES }, (_, at) => `package-${String(at).padStart(4, '0')}`);

async function distribution(folder: string, paths: string[], builds: number) {
  const open = distributionIn(folder, names.slice(0, paths.length));
  const context = open();
  const rpms = await readRpms(context.config.baseDir, paths);
  await seedBuilds(
    context,
    rpms.map((rpm, at) => ({ rpm, path: paths[at] })),
    builds,
  );
  let version = 1;
  function nextResult() {
    const name = names[(++version * 131) % paths.length];
    return writeFakeResult(context, name, {
      rpms: buildRpms(join(folder, 'new'), { name, version: String(version), source: true }),
    });
  }
  // A distribution that has been building has its metadata cached.
  await publishResult(context, ...(await nextResult()));
  return { folder, open, context, nextResult };
}

/** DLRN's post_build, without its two database queries for each package. */
async function likeDlrn(context: Context, name: string, result: string, repo: string): Promise<number> {
  const others = (await readPackageStatuses(context.store)).filter(
    (packageStatus) => packageStatus.name !== name,
  );
  const paths = others.flatMap(({ success }) =>
    success.rpms.map(({ file }) => join(context.config.reposDir, success.dir, file)),
  );
  const links = paths.map((path) => [relative(repo, path), join(repo, basename(path))]);
  mkdirSync(repo, { recursive: true });
  for (const file of readdirSync(result)) copyFileSync(join(result, file), join(repo, file));
  return timeMs(() => {
    for (const [target, path] of links) symlinkSync(target, path);
    execFileSync('createrepo_c', [repo], { stdio: 'ignore' });
  });
}

async function publishing(folder: string, paths: string[]): Promise<Figure[]> {
  const { open, context, nextResult } = await distribution(folder, paths, PACKAGES);
  const times = { warm: [], cold: [], dlrn: [] };
  for (let round = 0; round < ROUNDS; round++) {
    const result = await nextResult();
    times.dlrn.push(await likeDlrn(context, result[0].name, result[2], join(folder, `dlrn/aa/bb/${round}`)));
    times.warm.push(await timeMs(() => publishResult(context, ...result)));
    const [fresh, another] = [open(), await nextResult()];
    times.cold.push(await timeMs(() => publishResult(fresh, ...another)));
    await fresh.store.close();
  }
  await context.store.close();
  const baseline = median(times.dlrn);
  const figure = (name: string, time: number, factor: number) => ({
    name: `publish one build among ${PACKAGES} packages, ${name}`,
    measured: `${ms(time)} (${(baseline / time).toFixed(1)}x)`,
    baseline: `${ms(baseline)}, symlinks and createrepo_c`,
    target: factor > 1 ? `${factor}x faster` : 'no slower',
    met: time * factor <= baseline,
  });
  // A run has read the packages' documents before it builds. The second figure adds that reading.
  return [
    figure('during a run', median(times.warm), 3),
    figure('with the state unread', median(times.cold), 1),
  ];
}

/** Runs a new Node.js process. The time is its own measure, if it prints one. */
async function sample(cwd: string, ...args: string[]) {
  let result;
  const wall = await timeMs(
    async () => (result = await run(process.execPath, ['--import', PRINT_PEAK, ...args], { cwd })),
  );
  if (result.status !== 0) throw new Error(result.stdout + result.stderr);
  return { time: Number(result.stdout) || wall, megabytes: Number(result.stderr) / 1024 };
}

async function history(folder: string, paths: string[]): Promise<Figure[]> {
  const sites = [
    await distribution(join(folder, 'small'), paths, 1000),
    await distribution(join(folder, 'large'), paths, 100_000),
  ];
  const bookkeep = join(import.meta.dirname, 'packages/bookkeep.js');
  const tasks = {
    'ligase status': (site) => sample(site.folder, LIGASE, 'status'),
    "a new build's bookkeeping": async (site) =>
      sample(site.folder, bookkeep, JSON.stringify(await site.nextResult())),
  };
  const figures = [];
  for (const [name, task] of Object.entries(tasks)) {
    const samples = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      for (const [at, site] of sites.entries()) samples[at].push(await task(site));
    }
    const [small, large] = samples.map((all) => median(all.map(({ time }) => time)));
    const peak = Math.max(...samples[1].map(({ megabytes }) => megabytes));
    figures.push({
      name: `${name}, with 100,000 builds`,
      measured: `${ms(large)} (${(large / small).toFixed(2)}x), ${peak.toFixed(0)} MB`,
      baseline: `${ms(small)} with 1,000`,
      target: `at most 2x, under ${MAX_MB} MB`,
      met: large <= small * 2 && peak < MAX_MB,
    });
  }
  for (const { context } of sites) await context.store.close();
  return figures;
}

export default (async (folder) => {
  const paths = makeRpms(join(folder, 'rpms'), names);
  return [
    ...(await publishing(join(folder, 'wide'), paths)),
    ...(await history(folder, paths.slice(0, PACKAGES_WITH_HISTORY))),
  ];
}) satisfies Benchmark;
