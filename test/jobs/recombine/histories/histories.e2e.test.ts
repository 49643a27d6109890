// Random histories, in which no change may leave or come back unnamed. Plain git says what should ship.
import { describe, expect, it } from 'vitest';
import { droppedPatches } from '../../../../src/jobs/recombine/state/records.js';
import { Chance } from '../../../soak/chance.js';
import { Fork } from '../../../support/fork.js';
import { TestRepo } from '../../../support/git.js';
import { plainFixture } from '../../../support/plain-fixture.js';
import { tempFolder } from '../../../support/workspace.js';
import { Maintainer } from './advice.js';
import { differing, fileOf, linesAt, namedTwice, parse, valuesAt } from './lines.js';
import { People, succeeds } from './people.js';

const SEED = Number(process.env.LIGASE_SEED ?? 1);
const RUNS = Number(process.env.LIGASE_RUNS ?? 8);
const ROUNDS = 3;
const MAX_ADVICE = 25;

const RULES = [
  [],
  [],
  [],
  [{ paths: '*.txt', take: 'lines' }],
  [
    { paths: 'b*', take: 'ours' },
    { paths: 'c*', take: 'theirs' },
  ],
];

/** A line that the fork has changed: from what, to what, and in which commits. */
interface Change {
  from: string | undefined;
  to: string | undefined;
  subjects: string[];
}

class History {
  readonly people: People;
  readonly maintainer: Maintainer;
  readonly patchesBranch: string;
  /** The fork's lines that upstream has taken. */
  readonly absorbed = new Map<string, Change>();
  readonly #rules: object[];
  readonly #settings: object;

  constructor(
    readonly fork: Fork,
    readonly chance: Chance,
    readonly single: boolean,
  ) {
    fork.layout = single ? 'single-branch' : 'three-branch';
    this.patchesBranch = fork.branches.patches;
    this.people = new People(chance, fork.upstream, fork.work);
    this.maintainer = new Maintainer(fork, chance, this.patchesBranch, (what) =>
      this.people.done.push(`> ${what}`),
    );
    this.#rules = chance.pick(RULES);
    this.#settings = {
      'on-conflict': chance.pick(['drop', 'drop', 'hold']),
      batch: chance.pick([1, 1, 'all']),
    };
    this.people.done.push(JSON.stringify({ single, ...this.#settings, rules: this.#rules }));
    this.configure();
  }

  configure(): void {
    const rules = [...this.#rules, ...this.maintainer.rules];
    this.fork.configure({ ...this.#settings, 'test-commands': {}, 'conflict-rules': rules });
  }

  /** What the work tree's HEAD changes, compared with the upstream commit that it stands on. */
  readChanges(): Map<string, Change> {
    const { work, upstream } = this.fork;
    work.git('fetch', '--quiet', upstream.path, 'main');
    const home = work.git('merge-base', 'HEAD', 'FETCH_HEAD');
    const [from, to] = [valuesAt(work, home), valuesAt(work, 'HEAD')];
    const commits = work
      .git('log', '--patch', '--cc', '--no-renames', '--unified=0', '--format=%x01%s', `${home}..HEAD`)
      .split('\x01');
    return new Map(
      differing(from, to).map((name) => {
        const edit = new RegExp(
          to.has(name) ? `^ ?\\+ ?\\+?${name} = ${to.get(name)}$` : `^ ?- ?-?${name} = `,
          'm',
        );
        const subjects = commits.filter((text) => edit.test(text)).map((text) => text.split('\n', 1)[0]);
        return [name, { from: from.get(name), to: to.get(name), subjects }];
      }),
    );
  }

  /** Runs Ligase and follows its advice until it has none. Returns all that `status` said meanwhile. */
  async runToTheEnd(): Promise<string> {
    const { fork, maintainer } = this;
    let said = '';
    for (let round = 0; round < MAX_ADVICE; round++) {
      const patches = fork.head(this.patchesBranch);
      const landed = (await fork.landings()).length;
      const problems = await fork.run();
      await this.expectPlainMerges(patches, landed);
      const { lines } = await fork.status();
      said +=
        [...lines, ...problems.map(({ message }) => message)]
          .filter((line) => /lost the patch|no longer carries/.test(line))
          .join('\n') + '\n';
      this.people.done.push(
        ...fork.context.logged.splice(0).map((line) => `  ${line}`),
        ...problems.map(({ message }) => `  ! ${message}`),
      );
      if (problems.length === 0) return said;
      if (await maintainer.follow(problems[0])) this.configure();
    }
    throw new Error('Following the advice does not end');
  }

  /** Each landing is git's own merge, but for the files that conflict and those of the patches that it names. */
  async expectPlainMerges(start: string | undefined, known: number): Promise<void> {
    const { fork } = this;
    const { replica } = fork;
    const landings = (await fork.landings()).slice(known);
    const dropped = landings.length > 0 ? await (await fork.context.store.view()).list(droppedPatches) : [];
    let patches = start;
    for (const landing of landings) {
      if (this.single)
        expect(
          succeeds(replica, 'merge-base', '--is-ancestor', patches!, landing.commit),
          'a fast-forward',
        ).toBe(true);
      let merged: string;
      try {
        merged = replica.git(
          '-c',
          'merge.directoryRenames=true',
          'merge-tree',
          '--name-only',
          '--no-messages',
          patches ?? landing.base,
          landing.base,
        );
      } catch (error) {
        merged = error.stdout.trim();
      }
      const [tree, ...conflicts] = merged.split('\n');
      const changed = replica
        .git('diff', '--name-only', '--no-renames', tree, landing.commit)
        .split('\n')
        .filter(Boolean);
      const lost = dropped
        .filter(({ reason }) => conflicts.length > 0 && reason !== 'absorbed')
        .map(({ commit }) => commit);
      const touched =
        lost.length > 0
          ? replica
              .git('show', '--format=', '--name-only', '--no-renames', ...lost)
              .split('\n')
              .filter(Boolean)
          : [];
      const allowed = new Set([...conflicts, ...touched].map(fileOf));
      expect(
        changed.filter((path) => !allowed.has(fileOf(path))),
        'files that differ from the plain merge',
      ).toEqual([]);
      ({ patches } = landing);
    }
  }

  /** `changes` are the fork's before Ligase ran, and `said` is what `status` has said of patches since. False if a name no longer stands for one line. */
  async expectNoSilentChange(changes: Map<string, Change>, said: string, known: number): Promise<boolean> {
    const { fork, maintainer, absorbed } = this;
    const { replica, upstream } = fork;
    const text = linesAt(replica, fork.branches.shipped);
    const shipped = parse(text);
    const twice = namedTwice(text);
    const theirs = valuesAt(upstream, 'main');
    expect(
      succeeds(replica, 'merge-base', '--is-ancestor', upstream.git('rev-parse', 'main'), 'main'),
      "upstream's head landed",
    ).toBe(true);

    const settled = (await fork.landings()).slice(known).flatMap((landing) => landing.settled ?? []);
    const listed = [...settled.map(({ path, by }) => `${path} (${by})`), ...maintainer.told];
    const ruled = new Set(
      listed.filter((line) => /\.txt \(take: (ours|theirs)/.test(line)).map((line) => fileOf(line.trim())),
    );
    const subjects = [...said.matchAll(/ \w{7} "(.*? #\d+#)/g)].map(([, subject]) => subject);
    const kept = maintainer.told.some((line) => line.includes('carries them as patches'))
      ? maintainer.told.flatMap((line) => /^ +(\w{7}) "/.exec(line)?.[1] ?? [])
      : [];
    const named =
      subjects.length > 0
        ? replica.git(
            'log',
            '--all',
            '--patch',
            '--no-renames',
            '--format=',
            '--fixed-strings',
            ...subjects.map((subject) => `--grep=${subject}`),
          )
        : '';
    const ofNamed =
      named + (kept.length > 0 ? replica.git('show', '--first-parent', '--format=', ...kept) : '');
    const everUpstream = upstream.git('log', '--patch', '--format=', '--no-renames', '--reflog');

    for (const name of new Set([...changes.keys(), ...absorbed.keys(), ...differing(shipped, theirs)])) {
      const change = changes.get(name) ?? absorbed.get(name);
      const value = shipped.get(name);
      const isNamed = change?.subjects.some((subject) => subjects.includes(subject));
      if (changes.has(name)) absorbed.delete(name);
      if (maintainer.decided.has(name) || ruled.has(fileOf(name)) || isNamed) {
        absorbed.delete(name);
        continue;
      }
      const what = `${name} ships as ${value}; upstream has ${theirs.get(name)}, and we had ${JSON.stringify(change)}`;
      if (twice.includes(name)) {
        expect(text.split('\n'), what).toEqual(
          expect.arrayContaining(
            [change?.to, theirs.get(name)].flatMap((one) => (one ? `${name} = ${one}` : [])),
          ),
        );
        continue;
      }
      const wasTaken = change?.to !== undefined && everUpstream.includes(`\n+${name} = ${change.to}\n`);
      if (change && wasTaken && value === theirs.get(name)) absorbed.set(name, change);
      if (change && value === change.to) continue;
      // Dropping or restoring a patch changes all its lines.
      const byNamed = new RegExp(`^[+-]${name} = `, 'm').test(ofNamed);
      if (!byNamed) expect(value, `upstream's change stands: ${what}`).toBe(theirs.get(name));
      if (!change || change.subjects.length === 0 || (byNamed && !changes.has(name))) continue;
      const changedFurther = (wasTaken || change.to === undefined) && value !== change.from;
      expect(changedFurther || byNamed, `our change ships or is named: ${what}`).toBe(true);
    }
    maintainer.decided.clear();
    maintainer.told.length = 0;
    return twice.length === 0;
  }

  async play(): Promise<void> {
    const { fork, people, chance } = this;
    const times = (most: number, move: () => void) => Array.from({ length: chance.below(most + 1) }, move);
    people.start();
    fork.work.git('pull', '--quiet', fork.upstream.path, 'main');
    // With three branches, the fork may still have its commits on B itself.
    let branch = chance.oneIn(3) ? 'main' : this.patchesBranch;
    if (branch !== 'main') await fork.push('main');
    for (let round = 0; round < ROUNDS; round++) {
      const rewrites = round > 0 && chance.oneIn(8);
      if (!rewrites) times(1, () => people.upstreamMove(false));
      const start = round > 0 ? valuesAt(fork.checkout(branch), 'HEAD') : new Map();
      people.fork();
      times(round === 0 ? 3 : 1, () => people.fork());
      await fork.push(branch);
      branch = this.patchesBranch;
      for (const name of differing(start, valuesAt(fork.work, 'HEAD'))) this.absorbed.delete(name);
      const changes = this.readChanges();
      if (rewrites) people.rewrite();
      else people.upstreamMove(true);
      times(2, () => people.upstreamMove(true));

      const known = (await fork.landings()).length;
      people.done.push('-- run');
      if (!(await this.expectNoSilentChange(changes, await this.runToTheEnd(), known))) return;
    }
  }
}

describe('no change leaves or comes back in silence', () => {
  it.each(Array.from({ length: RUNS }, (_, at) => SEED + at))('in history %i', async (seed) => {
    const folder = tempFolder();
    const fork = new Fork(folder, await plainFixture(folder));
    for (const { path } of [fork.upstream, fork.work]) TestRepo.create(path, '--template=');
    const history = new History(fork, new Chance(String(seed)), seed % 2 === 0);
    await history.play().catch((error) => {
      error.message += `\nLIGASE_SEED=${seed} LIGASE_RUNS=1\n${history.people.done.join('\n')}`;
      throw error;
    });
  });
});
