import { existsSync } from 'node:fs';
import { lstat, mkdir, realpath, rm } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import pLimit, { type LimitFunction } from 'p-limit';
import { glob } from 'tinyglobby';
import type { Config } from '../../../config/config.js';
import type { TestCommand } from '../../../config/sections/project.js';
import type { Context } from '../../../context.js';
import { shortId } from '../../../git/repository.js';
import { settleAll } from '../../../host/concurrency.js';
import { isInside, writeAtomically } from '../../../host/fs/files.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { runUntrusted } from '../../../host/isolation/sandbox.js';
import { runForOutput } from '../../../host/process.js';
import { runGate } from './gate.js';
import { testConfinement } from './isolation.js';
import { type TestCase, formatJunit } from './junit.js';
import { readResults } from './results.js';
import { GATE, type Test, commandOf, suiteOf } from './suite.js';
import type { Stamp, TestTree } from './tree.js';

/** Where test runners leave JUnit XML unasked, or are commonly told to. */
const USUAL_REPORTS = [
  '{junit*,results,report,rspec,test-results,TEST-*}.xml',
  '{test-results,test-reports,reports,build/test-results}/**/*.xml',
  '{,*/,*/*/}target/{surefire,failsafe}-reports/TEST-*.xml',
];

export const testWorkers = (config: Config): number => config.tests.workers ?? availableParallelism();

// Shared by all projects and passes that run under one configuration.
const limits = new WeakMap<Config, LimitFunction>();

function limitOf(config: Config): LimitFunction {
  if (!limits.has(config)) limits.set(config, pLimit(testWorkers(config)));
  return limits.get(config) as LimitFunction;
}

/** By path, when each file last changed. A report that was committed is not a result of this run. */
async function reportsIn(folder: string, command: TestCommand): Promise<Map<string, number>> {
  const options = { cwd: folder, absolute: true, dot: true, followSymbolicLinks: false };
  const paths = (await glob(command.junit ?? USUAL_REPORTS, options)).sort();
  const reports = new Map<string, number>();
  for (const path of paths)
    if (isInside(folder, await realpath(path))) reports.set(path, (await lstat(path)).ctimeMs);
  return reports;
}

async function execute(
  context: Context,
  tree: TestTree,
  stamp: Stamp,
  test: Test,
  command: TestCommand,
  scratch: string,
) {
  const { config, signal } = context;
  const [work, home, tmp, results] = [
    join(scratch, 'code'),
    join(scratch, 'home'),
    join(scratch, 'tmp'),
    join(scratch, 'results.xml'),
  ];
  // Each command gets a copy, so that tests which run at once do not disturb each other.
  await runForOutput('cp', ['-a', '--reflink=auto', '--', tree.code(test.project), work]);
  await Promise.all([mkdir(home), mkdir(tmp), rm(tree.log(test), { force: true })]);
  const before = await reportsIn(work, command);

  const env: Record<string, string> = {
    CI: 'true',
    HOME: home,
    TMPDIR: tmp,
    LIGASE_PROJECT: tree.project.name,
    LIGASE_BRANCH: stamp.branch,
    LIGASE_COMMIT: stamp.recombination_target,
    LIGASE_TEST: test.name,
    LIGASE_RECOMBINATION_ID: tree.id,
    LIGASE_RECOMBINATION_DIR: test.project.name === tree.project.name ? work : tree.code(),
    LIGASE_RESULTS: results,
  };
  for (const name of config.tests.passEnv) if (process.env[name] !== undefined) env[name] = process.env[name];
  const timeoutMs = command.timeout ?? config.tests.timeout;
  const confinement = await testConfinement(config, tree.base, scratch);
  const run = { cwd: work, env, confinement, logFile: tree.log(test), timeoutMs, signal };
  // With -e, a command of several lines fails at its first failing line, not only by its last.
  const { status, timedOut } = await runUntrusted({ ...run, argv: ['sh', '-ec', command.run] });

  const written = [...(await reportsIn(work, command))]
    .filter(([path, changed]) => before.get(path) !== changed)
    .map(([path]) => path);
  const named = existsSync(results);
  const reports = named ? [results] : written;
  const cases: TestCase[] = await readResults(reports, !named && !command.junit);
  const fail = (message: string) => cases.push({ name: test.name, result: 'failed', message });
  if (timedOut) fail(`stopped at the time limit of ${timeoutMs / 1000} s`);
  else if (status !== 0) {
    if (!cases.some(({ result }) => result === 'failed'))
      fail(status === null ? 'ended by a signal' : `exit status ${status}`);
  } else if (reports.length === 0 && command.junit) fail(`it wrote no ${command.junit.join(' or ')}`);
  return cases.length > 0 ? cases : [{ name: test.name, result: 'passed' } as const];
}

/** Runs the tests of a prepared recombination that have a command and no result yet. It needs no credentials. */
export async function runTree(context: Context, tree: TestTree, only?: string): Promise<void> {
  const stamp = await tree.readStamp();
  const runs = suiteOf(context.config, tree.project).map((test) => {
    const command = commandOf(test);
    if (!command || (only !== undefined && test.name !== only) || tree.hasResults(test)) return undefined;
    const whose = test.project.name === tree.project.name ? '' : ` of ${test.project.name}`;
    const label = `${tree.project.name} ${stamp.branch}: testing ${shortId(stamp.recombination_target)} with ${test.name}${whose}`;
    const run = () =>
      command === GATE
        ? runGate(context, tree, stamp, test)
        : withScratch(context.config.baseDir, (scratch) =>
            execute(context, tree, stamp, test, command, scratch),
          );
    return limitOf(context.config)(async () => {
      await writeAtomically(
        tree.results(test)[0],
        formatJunit(test.name, await context.log.task(label, run)),
      );
    });
  });
  await settleAll(runs.filter((run) => run !== undefined));
}
