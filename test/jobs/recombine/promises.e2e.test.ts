import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { pollReplica } from '../../../src/jobs/recombine/polls.js';
import { droppedPatches, isReviewed } from '../../../src/jobs/recombine/state/records.js';
import { writeFiles } from '../../support/folders.js';
import { Fork, lines } from '../../support/fork.js';
import { interceptWrites } from '../../support/jobs.js';

const SEED = Number(process.env.LIGASE_SEED ?? 20);
const RUNS = Number(process.env.LIGASE_RUNS ?? 6);

const line = fc.integer({ min: 1, max: 6 });
const content = fc.constantFrom('one', 'one', 'two', 'two', 'three', 'BROKEN');
const move = fc.oneof(
  { weight: 4, arbitrary: fc.record({ do: fc.constant('upstream'), line, content }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constant('patch'), line, content }) },
  {
    weight: 2,
    arbitrary: fc.record({ do: fc.constant('propose'), line, content, topic: fc.constantFrom('a', 'b') }),
  },
  { weight: 1, arbitrary: fc.record({ do: fc.constant('abandon'), pick: fc.nat() }) },
  {
    weight: 5,
    arbitrary: fc.record({
      do: fc.constant('vote'),
      picks: fc.array(fc.nat(), { minLength: 1, maxLength: 3 }),
    }),
  },
  // The pass dies at its Nth write to the state, which may be before or after the push of a landing.
  {
    weight: 5,
    arbitrary: fc.record({
      do: fc.constant('pass'),
      diesAt: fc.option(fc.integer({ min: 2, max: 5 }), { freq: 2 }),
    }),
  },
);
/** Chance alone seldom kills a pass right after the push of a landing, so each history starts with that. */
const INTERRUPTED_LANDING = [
  { do: 'upstream', line: 6, content: 'one' },
  { do: 'pass', diesAt: null },
  { do: 'vote', picks: [0] },
  { do: 'pass', diesAt: 3 },
];
const policy = fc.record({
  'on-conflict': fc.constantFrom('drop', 'drop', 'hold'),
  'on-failure': fc.constantFrom('hold', 'supersede'),
  batch: fc.constantFrom(1, 1, 2),
  window: fc.constantFrom(2, 20),
});

/** Sets one line of the file that upstream and the patches quarrel over. */
function edit(folder: string, { line: at, content: text }) {
  const parts = readFileSync(join(folder, 'a.txt'), 'utf8').split('\n\n\n\n');
  return {
    'a.txt': lines({ ...Object.fromEntries(parts.map((part, index) => [index + 1, part])), [at]: text }),
  };
}

/** How often a pass died between the push of a landing and its record. */
let interruptedLandings = 0;

async function pass(fork: Fork, diesAt: number | null) {
  let writes = 1;
  // The lease is the first write. Releasing it stands for its takeover from a dead process.
  const restore = interceptWrites(fork.context, (message) => {
    if (diesAt === null || /^(Claim|Release)/.test(message) || ++writes < diesAt) return;
    if (message.startsWith('Land ')) interruptedLandings++;
    throw new Error('killed');
  });
  await fork.merge().catch(() => undefined);
  restore();
  await pollReplica(fork.context);
}

async function expectPromises(fork: Fork, patches: Set<string>) {
  const { replica } = fork;
  const moves = readFileSync(join(replica.path, 'moves'), 'utf8')
    .trim()
    .split('\n')
    .map((entry) => entry.split(' '));
  const upstream = fork.upstream.git('rev-list', '--first-parent', '--reverse', 'main').split('\n');

  const positions = moves
    .filter(([, , ref]) => ref === 'refs/heads/main')
    .map(([, to]) => upstream.indexOf(to));
  expect(positions, 'B moves forward along upstream').toEqual(
    [...new Set(positions)].filter((at) => at >= 0).sort((a, b) => a - b),
  );

  const tags = moves.filter(([, , ref]) => ref === 'refs/heads/main-tag').map(([, to]) => to);
  const landings = await fork.landings();
  const trees = replica.git(
    'rev-parse',
    ...[...tags, ...landings.map(({ commit }) => commit)].map((commit) => `${commit}^{tree}`),
  );
  expect(fork.passedTrees(), 'only trees that passed ship').toEqual(
    expect.arrayContaining(trees.split('\n')),
  );
  expect(
    landings.map(({ commit }) => commit),
    'every landing is on record',
  ).toEqual(expect.arrayContaining(tags));
  expect(new Set(landings.map(({ base, patches: head }) => base + head)).size, 'and only once').toBe(
    landings.length,
  );
  const last = landings.at(-1)!;
  expect(replica.git('merge-tree', '--write-tree', last.base, last.patches)).toBe(
    replica.git('rev-parse', 'main-tag^{tree}'),
  );
  expect(last.base).toBe(fork.head('main'));

  const carried = fork.carried();
  // A mutation may land and be dropped within one pass, so the landings say which became patches.
  for (const { mutation } of landings) {
    if (mutation) patches.add(replica.git('log', '-1', '--format=%s', mutation.revision));
  }
  const dropped = (await (await fork.context.store.view()).list(droppedPatches)).filter(
    ({ partly }) => !partly,
  );
  expect(
    [...carried, ...dropped.map(({ subject }) => subject)].sort(),
    'each patch is carried or named',
  ).toEqual([...patches].sort());
  for (const { commit, backup } of dropped) expect(replica.git('rev-list', backup)).toContain(commit);
}

it(
  'keeps promises 1 to 3 under any order of commits, mutations, votes and interruptions',
  { timeout: RUNS * 120_000 },
  async () => {
    await fc.assert(
      fc.asyncProperty(policy, fc.array(move, { minLength: 20, maxLength: 20 }), async (settings, moves) => {
        const fork = await Fork.create(settings);
        writeFiles(fork.replica.path, { 'hooks/post-receive': '#!/bin/sh\ncat >> moves\n' });
        await fork.run();
        const patches = new Set<string>();

        for (const [at, step] of [...INTERRUPTED_LANDING, ...moves].entries()) {
          const name = `${step.do} ${at}`;
          if (step.do === 'upstream') fork.upstream.commit(name, edit(fork.upstream.path, step));
          if (step.do === 'patch' || step.do === 'propose')
            fork.checkout().commit(name, edit(fork.work.path, step));
          if (step.do === 'propose') await fork.forge.propose(fork.work, 'main-patches', step.topic);
          if (step.do === 'patch') {
            await fork.push();
            patches.add(name);
          }
          if (step.do === 'abandon') {
            const open = Object.keys(fork.replica.heads()).filter((branch) =>
              /^(mutation\/|recomb-)/.test(branch),
            );
            if (open.length > 0)
              fork.replica.git('branch', '--delete', '--force', open[step.pick % open.length]);
          }
          if (step.do === 'vote') {
            const open = (await fork.records())
              .filter(isReviewed)
              .filter(({ name: branch, verdict }) => verdict === 'pending' && fork.head(branch));
            for (const pick of open.length > 0 ? step.picks : [])
              await fork.testAndVote(open[pick % open.length].review.id);
          }
          if (step.do === 'pass') {
            await pass(fork, step.diesAt);
            await expectPromises(fork, patches);
          }
        }

        const problems = await fork.run();
        await expectPromises(fork, patches);
        expect(
          problems.filter(({ subject }) => subject === 'widget'),
          'no pass ends in an error',
        ).toEqual([]);
        if (problems.length === 0) await fork.expectUpToDate();
      }),
      { seed: SEED, numRuns: RUNS, endOnFailure: true },
    );
    expect(interruptedLandings).toBeGreaterThanOrEqual(RUNS);
  },
);
