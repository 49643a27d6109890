import { expect, it } from 'vitest';
import { pipelinesJob } from '../../src/pipelines/job.js';
import { endRun, queueRuns, saveRun } from '../../src/pipelines/state/queue.js';
import { RUN_COUNTER, runLogOf } from '../../src/pipelines/state/runs.js';
import { counters } from '../../src/state/counters.js';
import { writeFiles } from '../support/folders.js';
import { contextIn, tempFolder } from '../support/workspace.js';
import { definePipelines, readRuns, readStateHead, scheduling } from './scene.js';

// The tests may themselves run on a Jenkins, which doctor must not ask.
delete process.env.JENKINS_URL;

const projects = { widget: { original: '/srv/up', package: { distgit: '/srv/distgit' } } };

async function readProblems(context) {
  const before = await readStateHead(context);
  const found = await pipelinesJob.diagnose(context);
  expect(await readStateHead(context)).toBe(before);
  return found.flatMap(({ level, message, next }) => (level === 'ok' ? [] : `${level}: ${message}. ${next}`));
}

/** One run that has passed, one whose process died before it wrote a line, and one that waits. */
async function withRuns() {
  const folder = tempFolder();
  definePipelines(folder, { mine: { per: 'project', steps: ['status'] } });
  const context = contextIn(folder, { projects });
  const requests = [
    { pipeline: 'cleanup' },
    { pipeline: 'mine' },
    { pipeline: 'poll-original', project: 'widget' },
  ];
  const [first, second] = await queueRuns(
    context,
    requests.map((request) => ({ ...request, cause: 'a test' })),
  );
  await context.store.transact('Work', async (transaction) => {
    await endRun(transaction, { ...first, log: runLogOf(first.id) }, 'passed', '');
    await saveRun(transaction, {
      ...second,
      status: 'running',
      runner: 'embedded',
      log: runLogOf(second.id),
    });
  });
  writeFiles(context.config.baseDir, { [runLogOf(first.id)]: 'a log' });
  return { folder, context };
}

it('is quiet about runs that wait or were interrupted, and names a lost log and a counter that went back', async () => {
  const { context } = await withRuns();
  expect(await readProblems(context)).toEqual([]);
  writeFiles(context.config.baseDir, { [runLogOf(1)]: null });
  await context.store.transact('Damage', (transaction) =>
    transaction.put(counters, [RUN_COUNTER], { last: 1 }),
  );
  expect(await readProblems(context)).toEqual([
    expect.stringMatching(/^error: .*pipeline-runs is at 1, not 3/),
    expect.stringMatching(/^warning: .*logs\/pipelines\/1\.log\. Restore/),
  ]);
  await context.store.transact(
    'Damage',
    async ({ staged }) => void staged.set('pipeline-stalls/mine.json', '{'),
  );
  expect(await readProblems(context)).toEqual([
    expect.stringMatching(/^error: .*pipeline-stalls\/mine\.json is not valid/),
  ]);
});

it('names the runs of a pipeline or a project that is gone, which a scheduler then cancels', async () => {
  const { folder } = await withRuns();
  writeFiles(folder, { 'pipelines/mine.yaml': null });
  const context = contextIn(folder);
  expect(await readProblems(context)).toEqual([
    expect.stringMatching(/^warning: .*pipeline is gone: run 2 of mine.*pipeline cancel/),
    expect.stringMatching(/^warning: .*project is gone: run 3/),
  ]);
  await (await scheduling(context)).idle();
  expect((await readRuns(context)).map(({ status }) => status)).toEqual(['passed', 'cancelled', 'cancelled']);
  expect(await readProblems(context)).toEqual([]);
});

it.each([
  [{ pipelines: { runner: 'jenkins' } }, 'has no state.url'],
  [{ server: { private: true } }, 'nobody can read'],
  [
    { server: { users: { ann: { 'password-env': 'NOT_SET' } } } },
    'NOT_SET is not set, so ann cannot sign in',
  ],
  [{ forges: { hub: { type: 'github', 'webhook-secret-env': 'NOT_SET' } } }, 'will not start'],
])('names what is amiss in %j', async (config, message) => {
  expect(await readProblems(contextIn(tempFolder(), config))).toContainEqual(
    expect.stringContaining(message),
  );
});
