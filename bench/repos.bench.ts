// One package changes in a large tag. How long until there is a repo, beside createrepo_c as Koji runs it?
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { loadConfig } from '../src/config/config.js';
import { openContext } from '../src/context.js';
import { runForOutput } from '../src/host/process.js';
import { silentReporter } from '../src/host/reporter.js';
import { linkedLocation } from '../src/jobs/repos/layout.js';
import { importFiles } from '../src/jobs/repos/pool/import.js';
import { linkOrCopy } from '../src/jobs/repos/pool/pool.js';
import { readTagContent, readTaggedRpms } from '../src/jobs/repos/tags/content.js';
import { writeSnapshot } from '../src/rpm/snapshot.js';
import { type CommandOptions, ligase, serve } from '../test/support/command.js';
import { writeFiles } from '../test/support/folders.js';
import { type Benchmark, type Figure, median, ms, timeMs } from './measure.js';
import { Stamp, fileOf } from './stamped-rpms.js';

const MAX_MEGABYTES = 500;
/** How many times faster than createrepo_c each way has to be. */
const TARGETS = [
  { amount: 5000, rounds: 7, snapshot: 10, server: 4, command: 1 },
  { amount: 50_000, rounds: 3, snapshot: 10, server: 10, command: 5 },
];
const REPORT_MEMORY = `--import=data:text/javascript,${encodeURIComponent(
  'process.on("exit", () => console.error(`maxRSS ${process.resourceUsage().maxRSS}`))',
)}`;

/** Runs the built command, and gives its peak memory too. */
async function command(args: string[], { cwd }: CommandOptions) {
  const result = await ligase([...args, '--json'], { cwd, env: { NODE_OPTIONS: REPORT_MEMORY } });
  if (result.status !== 0) throw new Error(result.stdout + result.stderr);
  return { data: result.json(), megabytes: Number(/maxRSS (\d+)/.exec(result.stderr)?.[1]) / 1024 };
}

/** Logs in, and returns a function that requests a current repo and polls until it is READY. */
async function hubClient(url: string) {
  const headers = {};
  async function call(method: string, ...params: string[]) {
    const values = params.map((param) => `<param><value>${param}</value></param>`).join('');
    const body = `<methodCall><methodName>${method}</methodName><params>${values}</params></methodCall>`;
    const text = await (await fetch(`${url}/kojihub`, { method: 'POST', headers, body })).text();
    if (text.includes('<fault>')) throw new Error(text);
    return (name: string) => new RegExp(`<name>${name}</name><value><\\w+>([^<]+)`).exec(text)?.[1];
  }
  const session = await call('login', 'bench', 'password');
  Object.assign(headers, {
    'Koji-Session-Id': session('session-id'),
    'Koji-Session-Key': session('session-key'),
  });
  return async () => {
    const id = (await call('repo.request', 'big', 'last'))('id');
    while (!(await call('repo.checkRequest', id))('repo_id')) await sleep(10);
  };
}

async function measure(cwd: string, stamp: Stamp, { amount, rounds, ...targets }: (typeof TARGETS)[number]) {
  const rpms = join(cwd, 'rpms');
  const cached = await stamp.cached(amount);
  mkdirSync(rpms, { recursive: true });
  await pLimit(16).map(Array(amount).keys(), (index) =>
    linkOrCopy(join(cached, fileOf(index)), join(rpms, fileOf(index))),
  );
  writeFiles(cwd, { 'ligase.yaml': 'server: { users: { bench: { password-env: BENCH_PASSWORD } } }' });
  await command(['tag', 'create', 'big', '--arches', 'x86_64'], { cwd });
  await command(['import', 'rpms', '--tag', 'big'], { cwd });
  const createrepo = () => runForOutput('createrepo_c', ['--no-database', '--update', '--skip-stat', rpms]);
  await createrepo();

  const context = openContext(await loadConfig({ config: join(cwd, 'ligase.yaml') }), silentReporter);
  const server = await serve([], { cwd, env: { BENCH_PASSWORD: 'password' } });
  const times: Record<string, number[]> = { baseline: [], snapshot: [], server: [], command: [] };
  let megabytes = 0;
  let changes = 0;
  /** Each way gets a change of its own, so that none finds another's chunk in the cache. */
  async function change(folder = cwd): Promise<string> {
    const index = (++changes * 211) % amount;
    rmSync(join(folder, fileOf(index)), { force: true });
    await importFiles(context, [stamp.write(folder, index, 1)], { tags: ['big'] });
    return fileOf(index, 1);
  }
  try {
    const requestFromServer = await hubClient(server.url);
    await requestFromServer();
    for (let round = 0; round < rounds; round++) {
      await change();
      times.server.push(await timeMs(requestFromServer));

      const changed = await change();
      const started = performance.now();
      const cold = await command(['repo', 'request', 'big', '--current', '--wait'], { cwd });
      times.command.push(performance.now() - started);
      megabytes = Math.max(megabytes, cold.megabytes);
      const pkglist = readFileSync(join(cold.data.repo.path, 'x86_64/pkglist'), 'utf8');
      if (!pkglist.includes(changed) || pkglist.split('\n').length !== amount + 1)
        throw new Error('The repo is wrong');

      await change(rpms);
      times.baseline.push(await timeMs(createrepo));
      const view = await context.store.view();
      const listed = await readTaggedRpms(view, (await readTagContent(view, 'big')).builds);
      const packages = listed.map((rpm) => ({ rpm, location: linkedLocation(rpm) }));
      times.snapshot.push(
        await timeMs(() => writeSnapshot(context.config.baseDir, join(cwd, `${round}`), { packages })),
      );
    }
  } finally {
    await server.stop();
    await context.store.close();
  }

  const baseline = median(times.baseline);
  const size = `${amount.toLocaleString('en')} packages`;
  const figure = (way: keyof typeof targets, name: string): Figure => ({
    name: `${name}, ${size}`,
    measured: `${ms(median(times[way]))} (${(baseline / median(times[way])).toFixed(1)} times faster)`,
    baseline: `createrepo_c: ${ms(baseline)}`,
    target: targets[way] === 1 ? 'no slower' : `${targets[way]} times faster`,
    met: baseline / median(times[way]) >= targets[way],
  });
  return [
    figure('snapshot', 'writing the snapshot'),
    figure('server', 'request to READY, in a server'),
    figure('command', 'repo request --current --wait'),
    {
      name: `peak memory of that command, ${size}`,
      measured: `${megabytes.toFixed(0)} MB`,
      baseline: '',
      target: `under ${MAX_MEGABYTES} MB`,
      met: megabytes < MAX_MEGABYTES,
    },
  ];
}

const benchmark: Benchmark = async (folder) => {
  const stamp = new Stamp(folder);
  const figures = [];
  for (const targets of TARGETS)
    figures.push(...(await measure(join(folder, `${targets.amount}`), stamp, targets)));
  return figures;
};
export default benchmark;
