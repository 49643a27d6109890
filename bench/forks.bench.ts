// Whether a fork's history costs anything: `poll-original` as a whole process, from a cold start.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import type { Layout } from '../src/config/layout.js';
import { ligase } from '../test/support/command.js';
import { TestRepo } from '../test/support/git.js';
import { type Benchmark, type Figure, median, ms, timeMs } from './measure.js';

const FILES = 1000;
const COMMITS = 200;
const MERGES = 90;
/** The first merges start again from upstream, as `merge -s ours` does. */
const RESTARTS = 30;
const VENDORED = 20;
const ROUNDS = 5;

const data = (text: string) => `data ${text.length}\n${text}\n`;
const change = (n: number, edit: string) =>
  `M 100644 inline dir${n % 25}/file${n}.txt\n${data(`${edit}\n${`The text of file ${n}.\n`.repeat(40)}`)}`;
const times = (count: number, make: (n: number) => string) =>
  Array.from({ length: count }, (_, n) => make(n)).join('');

/**
 * `long` is the fork with its history, and `short` has the same difference as one commit. Upstream is one
 * commit ahead of both: `clean` merges with them, and `clash` conflicts.
 */
function makeHistory(path: string): TestRepo {
  let marks = 0;
  const commit = (branch: string, parents: number[], body: string) => {
    const from = parents.map((mark, at) => `${at === 0 ? 'from' : 'merge'} :${mark}\n`).join('');
    return `commit refs/heads/${branch}\nmark :${++marks}\ncommitter Bench <bench@example.org> ${1_700_000_000 + marks} +0000\n${data(`Commit ${marks}`)}${from}${body}`;
  };
  let input = commit(
    'upstream',
    [],
    times(FILES, (n) => change(n, 'first')),
  );
  let [upstream, fork, made] = [marks, marks, 0];
  for (let merge = 0; merge <= MERGES; merge++) {
    for (; made < (COMMITS * (merge + 1)) / (MERGES + 1); made++) {
      const vendor = made % 5 === 0 ? times(VENDORED, (n) => change(COMMITS + n, `bump ${made}`)) : '';
      input += commit('long', [fork], change(made, `patch ${made}`) + vendor);
      fork = marks;
    }
    if (merge === MERGES) break;
    const edit = change(FILES - 1 - merge, `upstream ${merge}`);
    input += commit('upstream', [upstream], edit);
    upstream = marks;
    input += merge < RESTARTS ? commit('long', [upstream, fork], '') : commit('long', [fork, upstream], edit);
    fork = marks;
  }
  input +=
    commit('clean', [upstream], change(FILES / 2, 'next')) +
    commit('clash', [upstream], change(COMMITS - 1, 'next'));
  const repo = TestRepo.bare(path);
  execFileSync('git', ['fast-import', '--quiet'], { cwd: path, input });
  repo.git('branch', 'short', repo.git('commit-tree', '-p', 'upstream', '-m', 'All patches', 'long^{tree}'));
  const counts = ['--no-merges', '--merges'].map((flag) =>
    Number(repo.git('rev-list', '--count', flag, 'upstream..long')),
  );
  if (counts.join() !== [COMMITS, MERGES].join())
    throw new Error(`The fork has ${counts.join(' and ')} commits`);
  return repo;
}

async function open(
  folder: string,
  history: TestRepo,
  layout: Layout,
  fork: string,
  next: string,
): Promise<number> {
  const cwd = mkdtempSync(join(folder, 'run-'));
  const replica = TestRepo.bare(join(cwd, 'replica.git'));
  const refs =
    layout === 'single-branch'
      ? [`${fork}:refs/heads/main`]
      : ['upstream:refs/heads/main', `${fork}:refs/heads/main-patches`];
  history.git('push', '--quiet', replica.path, ...refs);
  const project = {
    original: { url: history.path, 'watch-branches': { [next]: 'main' } },
    replica: { url: replica.path, layout, tests: ['unit'] },
    'on-conflict': 'hold',
  };
  writeFileSync(join(cwd, 'ligase.yaml'), stringify({ projects: { project } }));
  return timeMs(async () => {
    const { stdout, stderr } = await ligase(['poll-original'], { cwd });
    const done = next === 'clean' ? /open recomb-original-/ : /cannot be recombined/;
    if (!done.test(stdout)) throw new Error(stdout + stderr);
  });
}

const benchmark: Benchmark = async (folder) => {
  const history = makeHistory(join(folder, 'history.git'));
  const figures: Figure[] = [];
  for (const layout of ['single-branch', 'three-branch'] as const) {
    for (const next of ['clean', 'clash']) {
      const [long, short]: number[][] = [[], []];
      for (let round = 0; round < ROUNDS; round++) {
        long.push(await open(folder, history, layout, 'long', next));
        short.push(await open(folder, history, layout, 'short', next));
      }
      const ratio = median(long) / median(short);
      figures.push({
        name: `${next === 'clean' ? 'open a recombination' : 'report a conflict'}, ${layout}`,
        measured: `${ms(median(long))} with ${COMMITS} commits and ${MERGES} merges, ${ratio.toFixed(2)} times as long`,
        baseline: `${ms(median(short))} with one commit`,
        target: 'at most 2 times as long',
        met: ratio <= 2,
      });
    }
  }
  return figures;
};

export default benchmark;
