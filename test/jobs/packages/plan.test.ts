import { describe, expect, it } from 'vitest';
import {
  buildPool,
  hasTimeForAnother,
  planBuildItem,
  planListProblems,
  planPackageBuilds,
  remainingBuilds,
} from '../../../src/jobs/packages/plan.js';
import { isNext } from '../../../src/jobs/packages/request.js';
import { Executor } from '../../../src/work/executor.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

/** `s5` is a source commit made at time 5, and `d7` a distgit commit made at 7. */
const revision = (commit) => ({ commit, time: Number(commit.slice(1)) });
const built = (status = 'SUCCESS', more = {}) => ({
  attempts: 4,
  [status === 'SUCCESS' ? 'success' : 'failure']: { status, source: revision('s1'), distgit: revision('d1') },
  ...more,
});

function plan(packageStatus, sources, distgits, { headOnly = false, rewritten = false } = {}) {
  const progress = (commits, last, wrap) => ({
    head: wrap(revision(commits.at(-1) ?? last)),
    fresh: packageStatus && !rewritten ? commits.map((commit) => wrap(revision(commit))) : undefined,
  });
  const seen = {
    package: 'app',
    project: 'app',
    packageStatus,
    sources: progress(sources, 's1', (source) => ({ source })),
    distgits: progress(distgits, 'd1', (distgit) => distgit),
  };
  return planPackageBuilds(seen, headOnly);
}

const pairs = (...facts) => plan(...facts).map(({ source, distgit }) => `${source.commit}+${distgit.commit}`);

describe('what is due', () => {
  it.each([
    ['only the heads at first', [undefined, ['s2', 's3'], ['d2', 'd4']], ['s3+d4']],
    ['nothing after a success', [built(), [], []], []],
    ['nothing after a failure', [built('FAILED'), [], []], []],
    [
      'each commit, with the other branch as it was',
      [built(), ['s2', 's5'], ['d3', 'd6']],
      ['s2+d1', 's2+d3', 's5+d3', 's5+d6'],
    ],
    ['commits in their own order, whatever their dates', [built(), ['s9', 's2'], []], ['s9+d1', 's2+d1']],
    ['the heads alone on request', [built(), ['s2', 's5'], ['d3'], { headOnly: true }], ['s5+d3']],
    ['the heads alone after a rewrite', [built(), ['s2', 's5'], [], { rewritten: true }], ['s5+d1']],
    ['the same again after RETRY', [built('RETRY'), [], []], ['s1+d1']],
    ['the same again after a recheck', [built('FAILED', { rebuild: true }), [], []], ['s1+d1']],
    ['what is newer in place of a recheck', [built('FAILED', { rebuild: true }), ['s2'], []], ['s2+d1']],
    ['no landing that has the commit of the one before', [built(), ['s1', 's2'], []], ['s2+d1']],
  ])('is %s', (_name, facts, expected) => {
    expect(pairs(...facts)).toEqual(expected);
  });

  it('takes results only in their turn', () => {
    const [first, second] = plan(built(), ['s2', 's3'], []);
    const after = (commit) => ({ attempts: 5, success: { source: revision(commit) } });
    expect([isNext(built(), first), isNext(built(), second)]).toEqual([true, false]);
    expect([isNext(after('s2'), first), isNext(after('s2'), second)]).toEqual([false, true]);
    expect(isNext(after('s4'), second)).toBe(false);
  });

  it('keeps of a plan what follows the last build', () => {
    const planned = plan(built(), ['s2', 's3'], []);
    const left = (attempts, commit) =>
      remainingBuilds(planned, { attempts, success: { source: revision(commit) } }).length;
    expect([left(4, 's1'), left(5, 's2'), left(6, 's3'), left(5, 's3')]).toEqual([2, 1, 0, 0]);
  });
});

it('starts no build in a batch that would overrun it', () => {
  expect([hasTimeForAnother(6, 3, 10), hasTimeForAnother(6, 5, 10), hasTimeForAnother(0, 0, 0)]).toEqual([
    true,
    false,
    false,
  ]);
});

it("gives each of a list's problems a key of its own, and the scope that it is about", () => {
  const projects = [
    { name: 'a', package: { name: 'lib' } },
    { name: 'b', package: {} },
  ];
  const problems = ['lib', 'b', 'rdoinfo', 'rdoinfo'].map((subject) => ({ subject }));
  expect(planListProblems(projects, new Map([['b', {}]]), problems)).toMatchObject([
    { key: 'build lib', scope: 'lib', project: 'a' },
    { key: 'list b 0', scope: 'b', project: 'b' },
    { key: 'list rdoinfo 0', scope: 'rdoinfo', project: undefined },
    { key: 'list rdoinfo 1', scope: 'rdoinfo' },
  ]);
});

describe('the order of builds', () => {
  async function run(times, { needs = {}, workers = 1, fails = '' } = {}) {
    const events = [];
    const running = new Set();
    function itemOf(name) {
      const first = { package: name, source: { commit: name, time: times[name][0] }, distgit: { time: 0 } };
      return {
        ...planBuildItem(first, { after: needs[name] ?? [], pool: buildPool(workers) }),
        lease: 'none',
        async run() {
          events.push(`${[...running].map((other) => `${other}|`).join('')}${name}${times[name].shift()}`);
          running.add(name);
          await new Promise((resolve) => setImmediate(resolve));
          running.delete(name);
          return { retryLater: name === fails };
        },
      };
    }
    const find = async (_context, scope) =>
      (scope ? [scope] : Object.keys(times)).filter((name) => times[name].length > 0).map(itemOf);
    const executor = new Executor(contextIn(tempFolder()), { find });
    executor.wake();
    await executor.idle();
    return events.join(' ');
  }

  it('is that of the commits', async () => {
    expect(await run({ a: [2, 5], b: [1, 3] })).toBe('b1 a2 b3 a5');
    expect(await run({ a: [1, 2], b: [3] })).toBe('a1 a2 b3');
  });

  it('runs several packages at once, but never one package twice', async () => {
    expect(await run({ a: [1, 2], b: [3] }, { workers: 3 })).toMatch(/^a1 a\|b3 (b\|)?a2$/);
  });

  it('holds a package until those that it needs are done', async () => {
    expect(await run({ a: [1], b: [2, 3] }, { needs: { a: ['b'] }, workers: 2 })).toBe('b2 b3 a1');
  });

  it('goes on with the others when one stops', async () => {
    expect(await run({ a: [1, 2], b: [3] }, { needs: { b: ['a'] }, fails: 'a' })).toBe('a1 b3');
  });
});
