// Counts the git commands that reach `state.url`.
import { countedFork } from '../test/support/round-trips.js';
import type { Benchmark, Figure } from './measure.js';

const BEHIND = 40;

type Counts = { pushes: number; reads: number };

const figure = (
  name: string,
  counts: Counts,
  target: string,
  meets: (counts: Counts) => boolean,
): Figure => ({
  name,
  measured: `${counts.pushes} pushes, ${counts.reads} reads`,
  baseline: 'none',
  target,
  met: meets(counts),
});

export default (async (cwd) => {
  const { count, close } = await countedFork(cwd);
  try {
    return [
      figure(
        'one commit, from upstream to RPM',
        await count(1),
        'at most 8 pushes, 10 reads',
        ({ pushes, reads }) => pushes <= 8 && reads <= 10,
      ),
      figure('an idle pass', await count(0), 'at most 2 in all', ({ pushes, reads }) => pushes + reads <= 2),
      figure(
        `catching up on ${BEHIND} commits`,
        await count(BEHIND),
        'at most 1 push a commit',
        ({ pushes }) => pushes <= BEHIND,
      ),
      figure(
        'one commit, through the pipelines',
        await count(1, ['pipeline', 'run', 'poll-original', '--follow']),
        'none',
        () => true,
      ),
    ];
  } finally {
    close();
  }
}) satisfies Benchmark;
