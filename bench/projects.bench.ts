import { join } from 'node:path';
import { ligase } from '../test/support/command.js';
import { writeFiles } from '../test/support/folders.js';
import { type Benchmark, type Figure, medianOf, ms, timeMs } from './measure.js';

const [FEW, MANY] = [2000, 20_000];
const ROUNDS = 3;
const MAX_RATIO = 12;

/** Each project has a replica and a package, shares its tests through an anchor, and tests its neighbour. */
function configOf(projects: number): string {
  const project = (at: number) => `
  project-${at}:
    <<: *tests
    original: { url: /srv/upstream/${at}, watch-branches: [main] }
    replica: /srv/forks/${at}.git
    test-deps: { project-${(at + 1) % projects}: '' }
    package: { distgit: /srv/distgits/${at} }`;
  const all = Array.from({ length: projects }, (_, at) => project(at)).join('');
  return `x-tests: &tests { test-commands: { unit: make check } }\nprojects:${all}\n`;
}

function timeCommand(command: string, cwd: string): Promise<number> {
  return medianOf(ROUNDS, () =>
    timeMs(async () => {
      const { status, stderr } = await ligase([command], { cwd });
      if (status !== 0) throw new Error(`ligase ${command} failed: ${stderr}`);
    }),
  );
}

export default (async (folder) => {
  writeFiles(folder, { 'few/ligase.yaml': configOf(FEW), 'many/ligase.yaml': configOf(MANY) });
  const figures: Figure[] = [];
  for (const command of ['validate', 'status']) {
    const few = await timeCommand(command, join(folder, 'few'));
    const many = await timeCommand(command, join(folder, 'many'));
    figures.push({
      name: `ligase ${command}, with 20,000 projects`,
      measured: `${ms(many)} (${(many / few).toFixed(1)}x)`,
      baseline: `${ms(few)} with 2,000`,
      target: `at most ${MAX_RATIO}x`,
      met: many <= few * MAX_RATIO,
    });
  }
  return figures;
}) satisfies Benchmark;
