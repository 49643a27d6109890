import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { parse } from 'yaml';
import { checkConfinement } from '../../../../src/host/isolation/sandbox.js';
import { recheck } from '../../../../src/jobs/recombine/maintainer-commands.js';
import { prepareTests, runTests, voteRecombinations } from '../../../../src/jobs/recombine/testing/steps.js';
import { writeFiles } from '../../../support/folders.js';
import { Fork } from '../../../support/fork.js';
import { TestRepo } from '../../../support/git.js';
import { lacks } from '../../../support/needs.js';
import { tempFolder } from '../../../support/workspace.js';

const PASS = '<testsuite><testcase name="works"/></testsuite>';
const FAIL =
  '<testsuite><testcase classname="Widget" name="turns"><failure message="stuck"/></testcase></testsuite>';

/** The outcome of each command on the first tree of a new replica. */
async function outcomes(commands: object, top = {}) {
  const fork = await Fork.create();
  fork.upstream.commit('An old report', { 'junit.xml': FAIL });
  fork.configure({ 'test-commands': commands }, top);
  await fork.poll();
  const [voteResult] = await fork.testAndVote();
  return Object.fromEntries(
    voteResult.outcomes.map(({ test, passed, failures }) => [test, passed || failures.join()]),
  );
}

it('lets the exit status decide, together with JUnit XML where there is some', async () => {
  expect(
    await outcomes({
      plain: 'true',
      status: `echo '${PASS}' > $LIGASE_RESULTS; exit 3`,
      lines: 'false\ntrue',
      report: `echo '${FAIL}' > $LIGASE_RESULTS`,
      found: `mkdir test-results; echo '${FAIL}' > test-results/unit.xml`,
      other: `echo '<coverage/>' > report.xml`,
      empty: ': > $LIGASE_RESULTS',
      none: `echo '<testsuite><testcase name="a"><skipped/></testcase></testsuite>' > junit.xml`,
      promised: { run: 'true', junit: 'out/*.xml' },
      link: 'ln -s /etc/passwd $LIGASE_RESULTS',
      slow: { run: 'sleep 600 & sleep 600', timeout: '200ms' },
    }),
  ).toEqual({
    plain: true,
    status: 'status: exit status 3',
    lines: 'lines: exit status 1',
    report: 'Widget.turns: stuck',
    found: 'Widget.turns: stuck',
    other: true,
    empty: 'results.xml: not readable as JUnit XML: it is empty',
    none: 'results: no test ran',
    promised: 'promised: it wrote no out/*.xml',
    link: expect.stringContaining('ELOOP'),
    slow: 'slow: stopped at the time limit of 0.2 s',
  });
});

it('runs commands at once, each in a copy of its own', async () => {
  const meet = (own: string, other: string) =>
    `touch ${own} $MEETING/${own}; until test -e $MEETING/${other}; do sleep 0.05; done; test ! -e ${other}`;
  vi.stubEnv('MEETING', tempFolder());
  const tests = { workers: 2, 'pass-env': 'MEETING' };
  expect(await outcomes({ one: meet('x', 'y'), two: meet('y', 'x') }, { tests })).toEqual({
    one: true,
    two: true,
  });
});

it('gives a test no variable that was not passed on purpose', async () => {
  vi.stubEnv('GITHUB_TOKEN', 'test-token');
  expect(await outcomes({ env: '! env | grep test-token' }, { tests: { isolation: 'none' } })).toEqual({
    env: true,
  });
});

describe.skipIf(lacks('bubblewrap with namespaces', !(await checkConfinement())))('isolation', () => {
  it.each(['masked', 'strict'])(
    '%s keeps credentials, the state and the replica from a test',
    async (isolation) => {
      const fork = await Fork.create();
      writeFiles(fork.folder, { 'home/.ssh/id_test': 'test-key' });
      vi.stubEnv('HOME', join(fork.folder, 'home'));
      for (const folder of ['.ligase', 'published']) mkdirSync(join(fork.folder, folder));
      symlinkSync('../published', join(fork.folder, '.ligase/repos'));
      const commands = {
        repos: `! touch ${fork.folder}/published/written`,
        key: `! cat ${fork.folder}/home/.ssh/id_test`,
        processes: `test "$(ls -d /proc/[0-9]* | wc -l)" -lt 10`,
        state: `! touch ${fork.folder}/.ligase/state.git/written`,
        replica: `! touch ${fork.replica.path}/written`,
        git: 'git log -1',
      };
      fork.configure({ 'test-commands': commands }, { tests: { isolation } });
      expect(await fork.run()).toEqual([]);
      vi.unstubAllEnvs();
      expect(await fork.landings()).toMatchObject([{ basis: 'tested' }]);
    },
  );
});

describe('an outside suite', () => {
  async function prepared() {
    const fork = await Fork.started();
    const user = TestRepo.create(join(fork.folder, 'user'));
    user.commit('Use the widget', { 'check.sh': 'grep new "$LIGASE_RECOMBINATION_DIR/c.txt"' });
    const projects = {
      user: {
        original: user.path,
        'test-commands': { uses: 'sh check.sh' },
        'test-deps': { widget: 'classes, functions' },
      },
    };
    fork.configure(
      { replica: { ...fork.forge.replica, tests: ['stability'] }, 'deploy-name': 'gadget' },
      { projects },
    );
    const commit = fork.upstream.commit('New', { 'c.txt': 'new' });
    await fork.poll();
    const options = { dir: fork.testsDir };
    await prepareTests(fork.context, options);
    await runTests(fork.context, options);
    const id = await fork.findReviewId(commit);
    async function vote(files = {}) {
      writeFiles(join(fork.testsDir, 'widget', id, 'results/stability'), files);
      return (await voteRecombinations(fork.context, options)).ballots[0].vote;
    }
    return { fork, id, vote };
  }

  it("gets Gitnetics' tree, with the tests of projects that depend on this one", async () => {
    const { fork, id, vote } = await prepared();
    const read = (path: string) => readFileSync(join(fork.testsDir, path), 'utf8');
    expect(parse(read(`widget/${id}/vars.yaml`))).toMatchObject({
      recombination_dir: `widget/${id}/code`,
      recombination_id: id,
      'target-project': 'widget',
      target_project: 'widget',
      tests: {
        widget: { types: { stability: `widget/${id}/results/stability/widget_results.xml` } },
        user: {
          types: { uses: `widget/${id}/results/uses/user_results.xml` },
          tags: ['classes', 'functions'],
        },
      },
    });
    expect(parse(read('project-vars.yaml')).projects.widget['deploy-name']).toBe('gadget');
    expect(read(`widget/${id}/code/c.txt`)).toBe('new');
    expect(read(`widget/${id}/results/uses/user.log`)).toBe('new\n');
    expect(await vote({ 'widget.xml': PASS })).toBe('passed');
  });

  it('never passes with a result that is missing, empty or cut short', async () => {
    const { fork, vote } = await prepared();
    const start = fork.head('main');
    expect(await vote()).toBe('waiting');
    expect(await fork.run()).toEqual([]);
    for (const content of ['', PASS.slice(0, -5), '<testsuites/>'])
      expect(await vote({ 'widget_results.xml': content })).toBe('failed');
    await fork.merge();
    expect(fork.head('main')).toBe(start);
  });

  it('cannot vote with the results of an earlier revision or check', async () => {
    const { fork, id, vote } = await prepared();
    await recheck(fork.context, { id, by: 'maintainer' });
    expect(await vote({ 'widget.xml': PASS })).toBe('outdated');
    await prepareTests(fork.context, { dir: fork.testsDir });
    expect(existsSync(join(fork.testsDir, 'widget', id, 'results/stability/widget.xml'))).toBe(false);

    await fork.patch(['Late', { 'late.txt': 'late' }]);
    await fork.poll();
    expect(await vote({ 'widget.xml': PASS })).toBe('outdated');
  });
});
